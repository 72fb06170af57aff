"""Whoever dies at whichever step, the state never runs in two places."""

import itertools

import pytest
from harness import wait_until
from harness.mec import EDGE1, EDGE2, MAIN, WAYS, MecLab, items
from mec.upstream import Upstreams

SOURCE, TARGET = EDGE1, EDGE2
KEY_STEPS = ["start", "key", "hello", "finished"]
STATE_STEPS = ["freeze", "load", "ack", "drop", "run"]


@pytest.fixture(scope="module")
def running():
    with MecLab(relayed=True) as lab, Upstreams(lab) as apps:
        lab.start_hn()
        for name in MAIN, SOURCE, TARGET:
            apps.serve(name)
        lab.sign_up()
        yield apps


@pytest.fixture
def apps(running):
    yield running
    disarm(running)
    assert running.most_copies == 1


def disarm(apps):
    apps.trap = lambda *_: None
    for relay in *apps.lab.radio.values(), *apps.lab.wire.values():
        relay.watch = lambda *_: None


def arm(apps, step, way, action):
    """Runs action once, as the message of that step is on its way."""
    lab, fired = apps.lab, []

    def fire(now):
        if now and not fired:
            fired.append(step)
            return action()

    def on_hook(name, hook, state):
        if step == "ack" and hook == "load":
            lab.wire[SOURCE].watch = lambda passage, upward: fire(upward)
        fire(hook == step)

    fire(step == "start")
    apps.trap = on_hook
    lab.wire[SOURCE if way == "pull" else TARGET].watch = lambda _, upward: fire(upward and step == "key")
    lab.radio[TARGET].watch = lambda passage, _: fire(len(passage.turns()) == {"hello": 1, "finished": 3}.get(step))
    return fired


def begin(lab):
    session = lab.enter(SOURCE)["session"]
    assert len(items(lab.mec("follow", "/rolls", "--count", 2).stdout)) == 2
    return session


def goes_on(lab):
    """The upstream refuses this unless it holds the state from which two rolls were read."""
    return lab.mec("follow", "/rolls", "--after", 2, "--count", 1, status=None)


def expected(victim, step, way):
    """Where the session may be afterwards; None is lost."""
    if victim == MAIN:
        return {SOURCE if way == "main" and step == "start" else TARGET} | ({SOURCE} if (way, step) == ("main", "key") else set())
    if victim == TARGET:
        return {"ack": {SOURCE, None}, "drop": {None}, "run": {None}}.get(step, {SOURCE})
    return {"drop": {TARGET, None}, "run": {TARGET}}.get(step, {None})


CASES = [*itertools.product((SOURCE, TARGET, MAIN), KEY_STEPS, WAYS),
         # From here on the three ways are the same code.
         *[(victim, step, way) for (step, victim), way in
           zip(itertools.product(STATE_STEPS, (SOURCE, TARGET, MAIN)), itertools.cycle([*WAYS, "push"]))]]


@pytest.mark.parametrize("victim, step, way", CASES)
def test_kill(apps, victim, step, way):
    lab = apps.lab
    session = begin(lab)
    fired = arm(apps, step, way, lab.servers[victim].kill)
    try:
        moved = lab.mec("move", TARGET, "--way", way, status=None)
        wait_until(lambda: fired and lab.servers[victim].process.returncode is not None)
    finally:
        disarm(apps)
        apps.serve(victim)
    assert moved.returncode == 0 or "the handover failed" in moved.stderr

    # A target that holds the state has yet to hear what became of the source.
    after = wait_until(lambda: "out of reach" not in (result := goes_on(lab)).stderr and result)
    if after.returncode == 0:
        where = lab.state("session")["here"]["edge"]
        assert where in expected(victim, step, way) and apps.holders(session, running=True) == [where]
    else:
        assert None in expected(victim, step, way) and "the session is lost" in after.stderr, after.stderr


@pytest.mark.parametrize("step", KEY_STEPS[1:] + ["ack"])
@pytest.mark.parametrize("way", ["push", "pull"])
def test_a_cut_connection_loses_nothing(apps, step, way):
    begin(apps.lab)
    fired = arm(apps, step, way, lambda: True)
    apps.lab.mec("move", TARGET, "--way", way, status=None)
    assert fired and goes_on(apps.lab).returncode == 0


def test_a_lost_confirmation_is_asked_for_again(apps):
    lab = apps.lab
    session = begin(lab)

    def on_hook(name, step, state):
        if step == "load":
            lab.wire[SOURCE].watch = lambda passage, upward: not upward and not apps.holders(session) == [SOURCE]

    apps.trap = on_hook
    assert "out of reach" in lab.mec("move", TARGET, status=1).stderr
    assert apps.holders(session, running=True) == []
    disarm(apps)
    wait_until(lambda: apps.holders(session, running=True) == [TARGET])
    assert goes_on(lab).returncode == 0


def test_a_stream_goes_on_at_the_source_when_the_target_dies_with_the_state(apps):
    lab = apps.lab
    lab.enter(SOURCE)
    arm(apps, "load", "push", lab.servers[TARGET].kill)
    result = lab.mec("follow", "/rolls", "--every", 3, "--move", f"push:{TARGET}")
    apps.serve(TARGET)
    ids = [int(line[0]) for line in items(result.stdout)]
    assert "the handover failed" in result.stderr and len(ids) >= 6 and ids == list(range(1, len(ids) + 1))
    assert lab.session()["edge"] == SOURCE


def test_items_in_flight_come_again_from_the_target(apps, monkeypatch):
    lab, source = apps.lab, apps.tables[SOURCE]
    session, after, made = lab.enter(SOURCE)["session"], source.after, []

    def deliver_one_of_ten(session, epoch, seen):
        if seen > 0:
            return None if after(session, epoch, seen) is None else []
        made.extend(after(session, epoch, n)[0] for n in range(10))
        return made[:1]

    monkeypatch.setattr(source, "after", deliver_one_of_ten)
    lines = items(lab.mec("follow", "/rolls", "--every", 1, "--move", f"pull:{TARGET}", "--count", 15).stdout)
    rolls = apps.tables[TARGET].games[session, TARGET].rolls
    assert lines == [[str(n), str(roll)] for n, roll in enumerate(made + rolls[10:15], 1)]
    assert len(lines) == 15
