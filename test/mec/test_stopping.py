"""SIGTERM of a server that holds sessions."""

import signal
import threading

import pytest
from harness import wait_until
from harness.mec import EDGE1, EDGE2, MAIN
from mec.oracle import Place, fresh, name, post, refusal, visit


def count(lab):
    return int(lab.mec("get", "/count", "--data", "x").stdout)


@pytest.mark.parametrize("comes_back", [False, True])
def test_the_main_server_keeps_the_session_of_a_device_that_is_away(hosted, comes_back):
    lab = hosted.lab
    assert count(lab) == 1
    old = Place.of_device(lab)
    assert lab.servers[EDGE1].stop() == 0 and hosted.holders(hosted.session) == [MAIN]
    if comes_back:
        hosted.serve(EDGE1, drain_seconds=40)
    assert count(lab) == 2
    old.seq += 5
    spare = old.next_pass(MAIN)
    assert visit(lab, MAIN, spare.resuming(), spare.key) is None, "the source's key must not outlive the claim"
    assert lab.session("move", EDGE2)["session"] == hosted.session and count(lab) == 3


@pytest.mark.parametrize("command", [("connect", MAIN), ("move", EDGE2)], ids=lambda command: command[0])
def test_a_command_finds_the_session_that_was_left_to_the_main_server(hosted, command):
    lab = hosted.lab
    assert count(lab) == 1 and lab.servers[EDGE1].stop() == 0
    found = lab.session(*command)
    assert (found["edge"], found["session"]) == (command[1], hosted.session) and count(lab) == 2


def test_a_device_is_sent_to_the_next_peer_if_one_is_down(hosted):
    lab = hosted.lab
    lab.servers[MAIN].kill()
    assert count(lab) == 1
    with lab.forward() as local:
        assert lab.servers[EDGE1].stop() == 0
        local.wait_for(f"waiting for orders at {EDGE2}")
    assert count(lab) == 2


def test_an_edge_that_stops_takes_no_session_and_tries_again_to_leave_its_own(hosted):
    lab, refused = hosted.lab, threading.Event()
    hosted.trap = lambda name, step, state: refused.set() or (503, b"") if (name, step) == (MAIN, "load") else None
    assert count(lab) == 1
    lab.servers[EDGE1].signal(signal.SIGTERM)
    assert refused.wait(60)
    assert f"{EDGE1} is stopping" in lab.mec("connect", EDGE1, "--new", status=1).stderr
    lab.servers[EDGE1].wait_for("a session could not leave yet")
    hosted.trap = lambda *_: None
    assert lab.servers[EDGE1].process.wait(60) == 0 and count(lab) == 2


def test_a_session_that_nobody_can_take_is_dropped(hosted):
    lab = hosted.lab
    lab.mec("move", MAIN)
    assert lab.servers[MAIN].stop() == 0
    assert "sessions that no other server has taken" in lab.servers[MAIN].log
    wait_until(lambda: hosted.holders(hosted.session) == [])


def test_only_its_source_leaves_a_session_and_only_to_the_main_server(hosted):
    lab = hosted.lab

    def leave(server, source, epoch=2, way=3):
        grant = (bytes([1, way]) + bytes.fromhex(hosted.session) + epoch.to_bytes(8) + bytes(8) + (2**40).to_bytes(8)
                 + fresh() + bytes(32) + b"alice13".ljust(64, b"\0") + bytes(4) + b"\1" + bytes(48) + name(source))
        return refusal(post(lab, server, "peer/leave", bytes(4) + grant, lab.af_dir(EDGE1)))

    lab.mec("move", MAIN)
    assert leave(MAIN, EDGE1, way=2).startswith("400 INVALID_MSG_FORMAT")
    for server, source in (MAIN, EDGE2), (EDGE2, EDGE1):
        assert leave(server, source).startswith("403 NOT_ALLOWED: only a session's source may leave it")
    assert leave(MAIN, EDGE1, epoch=9).startswith("409 OUT_OF_STEP")
