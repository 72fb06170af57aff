"""E2E-AKMA between akma-ue, akma-af and akma-hn, and against those who should not get in."""

import base64
import http.server
import json
import os
import socket
import ssl
import threading
import time
from types import SimpleNamespace

import pytest
from cryptography.hazmat.primitives import serialization
from harness import BUILD, SUPI, TLS_LIBRARIES, Lab, free_port, model, run, wait_until
from harness.clients import PskConnection
from harness.stock import start_nginx
from twopos.e2e_peer import CHALLENGE, LOGIN, Visitor
from twopos.model.basics import G, Pedersen, below, ecdsa_sign, number, octets, point, q, split
from twopos.model.parties import Cosigner
from twopos.service import dump
from twopos.world import safe_primes

REJECTED = (403, "AUTHENTICATION_REJECTED")
FORGED = "account: the signature does not verify"


@pytest.fixture(scope="module")
def lab():
    with Lab(afs=("localhost", "other.example")) as made:
        (made.dir / "trace").rename(made.tmp / "safe")  # serve must do without it.
        made.start_hn()
        made.af = made.start_af()
        made.identity = register(made, made.af).stdout.strip()
        yield made


@pytest.fixture(scope="module")
def account(lab):
    """What the device holds."""
    stored = next(found for path in (lab.ue_dir() / "state").glob("account-*")
                  if (found := json.loads(path.read_text()))["uid"] == lab.identity[4:])
    x1, public_key, Q2 = split(base64.b64decode("".join(stored["key"].splitlines()[1:-1]))[3:])[2:]
    return SimpleNamespace(uid=bytes.fromhex(stored["uid"]), x1=number(x1), public_key=public_key, Q2=Q2)


@pytest.fixture(scope="module")
def aanf(lab):
    """The co-signer's secrets, out of its store."""
    master = run(BUILD / "test/hn_secret", lab.hn_yaml, "2POS master").stdout
    stolen = Cosigner(Pedersen.of(*safe_primes(2048)[:2]), bytes.fromhex(master))
    stolen.trace_key = point(bytes.fromhex(model.read_yaml(lab.hn_yaml)["cosigner"]["trace_public_key"]))
    return stolen


def register(lab, af, *args, fqdn="localhost", **options):
    return lab.ue("register", f"https://{fqdn}:{af.port}/", "--connect", f"127.0.0.1:{af.port}", *args,
                  **options)


def whoami(lab, af, *args, **options):
    return json.loads(lab.get(af, "--mode", "e2e", *args, **options).stdout)


def accounts(lab, *args, fqdn="localhost", **options):
    return run("akma-af", "e2e-accounts", "-c", lab.af_dir(fqdn) / "af.yaml", *args, **options)


def trace(lab, tag, **options):
    return run("akma-hn", "trace", "--key", lab.tmp / "safe/key.pem", tag, **options)


def refused_login(lab, visitor, claim, signature, reason=FORGED):
    mark = len(lab.af.log)
    assert visitor.log_in(claim, signature) == REJECTED and visitor.whoami() == 401
    lab.af.wait_for(reason, mark)
    return visitor.said


def own_account(visitor, aanf, uid=None, **changes):
    """Registers an ordinary key, as a dishonest device may. Returns the reply and the secret."""
    secret = below(q)
    claim = visitor.claim(uid or os.urandom(16), octets(secret * G))
    signed = claim._replace(**changes)
    return visitor.register(claim, ecdsa_sign(secret, signed.text("register")),
                            aanf.tag(SUPI, signed.h1(), aanf.trace_key))


@pytest.mark.parametrize("library", TLS_LIBRARIES)
def test_an_account_logs_in_on_either_library_and_outlasts_the_service(lab, library):
    with lab.start_af("--tls", library) as af:
        for client in TLS_LIBRARIES:
            assert whoami(lab, af, "--tls", client) == \
                {"identity": lab.identity, "profile": None, "mode": "e2e"}


def test_the_upstream_gets_the_account_and_the_service_needs_no_aanf(lab):
    port = free_port()
    start_nginx(lab, port, f"server {{ listen 127.0.0.1:{port}; "
                           "return 200 $http_x_3gpp_asserted_identity; }")
    with lab.start_af("--upstream", f"http://127.0.0.1:{port}", env={"AKMA_LOG": "debug"},
                      settings={"aanf.url": f"https://127.0.0.1:{free_port()}"}) as af:
        assert lab.get(af, "--mode", "e2e", path="/x").stdout.strip('"') == lab.identity
    assert "imsi" not in af.log and "atid" not in af.log


def test_accounts_of_one_device_share_no_stored_value_and_each_traces(lab):
    with lab.start_af(fqdn="other.example") as other:
        there = register(lab, other, fqdn="other.example").stdout.strip()
        assert whoami(lab, other, fqdn="other.example")["identity"] == there
    second = register(lab, lab.af, "--user-id", "work/../x").stdout.strip()
    assert whoami(lab, lab.af, "--user-id", "work/../x")["identity"] == second

    rows = [row for fqdn in ("localhost", "other.example")
            for row in dump(lab.af_dir(fqdn) / "af.db")["e2e_accounts"]
            if row[0] in (lab.identity, second, there)]
    pieces = [value[at:at + 6] for identity, *values in rows
              for value in (bytes.fromhex(identity[4:]), *values) for at in range(len(value) - 5)]
    assert len(rows) == 3 and len(set(pieces)) == len(pieces)

    tags = dict(line.split() for fqdn in ("localhost", "other.example")
                for line in accounts(lab, "list", fqdn=fqdn).stdout.splitlines())
    assert [trace(lab, tags[row[0]]).stdout for row in rows] == [SUPI + "\n"] * 3

    accounts(lab, "remove", second)
    assert "unknown account" in lab.get(lab.af, "--mode", "e2e", "--user-id", "work/../x", status=1).stderr
    assert "no account" in accounts(lab, "remove", second, status=1).stderr


def test_trace_finds_its_key_beside_hn_yaml_and_explains_each_failure(lab):
    tag = dict(map(str.split, accounts(lab, "list").stdout.splitlines()))[lab.identity]
    assert "--key" in run("akma-hn", "trace", "-c", lab.hn_yaml, tag, status=1).stderr
    (lab.dir / "trace").symlink_to(lab.tmp / "safe")
    assert run("akma-hn", "trace", "-c", lab.hn_yaml, tag.upper()).stdout == SUPI + "\n"
    assert "132 hex digits" in trace(lab, tag[:-2], status=2).stderr
    for key, words in (lab.dir / "ausf/key.pem", "holds no SUPI"), (lab.ca, "no private P-256 key"):
        assert words in run("akma-hn", "trace", "--key", key, tag, status=1).stderr


def test_the_device_explains_what_it_will_not_do(lab):
    assert f"already registered as {lab.identity}" in register(lab, lab.af, status=1).stderr
    assert "akma-ue register" in lab.get(lab.af, "--mode", "e2e", "--user-id", "none", status=1).stderr
    assert "needs TLS 1.3" in lab.get(lab.af, "--mode", "e2e", "--tls12", status=1).stderr
    assert "certificate" in register(lab, lab.af, fqdn="wrong.example", status=1).stderr
    with lab.start_af(settings={"modes": ["akma"]}) as af:
        assert "mode e2e" in lab.get(af, "--mode", "e2e", status=1).stderr


def test_only_both_shares_together_log_in_and_only_that_connection(lab, account, aanf):
    x2 = aanf.x2(SUPI)
    assert octets(x2 * G) == account.Q2
    with Visitor(lab, lab.af) as visitor, Visitor(lab, lab.af) as bystander:
        # x2 times another x1 is what the AAnF gets by playing a device against itself.
        for secret in x2, aanf.tag_secret, number(aanf.master) % q, below(q) * x2 % q, account.x1:
            claim = visitor.claim(account.uid, account.public_key)
            refused_login(lab, visitor, claim, ecdsa_sign(secret, claim.text("login")))
        claim = visitor.claim(account.uid, account.public_key)
        assert visitor.log_in(claim, ecdsa_sign(account.x1 * x2 % q, claim.text("login")))[0] == 200
        assert (visitor.whoami(), bystander.whoami()) == (lab.identity, 401)


def test_the_aanf_cannot_register_over_an_account(lab, account, aanf):
    with Visitor(lab, lab.af) as visitor:
        assert own_account(visitor, aanf, account.uid) == (409, "ACCOUNT_EXISTS")
    assert whoami(lab, lab.af)["identity"] == lab.identity


def test_the_aanf_cannot_vouch_for_an_account_or_carry_its_login(lab):
    key = lab.key()
    with PskConnection(lab.af.port, key) as connection:
        assert json.loads(connection.call().body)["identity"] == SUPI
        reply = connection.call(CHALLENGE, "POST", b"{}")
        assert reply.status == 403 and "pre-shared key" in reply.text

    port = free_port()
    lie = json.dumps({"kaf": key["psk"], "expiry": "2999-01-01T00:00:00Z", "supi": lab.identity})
    start_nginx(lab, port, f"server {{ listen 127.0.0.1:{port} http2; return 200 '{lie}'; }}")
    with lab.start_af(settings={"aanf.url": f"http://127.0.0.1:{port}", "aanf.cleartext": True}) as af:
        with PskConnection(af.port, key) as connection, pytest.raises(ConnectionError):
            connection.call()
        af.wait_for("the AAnF's reply")


def test_a_relayed_login_fails_even_for_a_relay_that_has_the_services_certificate(lab):
    answers = []

    class Relay(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            answers.append((self.path, visitor.post(self.path, body)))
            text = json.dumps(visitor.said).encode()
            self.send_response(answers[-1][1][0])
            self.send_header("Content-Length", str(len(text)))
            self.end_headers()
            self.wfile.write(text)

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(lab.af_dir() / "cert.pem", lab.af_dir() / "key.pem")
    mark = len(lab.af.log)
    with Visitor(lab, lab.af) as visitor, http.server.HTTPServer(("127.0.0.1", 0), Relay) as relay:
        relay.socket = context.wrap_socket(relay.socket, server_side=True)
        threading.Thread(target=relay.handle_request, daemon=True).start()
        lab.get(SimpleNamespace(port=relay.server_port), "--mode", "e2e", status=1)
        assert answers[-1] == (LOGIN, REJECTED) and visitor.whoami() == 401
    lab.af.wait_for(FORGED, mark)


def test_a_challenge_serves_once_on_its_connection_and_only_for_a_while(lab, account, aanf):
    def signed(claim):
        return claim, ecdsa_sign(account.x1 * aanf.x2(SUPI) % q, claim.text("login"))

    with Visitor(lab, lab.af) as visitor, Visitor(lab, lab.af) as other:
        login = signed(visitor.claim(account.uid, account.public_key))
        assert other.log_in(*login) == (403, "NO_CHALLENGE")
        assert visitor.log_in(*login)[0] == 200
        assert visitor.log_in(*login) == (403, "NO_CHALLENGE")
        fresh = signed(visitor.claim(account.uid, account.public_key))
        refused_login(lab, visitor, *login)
        assert visitor.log_in(*fresh) == (403, "NO_CHALLENGE")

    with lab.start_af(settings={"e2e.challenge_seconds": 1}) as af, Visitor(lab, af) as visitor:
        login = signed(visitor.claim(account.uid, account.public_key))
        issued = time.monotonic()
        wait_until(lambda: time.monotonic() > issued + 1.01)
        assert visitor.log_in(*login) == (403, "CHALLENGE_EXPIRED")


def test_a_signature_for_anything_else_and_an_unknown_account_get_one_reply(lab, account, aanf):
    secret, replies = account.x1 * aanf.x2(SUPI) % q, []
    with Visitor(lab, lab.af) as visitor:
        for purpose, changes in [("register", {}), ("login", {"fqdn": "other.example"}),
                                 ("login", {"uid": bytes(16)}), ("login", {"public_key": octets(G)})]:
            claim = visitor.claim(account.uid, account.public_key)
            signature = ecdsa_sign(secret, claim._replace(**changes).text(purpose))
            replies.append(refused_login(lab, visitor, claim, signature))
        claim = visitor.claim(bytes(16), account.public_key)
        assert replies == [refused_login(lab, visitor, claim, signature, "account: unknown")] * 4


def test_the_key_that_stands_in_for_an_unknown_accounts_lets_nobody_in(lab, aanf):
    secret = serialization.load_pem_private_key((lab.tmp / "safe/key.pem").read_bytes(), None)
    with Visitor(lab, lab.af) as visitor:
        claim = visitor.claim(bytes(16), octets(aanf.trace_key))
        signature = ecdsa_sign(secret.private_numbers().private_value, claim.text("login"))
        refused_login(lab, visitor, claim, signature, "account: unknown")


def test_a_registration_needs_a_tag_from_the_operator(lab, aanf):
    stranger = Cosigner(aanf.K2)
    stranger.trace_key = aanf.trace_key
    with Visitor(lab, lab.af) as visitor:
        assert own_account(visitor, stranger) == REJECTED
        assert "no trusted operator" in visitor.said["detail"]
        assert own_account(visitor, aanf, fqdn="other.example") == REJECTED
        assert visitor.said["detail"] == FORGED
        assert own_account(visitor, aanf)[0] == 201 and visitor.whoami() == 401
        visitor.claim(b"", b"")
        assert visitor.post(LOGIN, {"uid": "00"}) == (400, "MANDATORY_IE_INCORRECT")


def test_tls_1_2_gets_no_challenge(lab):
    with Visitor(lab, lab.af, ssl.TLSVersion.TLSv1_2) as visitor:
        assert visitor.post(CHALLENGE, {}) == (403, "CHANNEL_NOT_ALLOWED")
        assert visitor.post(LOGIN, {}) == (403, "NO_CHALLENGE")


def test_a_stranger_cannot_fill_the_log_with_refused_logins(lab):
    with lab.start_af() as af, Visitor(lab, af) as visitor:
        visitor.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        began = time.monotonic()
        for _ in range(500):
            assert visitor.log_in(visitor.claim(bytes(16), octets(G)), b"x") == REJECTED
        assert 100 <= af.log.count("account: unknown") <= 101 + 10 * (time.monotonic() - began)
