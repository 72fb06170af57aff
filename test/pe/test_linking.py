"""A concealed id dies by the calendar, and no service can make a device attach."""

import base64
import contextlib
import hashlib
import json
import random
import sqlite3
import ssl
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from cryptography.hazmat.primitives.asymmetric import x25519
from harness import Lab, edit_yaml, free_port, run, sbi, wait_until
from harness.clients import DigestConnection, PskConnection
from harness.mishaps import DAY
from harness.model import Device, concealed_id, ctr, kdf, public_bytes, read_yaml
from harness.pe import key_parts
from pe.spy import PERIOD, Spy, groups_that_it_tells_apart, shifted

CHECK = "/akma-lab/v1/context-checks"
NO_KEY = (403, "K_AKMA_NOT_PRESENT")
T = b"t" * 32


def test_a_service_that_keeps_asks_and_refuses_tells_no_two_subscribers_apart():
    with Lab(subscribers=5) as lab:
        assert groups_that_it_tells_apart(lab) == ([sorted(lab.supis * 4)], 0)


class Operator:
    """A home network with a clock to set, and an independent device that has attached to it."""

    def __init__(self, lab, settings=None):
        self.lab, self.clock = lab, shifted(lab, "home", 0)
        lab.start_hn(settings, env={**self.clock.env, "AKMA_LOG": "debug"})
        self.device, self.key = Device.of(lab), read_yaml(lab.ue_dir() / "ue.yaml")["pe_akma"]
        with sbi.Client(lab) as anyone:
            self.device.attach(anyone)

    def ask(self, *date):
        with sbi.Client(self.lab, self.lab.af_dir()) as af:
            return af.retrieve(concealed_id(self.device.conceal(self.key, T, more=date)[0]))


def octets(number):
    return number.to_bytes(8, "big")


def test_an_id_is_good_for_the_ten_minutes_around_the_period_of_its_date(lab):
    operator, chance = Operator(lab), random.Random(18)
    stored = {path: path.read_bytes() for path in (lab.dir / "hn").glob("hn.db*") if path.suffix != ".db-shm"}
    start = (int(time.time()) // PERIOD + 2) * PERIOD
    for now, status in (-160, 403), (-150, 200), (0, 200), (440, 200), (450, 403), (DAY // 2, 403):
        for date in start, start + PERIOD - 1, start + chance.randrange(PERIOD):
            operator.clock.shift(start + now - int(time.time()))
            assert operator.ask(octets(date)).status == status, (now, date - start)
    assert "the concealed id has expired" in lab.hn.log and "is dated in the future" in lab.hn.log
    assert stored and all(path.read_bytes() == was for path, was in stored.items())


def test_a_bad_date_gets_the_reply_of_an_unknown_id(lab):
    operator, now = Operator(lab), int(time.time())
    dates = [[octets(0)], [octets(1)], [octets(2 ** 63 - 1)], [octets(2 ** 63 + now)], [b""],
             [octets(now)[1:]], [octets(now) + b"\0"], [octets(now), b""]]
    replies = [operator.ask(*date) for date in dates]
    assert replies[0].problem == NO_KEY and all(reply == replies[0] for reply in replies)
    assert lab.hn.log.count("does not open") == 6 and operator.ask(octets(now)).status == 200


@pytest.mark.parametrize("setting, status", [(None, 200), (True, 200), (False, 403)])
def test_an_id_with_no_date_is_good_unless_the_operator_says_otherwise(lab, setting, status):
    operator = Operator(lab, {"pe_akma.accept_undated": setting})
    assert operator.ask().status == status and operator.ask(octets(int(time.time()))).status == 200
    assert ("has no date, and pe_akma.accept_undated is off" in lab.hn.log) == (status == 403)


def test_a_device_blurs_the_networks_time_and_hides_its_own(lab):
    pem = run("openssl", "genpkey", "-provider", "default", "-provider", "akma", "-algorithm", "PE-AKMA").stdout
    private = x25519.X25519PrivateKey.from_private_bytes(key_parts(pem)["priv"])
    edit_yaml(lab.ue_dir() / "ue.yaml", {"pe_akma.public_key": public_bytes(private).hex()})
    lab.start_hn()
    wrong = shifted(lab, "device", 5000).env
    lab.ue("attach", env=wrong)

    def error():
        before, name = time.time(), json.loads(lab.ue("key", "localhost", "--mode", "pe", env=wrong).stdout)["a_kid"]
        envelope = base64.urlsafe_b64decode(name[7:name.index("@")] + "==")
        c = envelope[2:34]
        z = private.exchange(x25519.X25519PublicKey.from_public_bytes(c))
        k_sh = hashlib.sha256(z + b"\0\0\0\1" + c + public_bytes(private)).digest()
        message = ctr(kdf(k_sh, 0xF0, b"enc")[:16], bytes(16), envelope[34:-16])
        assert message[-10:-8] == b"\0\x08"
        return int.from_bytes(message[-8:], "big") - before

    errors = [error() for _ in range(25)]
    assert -40 < min(errors) < 0 < max(errors) < 40 and max(errors) - min(errors) > 20


@pytest.mark.parametrize("profile", [1, 2])
@pytest.mark.parametrize("jump", [-1000, 1000])
def test_a_clock_that_jumps_costs_one_refusal_and_no_attach(lab, profile, jump):
    lab.start_hn()
    a_kid, af, wrong = lab.attach(), lab.start_af(), shifted(lab, "device", jump).env
    stories = [lab.get(af, "--mode", "pe", "--profile", profile, "-v", env=wrong).stderr for _ in range(2)]
    assert ["says that the key is good" in story for story in stories] == [True, False]
    assert lab.key()["a_kid"] == a_kid


def test_a_clock_that_runs_ahead_does_not_end_a_context_early(lab):
    lab.start_hn()
    clock = shifted(lab, "device", DAY - 60)
    a_kid = lab.ue("attach", env=clock.env).stdout.strip()
    clock.shift(DAY + 60)
    lab.get(lab.start_af(), "--mode", "pe", env=clock.env)
    assert lab.key()["a_kid"] == a_kid


def test_a_key_from_another_stack_learns_the_time_too(lab):
    operator, af, wrong = Operator(lab), lab.start_af(), shifted(lab, "device", 1000).env
    lab.ue("attach", "--kausf", operator.device.k_ausf.hex(), env=wrong)
    assert "says that the key is good" in lab.get(af, "--mode", "pe", "-v", env=wrong).stderr


def test_the_next_such_key_goes_on_as_the_last_did(lab):
    def adopt():
        lab.ue("attach", "--kausf", "01" * 32)
        return json.loads(path.read_text())

    path = lab.ue_dir() / "state/context.json"
    context = adopt()
    assert context.pop("clock_offset") == 0
    for clock in {"clock_offset": 1000}, {}:
        path.write_text(json.dumps(context | clock))
        assert adopt().get("clock_offset") == clock.get("clock_offset")


def test_a_clock_that_is_nearly_right_counts_as_right(lab):
    lab.start_hn()
    clock, path = shifted(lab, "device", -1), lab.ue_dir() / "state/context.json"

    def offset():
        lab.ue("attach", env=clock.env)
        return json.loads(path.read_text())["clock_offset"]

    assert offset() == 0
    clock.shift(-20)
    assert 10 < offset() <= 20


def test_a_device_that_cannot_ask_tries_again_like_any_other(lab):
    lab.start_hn()
    lab.attach()
    edit_yaml(lab.ue_dir() / "ue.yaml", {"home_network.url": None})
    with Spy(lab, lab.start_af()) as spy:
        spy.refusals = 1
        lab.get(spy, "--mode", "pe")
        lab.ue("attach", "--kausf", "01" * 32)
        assert "another 5G stack" in lab.get(spy, "--mode", "pe", status=1).stderr
    assert len(set(spy.kept)) == 4


def test_a_context_with_no_time_learns_it_when_undated_ids_are_refused(lab):
    lab.start_hn({"pe_akma.accept_undated": False})
    a_kid, path = lab.attach(), lab.ue_dir() / "state/context.json"
    context = json.loads(path.read_text())
    assert context.pop("clock_offset") == 0
    path.write_text(json.dumps(context))
    assert "says that the key is good" in lab.get(lab.start_af(), "--mode", "pe", "-v").stderr
    assert lab.key()["a_kid"] == a_kid
    for bad in "0", 2 ** 62, -2 ** 63:
        path.write_text(json.dumps({**context, "clock_offset": bad}))
        assert "context.json is damaged" in lab.ue("key", "localhost", status=1).stderr


@pytest.mark.parametrize("profile", [1, 2])
def test_a_refusal_causes_no_attach(lab, profile):
    lab.start_hn()
    a_kid, af = lab.attach(), lab.start_af(settings={"modes": ["pe"]})
    with Spy(lab, af) as spy:
        spy.refusals = 99
        said = lab.get(spy if profile == 2 else af, "--profile", profile, "-v", status=1).stderr
    assert "says that the key is good" in said and lab.key()["a_kid"] == a_kid


def test_nor_while_the_home_network_cannot_be_asked(lab):
    lab.start_hn()
    a_kid = lab.attach()
    edit_yaml(lab.ue_dir() / "ue.yaml", {"home_network.url": f"https://127.0.0.1:{free_port()}"})
    with Spy(lab, None) as spy:
        spy.refusals = 99
        said = lab.get(spy, "-v", status=1).stderr
    assert "could not be checked or renewed: cannot reach" in said and "attaching" not in said
    assert lab.key()["a_kid"] == a_kid


def test_nor_while_its_store_fails(lab):
    lab.start_hn()
    lab.attach()
    with contextlib.closing(sqlite3.connect(lab.dir / "hn/hn.db")) as db, db:
        db.execute("ALTER TABLE contexts RENAME TO elsewhere")
    with Spy(lab, None) as spy:
        spy.refusals = 99
        said = lab.get(spy, "-v", status=1).stderr
    assert "could not be checked or renewed: the home network answered 5" in said and "attaching" not in said


def test_nor_on_a_reply_that_says_nothing(lab):
    lab.start_hn()
    a_kid, af = lab.attach(), lab.af_dir()

    class Mute(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers["Content-Length"]))
            self.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\n{}")

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(af / "cert.pem", af / "key.pem")
    with HTTPServer(("127.0.0.1", 0), Mute) as mute, Spy(lab, None) as spy:
        mute.socket, spy.refusals = context.wrap_socket(mute.socket, server_side=True), 99
        threading.Thread(target=mute.handle_request, daemon=True).start()
        edit_yaml(lab.ue_dir() / "ue.yaml", {"home_network.url": f"https://localhost:{mute.server_port}"})
        assert "reply lacks `live`" in lab.get(spy, status=1).stderr
    assert lab.key()["a_kid"] == a_kid


def test_nor_through_the_drop_in_and_its_agent(lab):
    lab.start_hn()
    clock = shifted(lab, "device", 0)
    edit_yaml(lab.ue_dir() / "ue.yaml", {"mode": "pe", "agent": lab.tmp / "agent.sock"})
    agent = lab.start("akma-ue", "agent", "-c", lab.ue_dir() / "ue.yaml", env=clock.env)
    agent.wait_for("attached")

    def curl(status):
        return run("curl", "-qfsS", f"https://localhost:{spy.port}/whoami", status=status,
                   env={"OPENSSL_CONF": lab.ue_dir() / "openssl.cnf"})

    with Spy(lab, lab.start_af()) as spy:
        spy.refusals = 1
        curl(35)
        agent.wait_for("a service refused a key that is good")
        clock.shift(1000)
        curl(35)
        wait_until(lambda: agent.log.count("a service refused") == 2)
        assert json.loads(curl(0).stdout)["mode"] == "pe"
    assert agent.log.count("attached") == 1


def test_only_the_holder_of_the_key_is_told_that_it_lives(lab):
    operator = Operator(lab, {"aanf.key_seconds": 1000})
    question = {"aKId": operator.device.a_kid, "proof": kdf(operator.device.k_akma, 0xF0, b"context check").hex()}
    with sbi.Client(lab) as anyone:
        def live(**changes):
            reply = anyone.post(CHECK, {**question, **changes})
            assert reply.status == 200 and set(reply.json) == {"live", "time"}
            return reply.json["live"]

        assert (live(), live(proof="00" * 32), live(aKId="x" + question["aKId"])) == (True, False, False)
        assert live(aKId="x" + question["aKId"], proof="00" * 32) is False
        assert anyone.post(CHECK, {**question, "proof": "00"}).problem == (400, "MANDATORY_IE_INCORRECT")
        assert anyone.post(CHECK, {"proof": question["proof"]}).problem == (400, "MANDATORY_IE_MISSING")
        operator.clock.shift(1001)
        assert live() is False


@pytest.mark.parametrize("profile", [1, 2])
def test_a_connection_that_outlives_its_id_gets_its_answer_and_is_closed(lab, profile):
    clock = shifted(lab, "all", 0)
    lab.start_hn(env=clock.env)
    lab.attach()
    af = lab.start_af(env=clock.env, settings={"digest.nonce_seconds": 86400})
    key = lab.key("--mode", "pe", "--suite", "1301")
    with DigestConnection(lab, af, key) if profile == 1 else PskConnection(af.port, key) as connection:
        ask = connection.ask if profile == 1 else connection.call
        for later, header in (0, None), (200, None), (700, "close"):
            clock.shift(later)
            reply = ask()
            assert (reply.status, reply.headers["Connection"]) == (200, header)


def test_but_not_past_the_expiry_of_its_key(lab):
    clock = shifted(lab, "all", 0)
    lab.start_hn(env=clock.env)
    lab.attach()
    with PskConnection(lab.start_af(env=clock.env).port, lab.key("--mode", "pe")) as connection:
        assert connection.call().status == 200
        clock.shift(3601)
        assert "the AAnF has no key" in connection.call().text


@pytest.mark.parametrize("key_seconds", [60, 300])
def test_a_busy_connection_is_closed_before_its_key_expires_however_long_the_cache(lab, key_seconds):
    clock = shifted(lab, "all", 0)
    lab.start_hn({"pe_akma.key_seconds": key_seconds}, env=clock.env)
    lab.attach()
    with PskConnection(lab.start_af(env=clock.env).port, lab.key("--mode", "pe")) as connection:
        for later in range(0, 601, 7):
            clock.shift(later)
            reply = connection.call()
            if reply.headers["Connection"] == "close":
                break
    assert reply.status == 200 and 90 < later < 300
