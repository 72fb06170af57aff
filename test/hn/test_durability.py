"""Kills, restarts and a full disk, under load. Python's own device judges every reply."""

import contextlib
import json
import os
import random
import resource
import signal
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor

from harness import Lab, edit_yaml, free_port, wait_until
from harness.model import CONFIRM, SNN, START, Device, k_af
from harness.sbi import Client

AWAY = (503, "SYSTEM_FAILURE")
MAX_ROUNDS = 20000


class Load:
    """Two threads for each subscriber attach, and register contexts of their own. Every request
    goes to an instance picked at random."""

    def __init__(self, lab, ports):
        self.lab, self.ports = lab, ports
        self.sqns = []  # of every challenge, answered or not
        self.contexts = []  # every one that was acknowledged
        self.served = dict.fromkeys(ports, 0)
        self.done = threading.Event()
        self.pool = ThreadPoolExecutor(2 * len(lab.supis))
        self.workers = [self.pool.submit(self.work, n, supi) for n, supi in enumerate(lab.supis * 2)]

    def work(self, number, supi):
        device, choice = Device.of(self.lab, supi), random.Random(number).choice
        with contextlib.ExitStack() as stack:
            clients = {}

            def connect(role):
                port = choice(self.ports)
                if (role, port) not in clients:
                    clients[role, port] = stack.enter_context(Client(self.lab, self.lab.dir / role, port))
                return clients[role, port], port

            for count in range(MAX_ROUNDS):
                try:
                    self.round(device, connect, f"imsi-001019{number}{count:08d}")
                except OSError:
                    clients.clear()
                    stack.close()
                    self.done.wait(0.005)
                if self.done.is_set():
                    return

    def round(self, device, connect, outsider):
        ausf, port = connect("ausf")
        k_akma = os.urandom(32)
        reply = ausf.register(outsider, f"a-kid-{outsider}", k_akma)
        if reply.status != 200:
            assert reply.problem == AWAY
            return
        self.contexts.append((outsider, k_akma))

        reply = device.start(connect("af/localhost")[0])
        if reply.status != 201:
            assert reply.problem == AWAY
            return
        answer = device.confirmation(reply)
        self.sqns.append((device.supi, device.sqn))
        reply = connect("af/localhost")[0].post(CONFIRM, answer)
        if reply.status != 200:
            assert reply.problem in [AWAY, (404, "CONTEXT_NOT_FOUND")]
            return

        reply = connect("af/localhost")[0].retrieve(device.a_kid)
        if reply.status != 200:  # This SIM's other thread may have attached since.
            assert reply.problem in [AWAY, (403, "K_AKMA_NOT_PRESENT")]
            return
        assert (reply.json["kaf"], reply.json["supi"]) == (k_af(device.k_akma).hex(), device.supi)
        self.served[port] += 1

    def wait_for_service(self, *ports, rounds=3):
        goals = {port: self.served[port] + rounds for port in ports}

        def reached():
            for worker in self.workers:
                assert not worker.done(), worker.result()
            return all(self.served[port] >= goal for port, goal in goals.items())

        wait_until(reached, 60)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.done.set()
        self.pool.shutdown()

    def check(self):
        for worker in self.workers:
            worker.result()
        assert len(set(self.sqns)) == len(self.sqns) > 20, "a sequence number was used twice"
        with Client(self.lab, self.lab.af_dir()) as af:
            for supi, k_akma in self.contexts:
                assert af.retrieve(f"a-kid-{supi}").json["kaf"] == k_af(k_akma).hex()


def test_kill_9_loses_no_write_and_reuses_no_sequence_number():
    with Lab(subscribers=2) as lab:
        lab.start_hn()
        with Load(lab, [lab.port]) as load:
            for rounds in [1, 5, 2, 8, 3, 1, 6, 2]:
                load.wait_for_service(lab.port, rounds=rounds)
                lab.hn.kill()
                lab.start_hn()
            load.wait_for_service(lab.port)
        load.check()


def test_two_instances_outlive_each_other_and_their_database(postgres):
    with Lab(subscribers=2) as lab:
        postgres.adopt(lab)
        ports = [lab.port, free_port()]

        def start(port):
            return lab.start("akma-hn", "serve", "-c", lab.hn_yaml, "--listen", f"127.0.0.1:{port}")

        servers = {port: start(port) for port in ports}
        with Load(lab, ports) as load:
            for victim, survivor in [ports, ports[::-1]]:
                load.wait_for_service(*ports)
                servers[victim].kill()
                load.wait_for_service(survivor, rounds=1)
                servers[victim] = start(victim)
                load.wait_for_service(*ports)
                postgres.crash()
                with Client(lab, lab.af_dir(), survivor) as af:
                    assert af.retrieve("a").problem == AWAY
                postgres.start()
            load.wait_for_service(*ports)
        load.check()


def test_a_device_and_a_service_fail_over_between_instances(lab, postgres):
    postgres.adopt(lab)
    first = lab.start_hn()
    port = free_port()
    lab.start("akma-hn", "serve", "-c", lab.hn_yaml, "--listen", f"127.0.0.1:{port}")
    urls = [lab.url, f"https://127.0.0.1:{port}"]
    edit_yaml(lab.ue_dir() / "ue.yaml", {"home_network.url": urls})
    af = lab.start_af(settings={"aanf.url": urls})
    pseudonym = json.loads(lab.get(af, "--mode", "pe").stdout)["identity"]
    first.kill()
    lab.attach()
    assert json.loads(lab.get(af).stdout)["identity"] == lab.supis[0]
    assert json.loads(lab.get(af, "--mode", "pe").stdout)["identity"] == pseudonym


def test_an_attach_begun_at_one_instance_ends_at_another(lab):
    port = free_port()
    device = Device.of(lab)
    with lab.start_hn(), Client(lab) as first:
        answer = device.confirmation(device.start(first))
    lab.start("akma-hn", "serve", "-c", lab.hn_yaml, "--listen", f"127.0.0.1:{port}")
    with Client(lab, port=port) as second:
        assert second.post(CONFIRM, answer).json["aKId"] == device.a_kid


def test_a_database_that_stops_answering_costs_a_bounded_wait(lab, postgres):
    url = postgres.adopt(lab)
    lab.start_hn({"threads": 1})
    with Client(lab, lab.af_dir()) as af, Client(lab) as other, ThreadPoolExecutor(1) as pool:
        assert af.retrieve("a").status == 403
        backends = postgres.sql(url, "SELECT pid FROM pg_stat_activity WHERE application_name = 'akma'")
        with contextlib.ExitStack() as stack:
            for pid in map(int, backends.split()):
                os.kill(pid, signal.SIGSTOP)
                stack.callback(os.kill, pid, signal.SIGCONT)
            stuck = pool.submit(af.retrieve, "a")
            for _ in range(20):
                assert other.retrieve("a").problem == (403, "AF_NOT_AUTHORIZED")
            assert not stuck.done(), "the event loop waited for the database"
            assert stuck.result().problem == AWAY
        assert af.retrieve("a").status == 403


def test_keys_are_served_while_a_writer_holds_the_lock_and_attaches_pile_up(lab):
    lab.start_hn({"threads": 1, "workers": 1})
    device = Device.of(lab)
    with contextlib.ExitStack() as stack:
        af = stack.enter_context(Client(lab, lab.af_dir()))
        crowd = [stack.enter_context(Client(lab)) for _ in range(6)]
        a_kid = device.attach(af)["aKId"]
        with contextlib.closing(sqlite3.connect(lab.dir / "hn" / "hn.db")) as db:
            db.execute("BEGIN IMMEDIATE")
            af.send(START, {"supiOrSuci": device.supi, "servingNetworkName": SNN})
            assert af.retrieve(a_kid).status == 200
            for client in crowd:
                for _ in range(50):
                    client.send(START, {})
                assert client.retrieve(a_kid).status == 403  # So the server has read them all.
            assert device.start(af).problem == (503, "NF_CONGESTION")
            assert af.retrieve(a_kid).status == 200
        wait_until(lambda: device.start(af).status == 201)


def test_a_full_disk_refuses_writes_and_still_gives_keys(lab):
    lab.start_hn()
    device = Device.of(lab)
    with Client(lab, lab.af_dir()) as af:
        a_kid = device.attach(af)["aKId"]
        _, most = resource.prlimit(lab.hn.pid, resource.RLIMIT_FSIZE)
        size = (lab.dir / "hn" / "hn.db-wal").stat().st_size
        resource.prlimit(lab.hn.pid, resource.RLIMIT_FSIZE, (size, most))
        assert device.start(af).problem == AWAY
        lab.hn.wait_for("free space")
        assert af.retrieve(a_kid).status == 200
        resource.prlimit(lab.hn.pid, resource.RLIMIT_FSIZE, (most, most))
        device.attach(af)
