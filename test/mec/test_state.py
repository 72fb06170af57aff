"""An application's own state moves: through the hook of an upstream, and through the C API."""

import base64
import json
import os

import pytest
from harness import ROOT, TLS_LIBRARIES, run, wait_until
from harness.mec import EDGE1, EDGE2, EDGE3, MAIN, WAYS, MecLab
from mec.oracle import post, refusal
from mec.upstream import Upstreams, dice

MIB = 1024 * 1024


@pytest.fixture(scope="module")
def running():
    with MecLab() as lab, Upstreams(lab) as apps:
        lab.serve_all(MAIN).sign_up("alice13", "--user-profile", "plan: gold\r\nX-Évil: 1")
        yield apps


@pytest.fixture
def apps(running):
    running.trap = lambda *_: None
    running.serve(EDGE1), running.serve(EDGE2)
    running.steps.clear()
    return running


def test_the_hook_hears_each_step_once_with_its_epoch(apps):
    session = apps.lab.enter()["session"]
    apps.lab.mec("move", EDGE2)
    wait_until(lambda: apps.holders(session) == [EDGE2])
    # The sweeper may repeat a run that is in progress.
    steps = list(dict.fromkeys(apps.steps))
    assert steps[:3] == [(EDGE1, "run", 1), (EDGE1, "freeze", 2), (EDGE2, "load", 2)]
    assert sorted(steps[3:]) == [(EDGE1, "drop", 2), (EDGE2, "run", 2)]
    apps.lab.mec("close")
    wait_until(lambda: apps.holders(session) == [])


def test_the_upstream_learns_the_session_and_a_device_cannot_call_the_hook(apps, monkeypatch):
    monkeypatch.setattr(dice.Handler, "do_GET", lambda self: self.reply(200, json.dumps(self.headers.items()).encode()))
    session = apps.lab.enter()["session"]
    seen = {name.lower(): value for name, value in json.loads(apps.lab.mec("get", "/").stdout)}
    assert [seen[f"x-akma-{name}"] for name in ("session", "epoch", "user")] == [session, "1", "alice13"]
    assert base64.b64decode(seen["x-akma-user-profile"]).decode() == "plan: gold\r\nX-Évil: 1"
    assert "user:alice13" in seen["x-3gpp-asserted-identity"] and "x-akma-step" not in seen

    forged = apps.lab.get(apps.lab.servers[EDGE1], "--header", "X-AKMA-Step: freeze", "--header",
                          f"X-AKMA-Session: {session}", path="/hook", fqdn=EDGE1).stdout.lower()
    assert "x-akma-step" not in forged and session not in forged


@pytest.mark.parametrize("size", [0, MIB, MIB + 1])
def test_state_of_up_to_a_mebibyte_arrives_unchanged_and_once(apps, size):
    state, arrived = os.urandom(size), []

    def trap(name, step, body):
        arrived.extend([body] * (step == "load"))
        return {"freeze": (200, state), "load": (200, b"")}.get(step)

    apps.lab.enter()
    apps.trap = trap
    result = apps.lab.mec("move", EDGE2, status=int(size > MIB))
    if size > MIB:
        assert "cannot freeze" in result.stderr and f"the session is at {EDGE1}" in result.stderr
    assert arrived == ([] if size > MIB else [state])


@pytest.mark.parametrize("failing", ["freeze", "load"])
def test_the_session_stays_if_the_application_cannot_move_it(apps, failing):
    session = apps.lab.enter()["session"]
    apps.trap = lambda name, step, state: (500, b"") if step == failing else None
    error = apps.lab.mec("move", EDGE2, status=1).stderr
    assert "the application answered 500" in error and f"the session is at {EDGE1}" in error
    assert apps.holders(session, running=True) == [EDGE1] and apps.lab.session()["epoch"] == 3


def test_a_run_that_failed_is_tried_again(apps):
    session = apps.lab.enter()["session"]
    apps.trap = lambda name, step, state: (503, b"") if step == "run" else None
    assert "answered 503" in apps.lab.mec("move", EDGE2, status=1).stderr
    apps.trap = lambda *_: None
    wait_until(lambda: apps.holders(session, running=True) == [EDGE2])
    assert apps.lab.session()["edge"] == EDGE2


def test_an_edge_without_a_hook_does_not_swallow_state(apps):
    apps.lab.serve(EDGE2, "--upstream", f"http://127.0.0.1:{apps.tables[EDGE2].server_port}")
    apps.lab.enter()
    assert "has no mec.hook" in apps.lab.mec("move", EDGE2, status=1).stderr


def test_the_c_example_takes_its_notes_along(running):
    lab, notes = running.lab, running.lab.tmp / "notes"
    run("bash", "-c", '. "$1/lib.sh" && build_with akma-tls "$1/mec/notes.c" "$2"', "-", ROOT / "examples", notes)
    for name, library in zip((EDGE1, EDGE2, EDGE3), TLS_LIBRARIES * 3):
        if name in lab.servers:
            lab.servers[name].stop()
        lab.servers[name] = lab.start(notes, lab.af_dir(name) / "af.yaml", library, preload=True)
    lab.enter()
    for way, edge in zip(WAYS, (EDGE2, EDGE3, EDGE1)):
        lab.mec("get", "/notes", "--data", way + ";")
        lab.mec("move", edge, "--way", way)
    assert lab.mec("get", "/notes").stdout == "main;push;pull;"
    assert "only MEC sessions" in refusal(post(lab, EDGE1, "notes", b""))
    assert lab.servers[EDGE1].stop() == 0
    assert "missing.yaml" in run(notes, "missing.yaml", status=1, preload=True).stderr
