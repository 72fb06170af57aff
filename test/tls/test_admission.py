"""A SIM beside a real certificate of the same subject, at a host that changes its checks at each
point that OpenSSL allows."""

import os
import re
import shutil
import socket
import sys
import time

import pytest
from cryptography import x509
from harness import BUILD, SUPI, free_port, run
from harness.stock import dropin, hello_of, nginx_server, s_client, start_nginx, start_s_server
from harness.twin import REALM, certify, replace_marker

HOST = BUILD / "test" / "fickle_host"
WELCOME = f"admitted {SUPI}, result 0, verified again"
NAMELESS = "admitted nobody, result 0, no certificate"
CHECKS_REFUSE = "this program's certificate checks refuse the AKMA peer"
NOT_ADMITTED = "this listener does not admit AKMA subscribers"
IGNORED = "an AKMA key is ignored"
GUARDED = ["context:trust={marker}", "context:ask"]

# Until its answer is written, a server can still decide whether to ask for a certificate.
BEFORE_KEY = ["connection", "start", "message", "hello"]
EARLY = [*BEFORE_KEY, "name", "certificate", "alpn", "server-hello"]
POINTS = [*EARLY, "finished", "waiting"]
TOMORROW, NEXT_CENTURY = (int(time.time()) + days * 86400 for days in (1, 36500))
REFUSALS = ["trust={other}", "switch={other}", "refuse", "refuse-chain", "name=other.test",
            "address=127.0.0.2", "email=a@b.test", "crl", f"time={NEXT_CENTURY}"]


class Trial:
    def __init__(self, lab):
        self.lab, self.twin = lab, replace_marker(lab)
        key = lab.key()
        self.psk = "-psk", key["psk"], "-psk_identity", key["psk_identity"]
        self.files = {"marker": lab.af_dir() / "subscribers-ca.pem", "other": lab.ca,
                      "af": lab.af_dir() / "af.yaml", "ue": lab.ue_dir() / "ue.yaml"}
        self.identity = lab.af_dir() / "cert.pem", lab.af_dir() / "key.pem"

    def serve(self, *changes, settings=None, library=False):
        port = free_port()
        env = {} if library else dropin(self.lab.af_dir(), settings)
        return self.lab.start(HOST, "server", port, *self.identity,
                              *[change.format(**self.files) for change in changes], port=port,
                              env=env | {"AKMA_LOG": "debug"})

    def visit(self, server, *options):
        found = re.search("admitted .*", s_client(server.port, "-alpn", "x", *options))
        return found and found[0]

    def compare(self, *changes, options=(), twin=None, **more):
        """What the server tells the certificate and the SIM, and what it logs. Each has a server of
        its own, since a change to a context lasts."""
        twin = twin or self.twin
        with self.serve(*changes, **more) as first, self.serve(*changes, **more) as second:
            certificate = self.visit(first, *options, "-cert", twin.cert, "-key", twin.key)
            sim = self.visit(second, *options, *self.psk)
        return certificate, sim, first.log + second.log

    def connect(self, server, *changes, env=None):
        return run(HOST, "client", server.port, "-", "-",
                   *[change.format(**self.files) for change in changes], env=env).stdout


@pytest.fixture(scope="module")
def trial(attached):
    return Trial(attached)


def both(greeting):
    return f"{greeting}, by TLS", f"{greeting}, by AKMA"


def is_allowed(point, change):
    """Between choosing its certificate and sending it, OpenSSL cannot survive a new context."""
    return point != "server-hello" or not change.startswith("switch")


@pytest.mark.parametrize("point, change", [(point, change) for point in POINTS for change in REFUSALS
                                           if is_allowed(point, change)])
def test_what_refuses_the_certificate_refuses_the_sim(trial, point, change):
    certificate, sim, log = trial.compare(*GUARDED, f"{point}:{change}")
    assert (certificate, sim) == (None, None)
    other_ca = IGNORED if point in BEFORE_KEY else NOT_ADMITTED
    assert (other_ca if "{other}" in change else CHECKS_REFUSE) in log


@pytest.mark.parametrize("point", POINTS)
def test_what_admits_the_certificate_admits_the_sim(trial, point):
    changes = ["trust={marker}", f"name={SUPI}", "slots"]
    assert trial.compare(*GUARDED, *[f"{point}:{change}" for change in changes])[:2] == both(WELCOME)
    changes = [f"{point}:{change}" for change in ("switch={marker}", "check-chain", "chain-info")
               if is_allowed(point, change)]
    assert trial.compare(*GUARDED, *changes)[:2] == both(WELCOME)


@pytest.mark.parametrize("point", POINTS)
def test_displacing_the_info_callback_skips_no_check(trial, point):
    assert trial.compare(*GUARDED, "context:refuse", f"{point}:info")[:2] == (None, None)
    if point not in ("name", "alpn", "waiting"):
        assert trial.compare(*GUARDED, f"{point}:info")[:2] == both(WELCOME)


def test_a_host_that_displaces_it_from_its_own_is_still_followed(trial):
    assert trial.compare(*GUARDED, "finished:info", "waiting:refuse")[:2] == (None, None)


@pytest.mark.parametrize("point", EARLY)
def test_a_listener_that_only_seems_open(trial, point):
    def late(ca, **more):
        return trial.compare(f"{point}:trust={{{ca}}}", f"{point}:ask", **more)

    consent = {"open_listeners": "true"}
    assert late("other")[:2] == late("other", settings=consent)[:2] == (None, None)
    assert late("marker", settings=consent)[:2] == both(WELCOME)
    _, sim, log = late("marker")
    assert sim == f"{WELCOME}, by AKMA" if point in BEFORE_KEY else sim is None and IGNORED in log


def test_an_open_listener_takes_keys_only_by_consent_and_learns_no_name(trial):
    _, sim, log = trial.compare()
    assert sim == f"{NAMELESS}, by TLS" and "set open_listeners" in log
    assert trial.compare(settings={"open_listeners": "true"})[:2] == both(NAMELESS)
    assert trial.compare("context:trust={marker}")[:2] == both(NAMELESS)
    assert trial.compare(*GUARDED, "certificate:ask-not")[:2] == both(NAMELESS)


def test_consent_does_not_reach_a_listener_with_other_guards(trial):
    consent = {"settings": {"open_listeners": "true"}}
    own_psks = "context:psk", "connection:no-certificate"
    for changes, reason in [(own_psks, IGNORED), ((*own_psks, "context:trust={marker}"), IGNORED),
                            (("name:switch", "name:no-certificate"), NOT_ADMITTED),
                            (("name:switch={other}",), NOT_ADMITTED)]:
        for retry in (), ("connection:group=P-384",):
            _, sim, log = trial.compare(*changes, *retry, options=["-groups", "X25519:P-384"], **consent)
            assert sim is None and reason in log


@pytest.mark.parametrize("change", ["context:refuse-in-store", "context:refuse-last-step",
                                    "server-hello:level=5", "finished:level=5", "finished:suite-b"])
def test_rarer_checks_hold_too(trial, change):
    certificate, sim, log = trial.compare(*GUARDED, change)
    assert certificate is None and sim is None
    assert CHECKS_REFUSE in log


@pytest.mark.parametrize("before, late", [
    ("connection:refuse-shallow", ["depth=0"]), ("context:check-chain", ["refuse-chain"]),
    ("context:accept-chain", ["refuse-chain"]), ("connection:slots", ["ask-not", "refuse"]),
    ("connection:refuse-switched", ["switch=same"]),
    (f"connection:time={TOMORROW}", [f"time={NEXT_CENTURY}"]),
])
def test_any_change_after_the_answer_is_noticed(trial, before, late):
    assert trial.compare(*GUARDED, before)[:2] == both(WELCOME)
    assert trial.compare(*GUARDED, before, *[f"waiting:{change}" for change in late])[:2] == (None, None)


def test_a_certificate_that_was_asked_for_is_not_waived_by_an_open_context(trial):
    late = "waiting:switch", "waiting:ask-not", "waiting:refuse"
    _, sim, log = trial.compare(*GUARDED, *late, settings={"open_listeners": "true"})
    assert sim is None and CHECKS_REFUSE in log


def test_a_host_that_asks_for_early_data_is_told_no_name_early(trial):
    assert trial.compare(*GUARDED, "early:slots")[:2] == both(WELCOME)
    assert trial.compare(*GUARDED, "early:slots", "waiting:refuse")[:2] == (None, None)


def test_a_reused_object_keeps_no_subscriber(trial):
    for change in "again:slots", "again:info":
        server = trial.serve(*GUARDED, change)
        assert trial.visit(server, *trial.psk) == f"{WELCOME}, by AKMA"
        assert trial.visit(server, "-cert", trial.twin.cert, "-key", trial.twin.key) == f"{WELCOME}, by TLS"


def test_a_reused_object_forgets_a_handshake_that_was_abandoned(trial):
    server = trial.serve(*GUARDED, "connection:group=P-384", "again:slots")
    with socket.create_connection(("127.0.0.1", server.port)) as peer:
        peer.sendall(hello_of(*trial.psk, "-groups", "X25519:P-384"))
        assert peer.recv(1)
    assert trial.visit(server, "-cert", trial.twin.cert, "-key", trial.twin.key) == f"{WELCOME}, by TLS"


def test_require_akma_is_not_met_by_naming_a_key_beside_a_ticket(trial):
    saved, port, tickets = trial.lab.tmp / "ticket", free_port(), trial.lab.tmp / "ticket.key"
    tickets.write_bytes(os.urandom(80))
    more = f"ssl_session_ticket_key {tickets}; ssl_conf_command Ciphersuites TLS_AES_128_GCM_SHA256;"
    with start_nginx(trial.lab, port, nginx_server(trial.lab, port, more=more)):
        s_client(port, "-sess_out", saved)
    for settings, served in ({}, True), ({"require_akma": "true"}, False):
        port = free_port()
        server = start_nginx(trial.lab, port, nginx_server(trial.lab, port, more=more),
                             dropin(trial.lab.af_dir(), settings))
        assert ("HTTP/1" in s_client(port, "-sess_in", saved, *trial.psk)) == served
    server.wait_for("this server requires AKMA")


def test_a_host_that_replaces_both_ways_in_still_has_the_last(trial):
    deaf = *GUARDED, "context:security", "connection:info"
    options = ["-ciphersuites", "TLS_AES_128_GCM_SHA256"]
    assert trial.compare(*deaf, options=options)[:2] == both(WELCOME)
    env = dropin(trial.lab.af_dir(), {"cache.seconds": "soon"})
    env["OPENSSL_CONF"].write_text(env["OPENSSL_CONF"].read_text().replace("config_diagnostics = 1", ""))
    port = free_port()
    server = trial.lab.start(HOST, "server", port, *trial.identity, *deaf[2:], port=port, env=env)
    assert trial.visit(server, *trial.psk) is None
    server.wait_for("the AKMA configuration cannot be used")


def test_the_recipes_programs_see_a_name_without_asking(trial):
    server = start_s_server(trial.lab, "-CAfile", trial.files["marker"], env=dropin(trial.lab.af_dir()))
    page = s_client(server.port, *trial.psk)
    assert re.search(f"Subject: CN ?= ?{SUPI}", page) and "Reused, TLSv1.3" in page.split("HTTP/1.0")[1]


def test_a_key_for_another_name_or_none_is_ignored(trial):
    server = trial.serve(*GUARDED)
    for sni in "other.test", None:
        seen = len(server.log)
        assert "admitted" not in s_client(server.port, *trial.psk, sni=sni)
        server.wait_for("SNI is not the fqdn", seen)


@pytest.mark.parametrize("verdict", [0, -1])
def test_a_certificate_callback_that_fails_or_waits(trial, verdict):
    certificate, sim, log = trial.compare(*GUARDED, f"certificate:verdict={verdict}")
    assert (certificate, sim) == (None, None) and "its certificate callback failed" in log
    assert "refused, result 28" in log


def test_the_verify_callback_sees_what_it_would_for_the_certificate(trial):
    calls = re.findall("verify .*", trial.compare(*GUARDED, "connection:narrate")[2])
    assert len(calls) == 4 and calls[:2] == calls[2:]


def test_a_check_after_the_handshake_is_not_skipped_as_for_a_resumed_session(trial, service):
    assert trial.compare(*GUARDED, "full:refuse")[:2] == (None, None)
    assert trial.connect(service, "full:refuse", env=dropin(trial.lab.ue_dir())) == ""


def test_a_forgiving_callback_leaves_the_same_result(trial):
    certificate, sim, _ = trial.compare(*GUARDED, "connection:forgive", "connection:name=other.test")
    assert "result 62" in certificate and sim == certificate.replace("TLS", "AKMA")


def test_the_subscribers_ca_binds_stand_ins_as_it_does_certificates(trial):
    lab, name = trial.lab, f"AKMA {REALM}"
    root = certify(lab, "root", ca=True)
    elsewhere = x509.NameConstraints([x509.DirectoryName(root.certificate.subject)], None)

    def compare(marker, *trusted):
        bundle = marker.cert.with_suffix(".all")
        bundle.write_text("".join(trusted) or marker.cert.read_text())
        return trial.compare(f"context:trust={bundle}", "context:ask", twin=certify(lab, SUPI, marker),
                             settings={"subscribers_ca": marker.cert})[:2]

    assert compare(certify(lab, "another name", ca=True)) == both(WELCOME)
    assert compare(certify(lab, name, ca=True, days=-1)) == (None, None)
    assert compare(certify(lab, name, ca=True, extensions=[elsewhere])) == (None, None)
    for_servers = x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.SERVER_AUTH])
    assert compare(certify(lab, name, ca=True, extensions=[for_servers])) == (None, None)
    below = dropin(lab.af_dir(), {"subscribers_ca": certify(lab, name, root, ca=True).cert})
    assert "is not self-signed" in run("openssl", "list", "-providers", env=below, status=None).stderr
    marker = certify(lab, name, ca=True)
    rejected = run("openssl", "x509", "-in", marker.cert, "-addreject", "clientAuth").stdout
    assert compare(marker, rejected) == (None, None)


def test_certificates_of_the_subscribers_ca_still_pass_beside_our_issuer(trial):
    server = trial.serve(*GUARDED)
    assert trial.visit(server, *trial.psk) == f"{WELCOME}, by AKMA"
    assert trial.visit(server, "-cert", trial.twin.cert, "-key", trial.twin.key) == f"{WELCOME}, by TLS"


def test_a_request_after_the_handshake(trial):
    def compare(*changes):
        return trial.compare("context:trust={marker}", *changes, "after:ask", options=["-enable_pha"])

    for changes in (), ("connection:ask=8",):
        certificate, sim, log = compare(*changes)
        assert (certificate, sim) == both(WELCOME), log
    for change, reason in ("refuse", CHECKS_REFUSE), ("trust={other}", "did not return a certificate"):
        certificate, sim, log = compare(f"after:{change}")
        assert (certificate, sim) == (None, None) and reason in log


def test_a_listener_that_will_ask_later_sees_no_name_before(trial):
    assert trial.compare("context:trust={marker}", "connection:ask=8")[:2] == both(NAMELESS)


def test_a_ticket_that_the_host_insists_on_is_worth_nothing(trial):
    saved = trial.lab.tmp / "insisted"
    server = trial.serve(*GUARDED, "waiting:tickets", "connection:session-context")
    assert trial.visit(server, *trial.psk, "-sess_out", saved) == f"{WELCOME}, by AKMA"
    assert saved.exists()
    assert trial.visit(server, "-sess_in", saved, "-ciphersuites", "TLS_AES_128_GCM_SHA256") is None


@pytest.mark.parametrize("change", ["context:security", "connection:psk", "context:psk"])
def test_the_hosts_own_callbacks_displace_neither_akma_nor_require_akma(trial, change):
    assert trial.compare(*GUARDED, change)[:2] == both(WELCOME)
    certificate, sim, log = trial.compare(*GUARDED, change, settings={"require_akma": "true"})
    assert (certificate, sim) == (None, f"{WELCOME}, by AKMA") and "requires AKMA" in log


def test_nor_does_a_change_to_a_context_with_its_own_security_callback(trial):
    changes = "context:security", "hello:switch={marker}", "second:security"
    assert trial.compare(*GUARDED, *changes)[0] == f"{WELCOME}, by TLS"
    certificate, _, log = trial.compare(*GUARDED, *changes, settings={"require_akma": "true"})
    assert certificate is None and "requires AKMA" in log


def test_the_hosts_security_callback_still_decides(trial):
    for changes, library in [((), False), (("context:library={af}",), True)]:
        certificate, sim, _ = trial.compare(*GUARDED, "context:security=no-tls13", *changes,
                                            options=["-tls1_3"], library=library)
        assert (certificate, sim) == (None, None)


def test_the_library_needs_no_marker_and_obeys_the_rest(trial):
    def sim(*changes):
        return trial.compare("context:library={af}", *changes, library=True)[1:]

    assert sim()[0] == sim("context:ask")[0] == f"{WELCOME}, by AKMA"
    assert sim("context:refuse")[0] == f"{NAMELESS}, by AKMA"
    for change, reason in [("context:refuse", CHECKS_REFUSE), ("context:refuse-chain", CHECKS_REFUSE),
                           ("certificate:name=other.test", CHECKS_REFUSE),
                           ("name:switch={marker}", NOT_ADMITTED)]:
        greeting, log = sim("context:ask", change)
        assert greeting is None and reason in log


SERVICE = "admitted localhost, result 0, verified again"
CAREFUL = ["context:trust={other}", "context:ask"]


@pytest.fixture(scope="module")
def service(trial):
    return trial.lab.start_af()


@pytest.fixture(params=["drop-in", "library"])
def clients(request, trial, service):
    """Gives what a client prints without AKMA, and with it."""
    def connect(*changes):
        akma = {"env": dropin(trial.lab.ue_dir())} if request.param == "drop-in" else {}
        more = () if akma else ("context:library={ue}",)
        return trial.connect(service, *changes), trial.connect(service, *changes, *more, **akma)
    return connect


@pytest.mark.parametrize("point", ["connection", "start", "waiting", "server-hello"])
def test_a_client_checks_the_service_as_it_would_its_certificate(clients, point):
    good = ["name=localhost", "slots", "info", "check-chain"]
    assert clients(*CAREFUL, *[f"{point}:{change}" for change in good]) == \
        tuple(f"{line}\n" for line in both(SERVICE))
    for change in ["refuse", "refuse-chain", "refuse-in-store", "postpone", "address=127.0.0.2",
                   "name=other.test", "crl", "transparency"]:
        certificate, sim = clients(*CAREFUL, f"{point}:{change}")
        assert "admitted" not in certificate + sim
        assert CHECKS_REFUSE in sim or "the name to verify is not" in sim


def test_a_client_needs_no_store(trial, service):
    output = trial.connect(service, "context:trust", env=dropin(trial.lab.ue_dir()))
    assert output.startswith("admitted localhost, result 0")


BOTH_ROLES = """
import socket, ssl, sys
context = ssl.SSLContext(ssl.PROTOCOL_TLS)
context.load_verify_locations(capath=sys.argv[1])
context.wrap_socket(socket.create_connection(("127.0.0.1", sys.argv[2])), server_hostname="localhost")
print(len(context.get_ca_certs()))
"""


def test_our_issuer_does_not_hide_its_namesake_in_a_hashed_folder(trial, service):
    folder = trial.lab.tmp / "hashed"
    folder.mkdir()
    shutil.copy(trial.files["marker"], folder)
    run("openssl", "rehash", folder)
    assert run(sys.executable, "-c", BOTH_ROLES, folder, service.port,
               env=dropin(trial.lab.ue_dir())).stdout == "2\n"
    assert trial.compare(f"context:folder={folder}", "context:ask")[:2] == both(WELCOME)


def test_a_client_that_does_not_verify_is_told_the_same_result(clients):
    certificate, sim = clients("context:trust={other}", "connection:address=127.0.0.2")
    assert "result 64" in certificate and sim == certificate.replace("TLS", "AKMA")
    assert CHECKS_REFUSE in clients("connection:address=127.0.0.2", "waiting:ask")[1]
