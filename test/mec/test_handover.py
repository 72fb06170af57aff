"""akma-ue and akma-af together: sessions, streams, orders and reports."""

import itertools
import json
import random
import re
import signal

import pytest
from harness import BIN, ROOT, TLS_LIBRARIES, free_port, run, wait_until
from harness.mec import EDGE1, EDGE2, EDGE3, MAIN, WAYS, items
from mec.oracle import V1, post, refusal

FAST = V1 + "stream?interval_ms=1"


def stops(lines):
    """Checks that the lines are one stream, whole and in order, and lists the edges it came from."""
    assert [int(line[0]) for line in lines] == list(range(1, len(lines) + 1))
    assert len({line[1] for line in lines}) == 1
    return [edge for edge, _ in itertools.groupby(line[2] for line in lines)]


def follower(site):
    return site.start("akma-ue", "mec", "-c", site.ue_dir() / "ue.yaml", "follow", "-v", ready="waiting for orders")


def printed(device):
    return items("\n".join(re.findall(r"^[\d.]+ \d+ \w{16} \S+(?=\n)", device.log, re.M)))


def test_a_thousand_handovers_lose_and_repeat_nothing(site):
    site.serve(EDGE2, "--tls", TLS_LIBRARIES[-1])
    dice, route = random.Random(6), [EDGE1]
    for _ in range(1000):
        route.append(dice.choice([edge for edge in (EDGE1, EDGE2, EDGE3) if edge != route[-1]]))
    moves = [f"--move={dice.choice(WAYS)}:{edge}" for edge in route[1:]]
    site.enter()
    result = site.mec("follow", FAST, "--every", 1, *moves, timeout=500)
    assert result.stderr == ""
    assert stops(items(result.stdout)) == route
    assert site.session()["epoch"] == 1001


@pytest.mark.parametrize("edges", TLS_LIBRARIES)
def test_every_way_works_between_the_tls_libraries(site, edges):
    for server in MAIN, EDGE1, EDGE2, EDGE3:
        site.serve(server, "--tls", edges)
    for device in TLS_LIBRARIES:
        site.mec("renew", "--tls", device)
        first = site.enter(EDGE1, "--tls", device)
        for way, edge in zip(WAYS, (EDGE2, EDGE3, EDGE1)):
            now = site.session("move", edge, "--way", way, "--tls", device)
            assert (now["edge"], now["way"], now["session"]) == (edge, way, first["session"])


def test_a_session_is_resumed_and_ended(site):
    first = site.enter()
    assert site.session("connect", EDGE1) == first
    assert json.loads(site.mec("get", "/whoami").stdout) == {"identity": "user:alice13", "profile": None, "mode": "mec"}
    assert site.state_file("session").stat().st_mode & 0o777 == 0o600
    kept = site.state_file("session").read_text()
    site.mec("close")
    assert "has no session" in site.mec("session", status=1).stderr
    site.state_file("session").write_text(re.sub(r'"seq": ?\d+', '"seq":9', kept))
    assert "the session is lost" in site.mec("session", status=1).stderr
    site.servers[EDGE1].wait_for("the session has left this edge")


def test_a_new_stream_cannot_pass_for_the_old_one(site):
    site.enter()
    assert "409" in site.mec("follow", "--after", 500, status=1).stderr


def test_an_operator_moves_a_device(site):
    site.enter()
    operator = site.dir / "operator"
    with follower(site) as device:
        for way, (source, target) in zip(WAYS, itertools.pairwise([EDGE1, EDGE2, EDGE3, EDGE1])):
            mark = len(device.log)
            order = {"user": "alice13", "target": target, "way": way}
            assert post(site, source, "operator/move", order, operator).status == 202
            device.wait_for(f"waiting for orders at {target}", mark)
            wait_until(lambda: printed(device)[-1][2] == target)
            assert site.session()["way"] == way
    assert stops(printed(device)) == [EDGE1, EDGE2, EDGE3, EDGE1]

    for change, expected in [({"user": "bob"}, "404"), ({"way": "walk"}, "400"), ({"target": "x.example"}, "403 NOT_A_PEER"), ({}, "409")]:
        order = {"user": "alice13", "target": EDGE2 if change else EDGE1, "way": "push", **change}
        assert refusal(post(site, EDGE1, "operator/move", order, operator)).startswith(expected)


def test_a_stream_follows_a_move_by_another_process(site):
    site.enter()
    with follower(site) as device:
        site.mec("move", EDGE3, "--way", "pull")
        wait_until(lambda: printed(device)[-1][2] == EDGE3)
    assert stops(printed(device)) == [EDGE1, EDGE3]


def test_the_session_falls_back_to_the_main_server_with_its_state(site):
    site.enter()
    before = items(site.mec("follow", FAST, "--count", 3).stdout)
    site.aim({EDGE1: free_port(), EDGE2: free_port()})
    try:
        error = site.mec("move", EDGE2, "--way", "pull", status=1).stderr
        assert "fell back" in error and f"the session is at {MAIN}" in error
        after = items(site.mec("follow", FAST, "--after", 3, "--count", 3).stdout)
        assert stops(before + after) == [EDGE1, MAIN]
    finally:
        site.aim({})


def test_handovers_are_reported_only_if_set_and_never_wait_for_the_aanf(site):
    site.serve(EDGE2, settings={"mec.report": True})
    site.enter()
    site.mec("move", EDGE3)
    site.mec("move", EDGE2, "--way", "pull")
    site.hn.wait_for(f"from {EDGE3} to {EDGE2} by pull")
    assert site.hn.log.count("handover of") == 1

    route = [f"--move={way}:{edge}" for way in WAYS for edge in (EDGE2, EDGE1)]
    for stop in lambda: site.hn.signal(signal.SIGSTOP), site.hn.kill:
        stop()
        site.enter()
        assert stops(items(site.mec("follow", FAST, "--every", 1, *route).stdout)) == [EDGE1] + [EDGE2, EDGE1] * 3
    site.start_hn()


@pytest.mark.parametrize("args, words", [
    (["fly"], "no action"), (["move"], "takes EDGE"), (["close", "x"], "no operand"),
    (["move", "a b"], "DNS name"), (["move", EDGE2, "--way", "walk"], "pull"), (["get", "x"], "starts with '/'"),
    (["follow", "--move", EDGE2], "main:EDGE"), (["renew", "a:b"], "a user name has")])
def test_misuse_is_explained(site, args, words):
    assert words in site.mec(*args, status=2).stderr


def test_the_example_prints_a_gap_for_each_way_and_counts_with_curl():
    out = run(ROOT / "examples/handover.sh", 9, env={"PATH": f"{BIN}:/usr/bin:/bin"}, timeout=120).stdout
    assert re.findall(r"(\w+) +\S+ -> \S+ .* gap +[\d.]+ ms", out) == [way for way in WAYS for _ in range(3)]
    assert "none lost, none repeated" in out and "counts, each once and in order" in out
