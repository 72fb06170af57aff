"""A host goes on with its other clients while a key is fetched, whatever the waiting one does."""

import contextlib
import os
import random
import re
import signal
import socket
import struct
import sys
import threading
import time
from pathlib import Path

import pytest
from harness import BUILD, ROOT, SANITIZE, Lab, edit_yaml, free_port, wait_until
from harness.fleet import HAPROXY_ASYNC, Fleet, load, start_haproxy, start_mosquitto
from harness.relay import Relay
from harness.stock import dropin, hello_of, read_record, start_akma_nginx

KEY_TAKEN = bytes.fromhex("002900020000")  # A ServerHello's pre_shared_key, with the first identity.
FORBIDDEN = bytes.fromhex("15030300020231")


@pytest.fixture(scope="module")
def fleet():
    with Lab() as lab:
        made = Fleet(lab, 4000)
        lab.start_hn()
        lab.attach()
        yield made


class Trial:
    """A host whose AAnF answers only while `answering` is set."""

    def __init__(self, fleet, kind):
        self.fleet, lab = fleet, fleet.lab
        self.relay, self.answering = Relay(lab.port), threading.Event()
        self.relay.watch = lambda _, upward: None if upward else self.answering.wait() and None
        settings = {"aanf.url": f"https://127.0.0.1:{self.relay.port}", "aanf.timeout_ms": 10000}
        self.protocol = {"mqtt": 1} if kind == "Mosquitto" else {}
        env, port = dropin(lab.af_dir(), settings), free_port()
        if kind == "nginx":
            self.server = start_akma_nginx(lab, env, "ssl_ecdh_curve X25519;")
        elif kind == "Mosquitto":
            self.server = start_mosquitto(lab, env)
        elif kind == "HAProxy":
            self.server = start_haproxy(lab, env, HAPROXY_ASYNC)
        elif kind == "HAProxy-no-threads":
            self.server = start_haproxy(lab, env, "ssl-mode-async")
        elif kind == "Python":
            self.server = lab.start(sys.executable, ROOT / "examples/python/server.py", lab.af_dir(),
                                    port, port=port, ready=None, env=env)
        else:
            config = edit_yaml(lab.af_dir() / "af.yaml", settings, lab.af_dir() / f"{port}.yaml")
            # The leak check needs a thread.
            env = {"ASAN_OPTIONS": "detect_leaks=0"} if kind == "no-threads" else {}
            self.server = lab.start(BUILD / "test" / "loop_host", port, config, kind, port=port, env=env)
        self.regular = fleet.keys(1)
        self.answering.set()
        assert self.serves(self.regular)
        self.answering.clear()

    def serves(self, keys, count=1):
        return all(load(self.server.port, count, keys=keys, at_once=min(count, 32), **self.protocol).served)

    def hello(self, *options):
        [(identity, key)] = self.fleet.take(1)
        return hello_of("-psk", key, "-psk_identity", identity, "-groups", "X25519", *options)

    def connect(self):
        peer = socket.create_connection(("127.0.0.1", self.server.port), 30)
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return peer

    def park(self, *parts):
        """A client whose key the AAnF has been asked for."""
        asked, peer = len(self.relay.passages[0].data(True)), self.connect()
        for part in parts or [self.hello()]:
            peer.sendall(part)
            if parts:
                assert self.serves(self.regular)
        wait_until(lambda: len(self.relay.passages[0].data(True)) > asked)
        return peer

    def command(self, letter):
        seen = len(self.server.log)
        self.server.process.stdin.write(letter.encode())
        self.server.process.stdin.flush()
        self.server.wait_for(f"done: {letter}", seen)

    def descriptors(self):
        return sum(len(os.listdir(f"/proc/{pid}/fd")) for pid in self.server.pids())

    def is_idle(self):
        before = self.server.cpu_seconds()
        time.sleep(0.2)
        return self.server.cpu_seconds() - before < 0.02


@pytest.fixture
def trial(request, fleet):
    made = Trial(fleet, request.param)
    yield made
    made.answering.set()
    assert made.server.stop() in (0, -signal.SIGTERM)
    assert "exited on signal" not in made.server.log
    made.relay.close()


def hosts(*kinds):
    return pytest.mark.parametrize("trial", kinds, indirect=True)


def is_answered(peer):
    with peer, peer.makefile("rb") as stream:
        return KEY_TAKEN in read_record(stream)


@hosts("nginx", "Mosquitto", "HAProxy", "socket", "job")
def test_others_are_served_while_clients_wait(trial):
    waiting = [trial.park() for _ in range(3)]
    assert trial.serves(trial.regular)
    wait_until(trial.is_idle)
    trial.answering.set()
    assert all(map(is_answered, waiting))


@hosts("nginx", "HAProxy", "Python", "socket", "job")
def test_one_connection_carries_all_fetches(trial):
    trial.relay.delay = 0.01
    trial.answering.set()
    assert trial.serves(trial.fleet.keys(64), 64)
    assert all(load(trial.server.port, 32, ue=trial.fleet.pseudonymous(), at_once=4).served)
    assert len(trial.relay.passages) == 1


@hosts("nginx", "Mosquitto", "socket")
def test_a_hello_in_pieces_is_parked_too(trial):
    seeded = random.Random(1)
    hello = trial.hello()
    body, cut = hello[5:], 2
    records = b"".join(hello[:3] + struct.pack("!H", len(part)) + part
                       for part in (body[:cut], body[cut:100], body[100:]))
    waiting = []
    for data in records, trial.hello():
        cuts = [0, 1, 4, *sorted(seeded.sample(range(5, len(data)), 3)), None]
        waiting.append(trial.park(*[data[start:end] for start, end in zip(cuts, cuts[1:])]))
    trial.answering.set()
    assert all(map(is_answered, waiting))


@hosts("nginx", "Mosquitto", "socket")
def test_clients_that_leave_stall_or_flood_leave_nothing_behind(trial):
    wait_until(trial.is_idle)
    before = trial.descriptors()
    closed, reset, half, flooding = (trial.park() for _ in range(4))
    closed.close()
    reset.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    reset.close()
    half.shutdown(socket.SHUT_WR)
    with contextlib.suppress(OSError):
        flooding.sendall(bytes(1 << 16))
    with trial.connect() as silent, trial.connect() as stalled:
        stalled.sendall(trial.hello()[:50])
        with trial.connect() as cut_short:
            cut_short.sendall(trial.hello()[:50])
        assert trial.serves(trial.regular) and silent
        wait_until(lambda: trial.descriptors() <= before + 2)
        wait_until(trial.is_idle)
    wait_until(lambda: trial.descriptors() <= before)
    trial.answering.set()
    assert trial.serves(trial.fleet.keys(1))
    half.close(), flooding.close()


@hosts("nginx")
def test_no_hello_makes_the_worker_wait_in_place(trial):
    suite = "-ciphersuites", "TLS_AES_128_GCM_SHA256"
    identity, key = trial.regular.read_text().split()
    retried = [hello_of("-groups", "P-384:X25519", *suite, *first) + trial.hello(*suite)
               for first in [(), ("-psk", key, "-psk_identity", identity)]]
    padded = trial.hello("-alpn", ",".join(["x" * 200] * 130))
    for data in *retried, padded:
        seen = len(trial.server.log)
        with trial.connect() as peer:
            peer.sendall(data)
            trial.server.wait_for("did not name this key, or was too long", seen)


@hosts("nginx")
def test_nor_does_a_hello_for_another_name_or_urgent_data(trial):
    suite = "-ciphersuites", "TLS_AES_128_GCM_SHA256"
    with trial.connect() as peer:
        peer.sendall(trial.hello("-groups", "P-384:X25519", "-servername", "other.test", *suite) +
                     trial.hello(*suite))
        trial.server.wait_for("did not name this key, or was too long")
    seen, hello = len(trial.server.log), trial.hello()
    with trial.connect() as peer:
        peer.sendall(hello[:100] + b"!", socket.MSG_OOB)
        peer.sendall(hello[100:])
        assert trial.serves(trial.regular)
        trial.answering.set()
        with peer.makefile("rb") as stream:
            assert read_record(stream) == FORBIDDEN
        trial.server.wait_for("did not name this key, or was too long", seen)


@hosts("nginx")
def test_one_address_cannot_fill_the_way_to_the_aanf(trial):
    template = hello_of("-psk", "00" * 32, "-psk_identity", first := trial.fleet.take(1)[0][0])
    with contextlib.ExitStack() as stack:
        for identity, _ in trial.fleet.take(257):
            peer = socket.create_connection(("127.0.0.1", trial.server.port), 30, ("127.0.0.2", 0))
            stack.enter_context(peer).sendall(template.replace(first.encode(), identity.encode()))
        trial.server.wait_for("too many keys are being fetched for this address")
        with trial.connect() as other:
            other.sendall(trial.hello())
            assert trial.serves(trial.regular)
            trial.answering.set()
            assert is_answered(other)


@hosts("HAProxy")
def test_jobs_that_haproxy_abandons_are_ended(trial):
    template = trial.hello()
    first = re.search(b"atid(.{44})", template)[1]
    sizes, before = [], trial.descriptors()
    for _ in range(6):
        trial.answering.clear()
        peers = [trial.connect() for _ in range(50)]
        for peer, (identity, _) in zip(peers, trial.fleet.take(50)):
            peer.sendall(template.replace(first, re.search("atid(.{44})", identity)[1].encode()))
        assert trial.serves(trial.regular)
        for peer in peers:
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            peer.close()
        assert trial.serves(trial.regular)
        trial.answering.set()
        wait_until(lambda: trial.serves(trial.regular) and trial.descriptors() <= before + 1)
        sizes.append(int(re.search(r"VmData:\s*(\d+)", Path(f"/proc/{trial.server.pid}/status").read_text())[1]))
    # In KiB. The stacks of 200 jobs are 6,400. A sanitizer holds on to what is freed.
    assert SANITIZE or sizes[-1] - sizes[1] < 2000


@hosts("nginx")
def test_a_reload_lets_the_old_worker_finish(trial):
    old, peer = set(trial.server.pids()) - {trial.server.pid}, trial.park()
    trial.server.signal(signal.SIGHUP)
    trial.server.wait_for("gracefully shutting down")
    trial.answering.set()
    with contextlib.suppress(ConnectionError):
        is_answered(peer)
    wait_until(lambda: not old & set(trial.server.pids()))
    assert trial.serves(trial.fleet.keys(1))


@hosts("socket")
def test_a_context_may_be_freed_with_fetches_under_way(trial):
    peer = trial.park()
    trial.command("r")
    trial.answering.set()
    assert is_answered(peer) and trial.serves(trial.fleet.keys(1))
    trial.answering.clear()
    with trial.connect() as dropped:
        sent = len(trial.relay.passages[1].data(True))
        dropped.sendall(trial.hello())
        wait_until(lambda: len(trial.relay.passages[1].data(True)) > sent)
        trial.command("d")
        trial.command("r")
    trial.answering.set()
    assert trial.serves(trial.fleet.keys(1))


@hosts("socket")
def test_a_child_that_frees_everything_disturbs_no_waiting_client(trial):
    peer = trial.park()
    trial.command("f")
    wait_until(trial.is_idle)
    assert trial.serves(trial.regular)
    trial.answering.set()
    assert is_answered(peer)


@hosts("socket")
def test_a_child_may_carry_on_with_a_waiting_client(trial):
    peer = trial.park()
    trial.command("c")
    assert trial.server.process.wait(30) == 0
    trial.answering.set()
    assert is_answered(peer)
    # ThreadSanitizer lets no child of a threaded process start a thread.
    assert SANITIZE == "thread" or trial.serves(trial.fleet.keys(1))
    trial.server.process.stdin.close()
    wait_until(lambda: all("State:\tZ" in Path(f"/proc/{pid}/status").read_text()
                           for pid in trial.server.pids()))


@hosts("socket", "nginx")
def test_a_host_may_exit_with_fetches_under_way(trial):
    with trial.park():
        assert trial.server.stop() == 0


@hosts("no-threads", "HAProxy-no-threads")
def test_a_host_that_may_start_no_thread_waits_in_place(trial):
    trial.answering.set()
    assert trial.serves(trial.fleet.keys(4), 4)
    assert os.listdir(f"/proc/{trial.server.pid}/task") == [str(trial.server.pid)] or SANITIZE == "thread"
