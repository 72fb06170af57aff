"""akma-ue mec forward, between stock clients and examples/mec/dice.py."""

import http.client
import itertools
import random
import re
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import TLS_LIBRARIES, free_port, run, wait_until
from harness.mec import EDGE1, EDGE2, EDGE3, MAIN, WAYS
from mec.oracle import V1, order
from mec.upstream import dice


def call(local, path="/count", method="POST", body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", local.port, timeout=60)
    try:
        connection.request(method, path, body, headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()
    finally:
        connection.close()


def start_curl(lab, local, path, *args, ready):
    return lab.start("curl", "-sSNf", "--fail-early", *args, f"http://127.0.0.1:{local.port}{path}", ready=ready)


def grows(client):
    before = len(client.log)
    wait_until(lambda: len(client.log) > before or client.process.poll() is not None)
    assert client.process.poll() is None, client.log[-300:]


def serve_events(monkeypatch, answer):
    """answer(request) gives the parts of each GET's stream."""
    def do_GET(self):
        self.close_connection = True
        self.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nConnection: close\r\n\r\n")
        for part in answer(self):
            self.wfile.write(part)

    monkeypatch.setattr(dice.Handler, "do_GET", do_GET)


def test_every_count_and_event_arrives_once_through_100_handovers_and_a_sigterm(hosted):
    lab, chance, here = hosted.lab, random.Random(17), EDGE1
    with lab.forward() as local, \
            start_curl(lab, local, "/count?[1-1000000]", "--rate", "100/s", "-d", "x", ready="1\n") as counts, \
            start_curl(lab, local, "/rolls", ready="id: 1\n") as events:
        for n, way in zip(range(100), itertools.cycle(WAYS)):
            target, mark = chance.choice([edge for edge in (EDGE1, EDGE2, EDGE3) if edge != here]), len(local.log)
            if n % 2:
                order(lab, local, here, target, way)
            else:
                lab.mec("move", target, "--way", way, "--timeout", 600)
                local.wait_for(f"waiting for orders at {target}", mark)
            here = target
            grows(counts)
            if n == 50:
                assert lab.servers[here].stop() == 0
                hosted.serve(here, drain_seconds=40)
                here = MAIN
                assert lab.session()["way"] == "push"
        grows(events)
    numbers = counts.log.split()
    assert len(numbers) > 100 and numbers == [str(n) for n in range(1, len(numbers) + 1)]
    ids = re.findall(r"^id: (\d+)\n", events.log, re.M)
    assert ids == [str(n) for n in range(1, len(ids) + 1)]
    assert (lab.session()["session"], lab.session()["epoch"]) == (hosted.session, 102)
    assert local.process.returncode == 0


def test_a_move_waits_for_a_request_and_the_next_request_for_the_move(hosted, monkeypatch):
    lab, source = hosted.lab, hosted.tables[EDGE1]
    arrived, release, count = threading.Event(), threading.Event(), source.count
    monkeypatch.setattr(source, "count", lambda *args: arrived.set() or release.wait(60) and count(*args))
    with lab.forward("--tls", TLS_LIBRARIES[-1]) as local, ThreadPoolExecutor() as pool:
        first = pool.submit(call, local)
        assert arrived.wait(60)
        move = lab.start("akma-ue", "mec", "-c", lab.ue_dir() / "ue.yaml", "move", EDGE2, "-v", "--timeout", 600,
                         ready=f"{EDGE2} proved the pre-shared key")
        second = pool.submit(call, local)
        release.set()
        assert (first.result(), second.result()) == ((200, "1\n"), (200, "2\n"))
        assert move.process.wait(60) == 0 and hosted.tables[EDGE2].games[hosted.session, EDGE2].count == 2


def test_a_request_that_the_edge_turns_away_is_held_until_it_is_taken(hosted):
    with hosted.lab.forward() as local, ThreadPoolExecutor() as pool:
        hosted.trap = lambda name, step, state: (503, b"") if step == "run" else None
        reply = pool.submit(call, local, body=b"x" * 1000)
        local.wait_for(f"holding a request: {EDGE1}: the application answered 503")
        hosted.trap = lambda *_: None
        assert reply.result() == (200, "1\n")


def test_requests_for_a_stalled_edge_wait_together(hosted):
    lab, port, clients = hosted.lab, free_port(), 24
    with lab.start("akma-ue", "mec", "-c", lab.ue_dir() / "ue.yaml", "forward", "-v", "--timeout", 1, "--listen",
                   f"127.0.0.1:{port}", port=port, ready="listening") as local, ThreadPoolExecutor(clients) as pool:
        local.wait_for("waiting for orders")
        lab.servers[EDGE1].signal(signal.SIGSTOP)
        try:
            replies = list(pool.map(lambda _: call(local), range(clients)))
        finally:
            lab.servers[EDGE1].signal(signal.SIGCONT)
        assert all(status == 502 and "out of reach" in text for status, text in replies)
        assert local.log.count("no fall-back") < clients / 2
        wait_until(lambda: call(local)[0] == 200)


def test_a_request_whose_reply_is_lost_is_not_sent_again(hosted, monkeypatch):
    lab, seen = hosted.lab, []

    def do_POST(self):
        seen.append(self.path)
        self.close_connection = True
        lab.servers[EDGE1].kill()

    monkeypatch.setattr(dice.Handler, "do_POST", do_POST)
    with lab.forward() as local:
        assert call(local)[0] == 502 and seen == ["/count"]
        hosted.serve(EDGE1, drain_seconds=40)
        status, text = call(local)
        assert status == 502 and "the session is lost" in text and seen == ["/count"]
        monkeypatch.undo()
        lab.enter(EDGE2)
        assert call(local) == (200, "1\n")


def test_an_upstream_cannot_say_that_a_request_has_not_run(hosted, monkeypatch):
    seen = []

    def do_POST(self):
        seen.append(self.path)
        self.send_response(409)
        self.send_header("X-AKMA-Refusal", "OUT_OF_STEP")
        self.send_header("Content-Length", "0")
        self.end_headers()

    monkeypatch.setattr(dice.Handler, "do_POST", do_POST)
    with hosted.lab.forward() as local:
        head = run("curl", "-sSi", "-XPOST", f"http://127.0.0.1:{local.port}/count").stdout.lower()
    assert head.startswith("http/1.1 409") and "x-akma-refusal" not in head and seen == ["/count"]


def test_a_long_body_and_a_redirect_pass(hosted, monkeypatch):
    def do_POST(self):
        length = len(self.rfile.read(int(self.headers["Content-Length"])))
        self.send_response(303)
        self.send_header("Location", f"https://{self.headers['X-AKMA-Edge']}/got/{length}")
        self.send_header("Content-Length", "0")
        self.end_headers()

    monkeypatch.setattr(dice.Handler, "do_POST", do_POST)
    with hosted.lab.forward() as local:
        base = f"http://127.0.0.1:{local.port}"
        said = run("curl", "-sS", "--data-binary", "@-", "-w", "%{redirect_url}", base, input="x" * 3_000_000)
        assert said.stdout == base + "/got/3000000"


def test_a_stream_goes_on_from_its_last_whole_event_after_a_move_and_a_thaw(hosted, monkeypatch):
    lab, asked, frozen = hosted.lab, [], threading.Semaphore(0)

    def answer(request):
        asked.append((request.headers["X-AKMA-Edge"], request.headers["Last-Event-ID"], request.headers["Accept-Encoding"]))
        number = len(asked)
        yield b"\xef\xbb\xbfid: k%d\r\ndata: %d\r\n\r\n" % (number, number)
        if number < 3:
            yield b"id: torn\ndata: ha"
            frozen.acquire(timeout=60)

    def trap(name, step, state):
        if step == "freeze":
            frozen.release()
        return (500, b"") if name == EDGE3 and step == "load" else None

    serve_events(monkeypatch, answer)
    hosted.trap = trap
    with lab.forward() as local:
        client = start_curl(lab, local, "/", "-H", "Last-Event-ID: k0", "-H", "Accept: text/event-stream",
                            "--compressed", ready="data: 1")
        lab.mec("move", EDGE2)
        client.wait_for("data: 2")
        assert "answered 500" in lab.mec("move", EDGE3, status=1).stderr
        assert client.process.wait(60) == 0
    assert client.log == "".join(f"id: k{n}\r\ndata: {n}\r\n\r\n" for n in (1, 2, 3))
    assert asked == [(EDGE1, "k0", None), (EDGE2, "k1", None), (EDGE2, "k2", None)]


def test_a_heartbeat_passes_at_once_and_finds_that_its_client_has_gone(hosted, monkeypatch):
    cut = threading.Event()

    def answer(request):
        try:
            while not cut.wait(0.01):
                yield b":beat\n"
        finally:
            cut.set()

    serve_events(monkeypatch, answer)
    with hosted.lab.forward() as local:
        start_curl(hosted.lab, local, "/", ready=":beat\n").kill()
        assert cut.wait(60)


def test_a_stream_that_keeps_breaking_is_asked_for_after_a_pause(hosted, monkeypatch):
    asked, clients = [], []

    def do_GET(self):
        asked.append(time.monotonic())
        self.close_connection = True
        self.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n"
                         b"5\r\n:%d\n\n\n\r\n" % len(asked))
        wait_until(lambda: clients and f":{len(asked)}" in clients[0].log)

    monkeypatch.setattr(dice.Handler, "do_GET", do_GET)
    with hosted.lab.forward() as local, start_curl(hosted.lab, local, "/", ready=":1") as client:
        clients.append(client)
        client.wait_for(":2")
    assert asked[1] - asked[0] > 0.5


@pytest.mark.parametrize("event, command, reason", [
    (b"data: x\n\n", ["move", EDGE2], "no id to go on from"),
    (b"id: \1\ndata: x\n\n", ["move", EDGE2], "does not fit in a header"),
    (b"id: 1\ndata: x\n\n", ["connect", EDGE2], "another session has replaced"),
    (b"id: 1\ndata: x\n\n" + b"y" * 5_000_000, ["session"], "over 4 MiB")], ids=["no-id", "bad-id", "replaced", "endless"])
def test_a_stream_that_cannot_go_on_is_cut_openly(hosted, monkeypatch, event, command, reason):
    lab, over, asked = hosted.lab, threading.Event(), []

    def answer(request):
        asked.append(request.path)
        yield event
        over.wait(60)

    serve_events(monkeypatch, answer)
    with lab.forward() as local, ThreadPoolExecutor() as pool:
        connection = http.client.HTTPConnection("127.0.0.1", local.port, timeout=60)
        connection.request("GET", "/")
        reply = connection.getresponse()
        assert reply.read1().endswith(b"data: x\n\n")
        lab.mec(*command)
        pool.submit(call, local, V1 + "session", "GET")
        with pytest.raises(http.client.IncompleteRead):
            reply.read()
        over.set()
        connection.close()
        assert reason in local.log and asked == ["/"]


def test_only_loopback_and_its_own_pages_are_served(hosted):
    lab = hosted.lab
    assert "takes --listen" in lab.mec("forward", status=2).stderr
    assert "give loopback" in lab.mec("forward", "--listen", f"0.0.0.0:{free_port()}", status=2).stderr
    with lab.forward() as local:
        assert call(local, Origin="http://other.example") == (403, "akma-ue forward: the Origin is not this port's own\n")
        assert call(local, Host="other.example") == (403, "akma-ue forward: the Host is not this port's own\n")
        assert call(local) == (200, "1\n")
