"""A passing fault costs no session."""

import json
import sys
import threading
import time
from collections import Counter
from datetime import datetime

import pytest
from harness import ROOT, TLS_LIBRARIES, free_port, wait_until
from harness.mec import EDGE1, EDGE2, MAIN, WAYS, MecLab, items
from mec.upstream import Upstreams


@pytest.fixture(scope="module")
def running():
    with MecLab(relayed=True) as lab, Upstreams(lab) as apps:
        lab.serve_all(MAIN).sign_up()
        yield apps


@pytest.fixture
def apps(running):
    running.serve(EDGE1), running.serve(EDGE2)
    yield running
    running.trap = lambda *_: None
    for relay in running.lab.radio.values():
        relay.watch = lambda *_: None
    running.lab.mec("close", status=None)


def count(lab):
    return int(lab.mec("get", "/count", "--data", "x").stdout)


@pytest.mark.parametrize("library", TLS_LIBRARIES)
def test_handshakes_that_are_cut_off_are_no_refusal_however_many(apps, library):
    lab = apps.lab
    session = lab.enter()["session"]
    for name in EDGE1, MAIN:
        lab.radio[name].watch = lambda passage, upward: b"AKMA-MEC;" in passage.data(True)
    for _ in range(9):
        error = lab.mec("connect", EDGE1, "--tls", library, status=1).stderr
        assert "the session is out of reach" in error and "the handshake broke off" in error
    lab.radio[EDGE1].watch = lambda *_: None
    assert lab.session("connect", EDGE1)["session"] == session


def test_two_edges_share_one_upstream(apps):
    lab = apps.lab
    apps.serve(EDGE2, table=EDGE1)
    session = lab.enter()["session"]
    for n, (way, edge) in enumerate(zip(WAYS, (EDGE2, EDGE1, EDGE2)), 1):
        lab.mec("move", edge, "--way", way)
        wait_until(lambda: apps.holders(session) == [edge])
        assert count(lab) == n


def test_an_upstream_that_has_restarted_hears_run_again(apps):
    lab, port = apps.lab, free_port()
    url, start = f"http://127.0.0.1:{port}", lambda: lab.start(sys.executable, ROOT / "examples/mec/dice.py", port)
    upstream = start()
    lab.serve(EDGE1, "--upstream", url, settings={"mec.hook": url + "/hook"})
    lab.enter()
    assert count(lab) == 1
    upstream.kill()
    assert "no answer from the application" in lab.mec("get", "/count", "--data", "x", status=1).stdout
    start()
    assert count(lab) == 1
    lab.mec("close")
    lab.servers[EDGE1].stop()


def test_each_step_is_repeated_until_it_is_acknowledged(apps):
    lab, heard = apps.lab, Counter()
    session = lab.enter()["session"]
    assert count(lab) == 1

    def fail_once(name, step, state):
        heard[name, step] += 1
        return (503, b"") if heard[name, step] == 1 and (name, step) != (EDGE1, "run") else None

    def moves():
        """A handover is called off if a repeat would come late."""
        heard.clear()
        lab.mec("move", EDGE2, status=None)
        return lab.session()["edge"] == EDGE2

    apps.trap = fail_once
    wait_until(moves)
    wait_until(lambda: apps.holders(session) == [EDGE2])
    assert count(lab) == 2
    assert all(heard[key] >= 2 for key in [(EDGE1, "freeze"), (EDGE2, "load"), (EDGE2, "run"), (EDGE1, "drop")])


def test_a_stream_resumes_at_the_thaw_when_the_target_stalls(apps):
    lab, over = apps.lab, threading.Event()
    lab.serve(EDGE1, settings={"mec.timeout_ms": 300})
    apps.serve(EDGE2, **{"mec.timeout_ms": 60000})
    apps.trap = lambda name, step, state: over.wait(120) and (503, b"") if step == "load" else None
    wait_until(lambda: lab.mec("connect", EDGE1, "--new", status=None).returncode == 0)
    try:
        result = lab.mec("follow", "--every", 3, "--move", f"pull:{EDGE2}", "--timeout", 600, timeout=40)
    finally:
        over.set()
    lines = items(result.stdout)
    assert "the handover failed" in result.stderr and len(lines) >= 6
    assert [(line[0], line[2]) for line in lines] == [(str(n), EDGE1) for n in range(1, len(lines) + 1)]


def expiry(described):
    return datetime.fromisoformat(described["expiry"]).timestamp()


def test_a_key_near_its_end_is_renewed_before_a_session_depends_on_it(apps):
    lab = apps.lab
    apps.serve(MAIN)
    lab.enter()
    lab.hn.stop()
    lab.start_hn({"pe_akma.key_seconds": 8})
    wait_until(lambda: lab.mec("renew", status=None).returncode == 0)
    lab.hn.stop()
    lab.start_hn({"pe_akma.key_seconds": 3600})
    short = expiry(lab.state("account"))
    wait_until(lambda: time.time() >= min(short, lab.state("account").get("renew_at", short - 4)))
    assert expiry(lab.session("move", EDGE2, "--way", "main")) > short + 3000
    assert expiry(lab.enter()) > short + 3000
    assert 0 < expiry(lab.state("account")) - lab.state("account")["renew_at"] <= 1800


def test_the_old_key_serves_if_the_early_renewal_fails(apps):
    lab = apps.lab
    lab.mec("renew")
    lab.state_file("account").write_text(json.dumps({**lab.state("account"), "renew_at": 1}))
    lab.radio[MAIN].watch = lambda *_: True
    assert "going on with the old key" in lab.mec("connect", EDGE1, "--new", "-v").stderr
