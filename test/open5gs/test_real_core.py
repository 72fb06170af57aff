"""The real Open5GS and UERANSIM, unpatched, in a network namespace that has only loopback.

docs/development.md says what it needs.
"""

import contextlib
import ctypes
import json
import os
import select
import shutil
import socket
import threading
from pathlib import Path

import pytest
import yaml
from harness import Lab, Server, run, wait_until
from harness.model import public_bytes
from harness.stock import dropin, start_akma_nginx
from harness.guide import follow

OPEN5GS, UERANSIM = (Path(os.environ.get(name) or "/nonexistent") for name in ["AKMA_OPEN5GS", "AKMA_UERANSIM"])
pytestmark = pytest.mark.skipif(not (OPEN5GS.is_dir() and UERANSIM.is_dir()),
                                reason="set AKMA_OPEN5GS and AKMA_UERANSIM to builds of them")

PRELOAD = {"LD_PRELOAD": os.environ.get("AKMA_CORE_PRELOAD", "")}
NRF, SCP, AUSF = "http://127.0.0.10:7777", "http://127.0.0.200:7777", "127.0.0.11:7777"
SUPI, MSISDN = "imsi-999700000000001", "12025550199"
CLONE_NEWNET, CLONE_NEWUSER = 0x40000000, 0x10000000


@pytest.fixture(scope="module")
def database(tmp_path_factory):
    import pymongo

    uid, gid = os.getuid(), os.getgid()
    assert ctypes.CDLL(None).unshare(CLONE_NEWNET | (CLONE_NEWUSER if uid else 0)) == 0, "no network namespace"
    for name, text in [("setgroups", "deny"), ("gid_map", f"0 {gid} 1"), ("uid_map", f"0 {uid} 1")] * bool(uid):
        Path("/proc/self", name).write_text(text)
    run("ip", "link", "set", "lo", "up")
    with Server("mongod", "--dbpath", tmp_path_factory.mktemp("db"), "--bind_ip", "127.0.0.1", "--nounixsocket",
                port=27017, ready=None), pymongo.MongoClient("127.0.0.1") as client:
        yield client.open5gs.subscribers


def enrol(database, sim):
    """With a sequence number of 0, so that UERANSIM's first authentication resynchronises."""
    from bson.int64 import Int64

    rates = dict.fromkeys(["downlink", "uplink"], {"value": 1, "unit": 3})
    priority = {"priority_level": 8, "pre_emption_capability": 1, "pre_emption_vulnerability": 1}
    session = {"name": "internet", "type": 3, "ambr": rates, "qos": {"index": 9, "arp": priority}}
    database.replace_one({"imsi": SUPI[5:]}, {
        "imsi": SUPI[5:], "msisdn": [MSISDN], "ambr": rates,
        "security": {"k": sim["key"], "opc": sim["op"], "amf": "8000", "sqn": Int64(0)},
        "slice": [{"sst": 1, "default_indicator": True, "session": [session]}]}, upsert=True)


def program(name):
    return next(path for path in UERANSIM.rglob(name) if path.is_file())


class Tap(threading.Thread):
    """Relays the simulated radio, and keeps RAND and AUTN of each Authentication Request (TS 24.501 8.2.1)."""

    def __init__(self):
        super().__init__(daemon=True)
        self.challenges, self.ended = [], False
        self.to_device, self.to_station = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
        self.to_device.bind(("127.0.0.2", 4997))
        self.start()

    def run(self):
        with self.to_device, self.to_station:
            while not self.ended:
                for ready in select.select([self.to_device, self.to_station], [], [], 0.1)[0]:
                    data, sender = ready.recvfrom(65536)
                    if ready is self.to_device:
                        device = sender
                        self.to_station.sendto(data, ("127.0.0.1", 4997))
                    else:
                        self.read("".join(f"{octet:08b}" for octet in data))
                        self.to_device.sendto(data, device)

    def read(self, bits):
        """The radio layer does not align the message. After its type come a key id and the ABBA 0000."""
        at = bits.find(f"{0x7E0056:024b}")
        if at >= 0 and len(bits) >= at + 42 * 8:
            message = int(bits[at:at + 42 * 8], 2).to_bytes(42, "big")
            if message[7] == 0x21:
                self.challenges.append(("--rand", message[8:24].hex(), "--autn", message[26:].hex()))

    def close(self):
        self.ended = True
        self.join()


class Network(contextlib.ExitStack):
    def __init__(self, database, by_scp):
        from cryptography.hazmat.primitives.serialization import load_pem_private_key

        super().__init__()
        self.by_scp, self.functions = by_scp, {}
        self.lab = lab = self.enter_context(Lab("--plmn", "99970", "--nrf", NRF, "--core-listen", AUSF))
        self.folder = shutil.copytree(lab.ue_dir(SUPI), lab.tmp / "device")
        run("akma-hn", "subscribers", "-c", lab.hn_yaml, "remove", SUPI)

        # One file is both UERANSIM's settings and our SIM. Only the core can open its SUCI.
        suci_key = load_pem_private_key((OPEN5GS / "etc/open5gs/hnet/curve25519-1.key").read_bytes(), None)
        self.sim = yaml.safe_load((UERANSIM / "config/open5gs-ue.yaml").read_text()) | {
            "protectionScheme": 1, "homeNetworkPublicKey": public_bytes(suci_key).hex(),
            "gnbSearchList": ["127.0.0.2"], "sessions": []}
        (self.folder / "sim.yaml").write_text(yaml.safe_dump(self.sim))
        enrol(database, self.sim)

    def peer(self, *args, ready):
        """It is killed in the end, since Open5GS may crash as it shuts down."""
        server = Server(*args, ready=ready, env=PRELOAD)
        self.callback(server.kill)
        return server

    def start_function(self, name):
        settings = yaml.safe_load((OPEN5GS / f"etc/open5gs/{name}.yaml").read_text())
        del settings["logger"]
        settings[name].pop("metrics", None)
        if name == "scp":
            own = self.lab.dir / "ausf"
            settings[name]["default"] = {"tls": {"client": {
                "cacert": str(self.lab.ca), "client_cert": f"{own}/cert.pem", "client_private_key": f"{own}/key.pem"}}}
        if name not in ("nrf", "scp") and not self.by_scp:
            settings[name]["sbi"]["client"] = {"nrf": [{"uri": NRF}]}
        (config := self.lab.tmp / f"{name}.yaml").write_text(yaml.safe_dump(settings))
        self.functions[name] = self.peer(OPEN5GS / f"bin/open5gs-{name}d", "-c", config,
                                         ready="initialize...done" if name == "nrf" else "NF registered")

    def start_core(self):
        for name in ["nrf", *["scp"] * self.by_scp, "udr", "udm", "pcf", "amf"]:
            self.start_function(name)

    def start(self):
        self.start_core()
        scp = SCP if self.by_scp else None
        self.hn = self.lab.start_hn({"core.gpsi": True, "core.ausf_url": "http://localhost:7778",
                                     "core.listen": "0.0.0.0:7778", "core.scp": scp, "nef_certs": scp and "ausf/cert.pem"})
        wait_until(lambda: self.hn.log.count("registered with the NRF") == 2)
        by_nrf = {"aanf.url": None, "aanf.nrf": NRF, "aanf.scp": scp, "aanf.cleartext": True, "cache.seconds": 0}
        self.nginx = self.enter_context(start_akma_nginx(self.lab, dropin(self.lab.af_dir(), by_nrf)))
        self.peer(program("nr-gnb"), "-c", UERANSIM / "config/open5gs-gnb.yaml", "-l",
                  ready="NG Setup procedure is successful")
        self.tap = Tap()
        self.callback(self.tap.close)

    def register(self):
        return self.peer(program("nr-ue"), "-c", self.folder / "sim.yaml", "-r",
                         ready="Initial Registration is successful")

    def attach(self, *options):
        return run("akma-ue", "attach", "-c", self.folder / "ue.yaml", *options)

    def reaches_nginx(self):
        return SUPI in run("curl", "-sS", f"https://localhost:{self.nginx.port}/", env=dropin(self.folder),
                           status=None).stdout


@pytest.fixture(params=["through the SCP", "direct"])
def network(request, database):
    with Network(database, "SCP" in request.param) as made:
        made.start()
        yield made


def test_a_device_that_registers_reaches_nginx(network):
    device = network.register()
    assert "SQN out of range" in device.log and len(network.tap.challenges) == 2
    network.attach(*network.tap.challenges[0])
    assert not network.reaches_nginx()
    network.attach(*network.tap.challenges[1])
    assert network.reaches_nginx()

    outside = network.lab.start_af(settings={"aanf.nef": True})
    whoami = run("akma-ue", "get", "-c", network.folder / "ue.yaml", f"https://localhost:{outside.port}/whoami")
    assert json.loads(whoami.stdout)["identity"] == f"msisdn-{MSISDN}"

    run(program("nr-cli"), SUPI, "-e", "deregister switch-off", env=PRELOAD)
    wait_until(lambda: not network.reaches_nginx())
    assert network.hn.stop() == 0 and network.hn.log.count("warn") == 1, "only cleartext is warned of"


def test_a_device_that_hides_its_key_attaches_beside_the_radio(network, database):
    device = network.register()
    network.attach()
    assert network.reaches_nginx()
    enrol(database, network.sim)
    assert "resynchronising" in network.attach("-v").stderr and network.reaches_nginx()

    device.kill()
    network.register()
    assert not network.reaches_nginx()
    network.attach()
    assert network.reaches_nginx()


def test_it_all_returns_after_the_nrf_and_the_udm_restart(network):
    network.attach()
    assert network.reaches_nginx()
    for name in ["nrf", "udm"]:
        network.functions[name].kill()
    network.hn.wait_for("cannot register as AUSF")
    assert network.reaches_nginx()
    refused = run("akma-ue", "attach", "-c", network.folder / "ue.yaml", status=1)
    assert "answered 503" in refused.stderr or "answered 504" in refused.stderr

    network.start_function("nrf")
    wait_until(lambda: network.hn.log.count("registered with the NRF") == 4)
    network.start_function("udm")
    wait_until(lambda: run("akma-ue", "attach", "-c", network.folder / "ue.yaml", status=None).returncode == 0, 90)
    network.register()
    network.attach(*network.tap.challenges[-1])
    assert network.reaches_nginx()


def test_the_guide_runs_as_printed(database, tmp_path):
    with Network(database, True) as network:
        network.start_core()
        shutil.copy(UERANSIM / "config/open5gs-ue.yaml", tmp_path)
        follow("docs/guides/5g-cores.md", tmp_path, same_ports=True)
