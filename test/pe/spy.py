"""A service that keeps every concealed id, asks for each again, and refuses whom it likes."""

import json
import re
import select
import socket
import socketserver
import threading
import time
from collections import defaultdict
from datetime import datetime

from harness import sbi
from harness.mishaps import Clock

UNKNOWN_PSK_IDENTITY = b"\x15\x03\x03\x00\x02\x02\x73"
PERIOD = 300


class Spy(socketserver.ThreadingTCPServer):
    """Stands in front of an honest akma-af, and has its certificate."""

    daemon_threads = True

    def __init__(self, lab, af):
        super().__init__(("127.0.0.1", 0), None)
        self.lab, self.af, self.port = lab, af, self.server_address[1]
        self.refusals, self.kept, self.seen = 0, [], defaultdict(list)
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def finish_request(self, client, _):
        hello = client.recv(65536)
        self.kept.append(re.search(rb"3GPP-AKMA;([^@]+@[a-z0-9.]+\.org)", hello)[1].decode())
        if self.refusals:
            self.refusals -= 1
            return client.sendall(UNKNOWN_PSK_IDENTITY)
        with socket.create_connection(("127.0.0.1", self.af.port)) as server:
            server.sendall(hello)
            while data := (source := select.select([client, server], [], [], 30)[0][0]).recv(65536):
                (server if source is client else client).sendall(data)

    def ask_again(self, ids, now):
        """Notes all that is the same in two replies, or could be. Returns how many ids live."""
        with sbi.Client(self.lab, self.lab.af_dir()) as aanf:
            replies = [aanf.retrieve(name) for name in ids]
        for name, reply in zip(ids, replies):
            left = datetime.fromisoformat(reply.json["expiry"]).timestamp() - now if reply.status == 200 else 0
            self.seen[name].append((len(name), name[:9], reply.status, len(reply.body), round(left / 600)))
        return sum(reply.status == 200 for reply in replies)

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


def shifted(lab, name, seconds):
    (lab.tmp / name).mkdir()
    clock = Clock(lab.tmp / name)
    clock.shift(seconds)
    return clock


def groups_that_it_tells_apart(lab):
    """Five subscribers, each with a clock of its own, make four visits. Returns the subscribers
    behind each group of ids that fared alike, and how many ids lived ten minutes on."""
    # No visit is made as one period turns into the next, when chance splits the ids in two.
    shift = int(45 - time.time()) % PERIOD
    home = shifted(lab, "home", shift)
    clocks = {supi: shifted(lab, supi, off).env for supi, off in zip(lab.supis, (0, -200, 40, 700, 40000))}
    lab.start_hn(env=home.env)
    with Spy(lab, lab.start_af()) as spy:
        owners, names = {}, set()
        for turn in range(4):
            for supi in lab.supis:
                page = lab.get(spy, "--mode", "pe", "--user-id", turn, supi=supi, env=clocks[supi]).stdout
                names.add(json.loads(page)["identity"])
                owners[spy.kept[-1]] = supi
        assert len(owners) == len(names) == 20 == spy.ask_again(owners, time.time() + shift)

        for supi, mode in zip(lab.supis, ("pe", "anonymous", "akma", "pe", "pe")):
            for spy.refusals in 1, 99:
                status = int(spy.refusals > 1)
                lab.get(spy, "--mode", mode, supi=supi, env=clocks[supi], status=status)
                spy.ask_again(owners, time.time() + shift)
        for later in range(shift + 20, shift + 601, 20):
            home.shift(later)
            alive = spy.ask_again(owners, time.time() + later)
        for supi in lab.supis:
            lab.attach(supi)
            spy.ask_again(owners, time.time() + later)

    groups = defaultdict(list)
    for name, supi in owners.items():
        groups[tuple(spy.seen[name])].append(supi)
    return sorted(map(sorted, groups.values())), alive
