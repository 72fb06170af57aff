"""Each side of a failed handshake names the true cause, and only a stale key calls for an attach."""

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from harness import Lab, edit_yaml, free_port, run
from harness.stock import curl, dropin, start_akma_nginx, start_s_server
from harness.twin import Holder, certify

SHA384 = "TLS_AES_256_GCM_SHA384"
TROUBLE = "the server failed, as when it cannot fetch the AKMA key"
FORBIDDEN = "the server does not admit this subscriber, or its AKMA mode"
NOTHING_SHARED = "no SHA-256 suite or group in common"


@pytest.fixture(params=["nginx", "akma-af"])
def start(request):
    def nginx(lab, settings):
        return start_akma_nginx(lab, dropin(lab.af_dir(), settings))

    def akma_af(lab, settings):
        return lab.start_af(settings=settings or None, env={"AKMA_LOG": "debug"})

    return nginx if request.param == "nginx" else akma_af


def expired(lab, name):
    key = lab.dir / "ca-key.pem"
    ca = Holder(x509.load_pem_x509_certificate(lab.ca.read_bytes()),
                serialization.load_pem_private_key(key.read_bytes(), None), lab.ca, key)
    return certify(lab, "old", ca, days=-1, extensions=[x509.SubjectAlternativeName([name])])


def check(lab, server, at_device, at_server, *options):
    output = curl(server.port, *options, env=dropin(lab.ue_dir()))
    assert at_device in output and ("attach" in output) == ("attach" in at_device)
    if at_server:
        server.wait_for(at_server)


def test_a_dead_aanf(attached, start):
    check(attached, start(attached, {"aanf.url": f"https://127.0.0.1:{free_port()}"}), TROUBLE,
          "cannot connect")


def test_a_service_whose_certificate_has_expired(attached, start):
    old = expired(attached, x509.DNSName("localhost"))
    check(attached, start(attached, {"aanf.cert": old.cert, "aanf.key": old.key}), TROUBLE,
          "certificate expired")


def test_a_home_network_whose_certificate_has_expired(start):
    with Lab() as lab:
        lab.start_hn()
        lab.attach()
        lab.hn.stop()
        old = expired(lab, x509.DNSName("localhost"))
        lab.start_hn({"cert": old.cert, "key": old.key})
        check(lab, start(lab, {"aanf.url": f"https://localhost:{lab.port}"}), TROUBLE,
              "certificate has expired")


def test_a_mode_that_is_not_accepted(attached, start):
    check(attached, start(attached, {"modes": ["pe"]}), FORBIDDEN, "mode akma is not accepted")


def test_a_key_that_the_aanf_no_longer_has(start):
    with Lab() as lab:
        lab.start_hn()
        lab.attach()
        elsewhere = edit_yaml(lab.ue_dir() / "ue.yaml", {"state": "newer"}, lab.ue_dir() / "newer.yaml")
        run("akma-ue", "attach", "-c", elsewhere)
        check(lab, start(lab, {}), "if it is old, run akma-ue attach", "has no key for this A-KID")


def test_suites_without_sha256_on_either_side(attached):
    server = start_s_server(attached, "-ciphersuites", SHA384, env=dropin(attached.af_dir()))
    check(attached, server, NOTHING_SHARED, "needs a SHA-256 suite")
    check(attached, server, "AKMA needs psk_dhe_ke and a SHA-256 suite", None, "--tls13-ciphers", SHA384)


def test_a_program_without_tls13(attached):
    check(attached, start_akma_nginx(attached), "AKMA needs TLS 1.3", None, "--tls-max", "1.2")


def test_a_subscriber_whom_the_hosts_checks_refuse(attached):
    server = start_s_server(attached, "-Verify", 1, "-CAfile", attached.af_dir() / "subscribers-ca.pem",
                            "-verify_hostname", "other.test", "-verify_return_error",
                            env=dropin(attached.af_dir()))
    check(attached, server, FORBIDDEN, "hostname mismatch")


def test_require_akma_on_a_listener_that_has_not_consented(attached):
    server = start_s_server(attached, "-Verify", 1, "-CAfile", attached.ca,
                            env=dropin(attached.af_dir(), {"require_akma": "true"}))
    check(attached, server, FORBIDDEN, "does not trust subscribers-ca.pem")
