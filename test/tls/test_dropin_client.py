"""Stock clients as the device."""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import pytest
from harness import SUPI, run
from harness.stock import curl, dropin, s_client, start_akma_nginx, start_s_server

PAGE = "Ciphers supported in s_server"
NO_FALLBACK = "the server is listed for AKMA but did not use it"
SHA384 = "TLS_AES_256_GCM_SHA384"
VERSIONS = ["-tls1_2", "-tls1_3"]


@pytest.fixture(scope="module")
def plain(attached):
    """A server that has a valid certificate for the listed name, and no AKMA."""
    return start_s_server(attached)


@pytest.fixture
def device(attached):
    return dropin(attached.ue_dir())


def extensions(trace):
    hello = trace[trace.index("ClientHello"):trace.index("Received")]
    return re.findall(r"extension_type=(\w+)", hello)


def test_an_unlisted_name_sees_no_identity_and_is_verified_as_before(attached, plain, device):
    unlisted = dropin(attached.ue_dir(), {"afs": ["other.test"]})
    for sni in "localhost", None:
        assert extensions(s_client(plain.port, "-trace", sni=sni, env=unlisted)) == \
            extensions(s_client(plain.port, "-trace", sni=sni))
    assert "psk" in extensions(s_client(plain.port, "-trace", env=device))
    assert PAGE in curl(plain.port, "--cacert", attached.ca, env=unlisted)
    assert "unable to get local issuer" in curl(plain.port, env=unlisted)
    assert "no alternative certificate subject name" in \
        curl(plain.port, "--cacert", attached.ca, host="sub.localhost", env=device)


@pytest.mark.parametrize("version", VERSIONS)
def test_a_listed_name_may_not_answer_with_a_certificate(attached, device, version):
    server = start_s_server(attached, version)
    assert NO_FALLBACK in curl(server.port, "--cacert", attached.ca, env=device)
    assert NO_FALLBACK in curl(server.port, "-k", env=device)
    output = s_client(server.port, version, sni="LocalHost.", env=device)
    assert NO_FALLBACK in output and PAGE not in output
    lenient = dropin(attached.ue_dir(), {"allow_fallback": "true"})
    assert PAGE in curl(server.port, "--cacert", attached.ca, env=lenient)
    assert "unable to get local issuer" in curl(server.port, env=lenient)


@pytest.mark.parametrize("version", VERSIONS)
def test_nor_resume_a_session_that_a_certificate_began(attached, plain, device, version):
    saved = attached.tmp / f"session{version}"
    s_client(plain.port, version, "-sess_out", saved)
    assert "Reused," in s_client(plain.port, version, "-sess_in", saved)
    output = s_client(plain.port, version, "-sess_in", saved, env=device)
    assert NO_FALLBACK in output and PAGE not in output


def test_nor_use_a_suite_without_certificates(attached, device):
    options = "-tls1_2", "-cipher", "aNULL:@SECLEVEL=0"
    server = start_s_server(attached, *options, certificate=False)
    assert PAGE in s_client(server.port, *options)
    output = s_client(server.port, *options, env=device)
    assert NO_FALLBACK in output and PAGE not in output


def test_only_a_server_with_the_right_key_is_accepted(attached, device):
    key = attached.key()

    def server_with(psk):
        return start_s_server(attached, "-psk", psk, "-psk_identity", key["psk_identity"],
                              certificate=False).port

    right = server_with(key["psk"])
    assert PAGE in curl(right, env=device)
    assert re.search("subject=CN ?= ?localhost\nissuer=CN ?= ?AKMA 5gc", s_client(right, env=device))
    assert "the server refused the AKMA key" in curl(server_with("00" * 32), "-k", env=device)
    assert "the name to verify is not" in s_client(right, "-verify_hostname", "x.test", env=device)


def test_a_device_that_has_not_attached_is_told_to(attached, plain):
    fresh = {"state": "no-state"}
    output = curl(plain.port, env=dropin(attached.ue_dir(), fresh) | {"AKMA_LOG": "debug"})
    assert re.search("akma: debug: .*run akma-ue attach", output)
    assert re.search(r"curl: \(35\).*run akma-ue attach", output)
    lenient = dropin(attached.ue_dir(), fresh | {"allow_fallback": "true"})
    assert PAGE in curl(plain.port, "--cacert", attached.ca, env=lenient)


def test_a_broken_configuration_makes_no_connection(attached, plain):
    env = dropin(attached.ue_dir(), {"mode": "secret"})
    config = env["OPENSSL_CONF"]
    config.write_text(config.read_text().replace("config_diagnostics = 1", ""))
    output = curl(plain.port, "--cacert", attached.ca, env=env)
    assert "mode" in output and "the AKMA configuration cannot be used" in output


TWICE = """
import ssl, subprocess, sys
from urllib.request import urlopen
context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
print(urlopen(sys.argv[1], context=context).read().decode())
subprocess.run(["akma-ue", "attach", "-c", sys.argv[2]], check=True)
print(urlopen(sys.argv[1], context=context).read().decode())
"""


def test_a_new_attach_is_noticed_without_a_restart(attached, device):
    # With no cache, the A-KID that was replaced is refused at once.
    server = start_akma_nginx(attached, dropin(attached.af_dir(), {"cache.seconds": 0}))
    result = run(sys.executable, "-c", TWICE, f"https://localhost:{server.port}/",
                 attached.ue_dir() / "ue.yaml", env=device)
    assert result.stdout.count(f"SUCCESS CN={SUPI}") == 2


def test_our_own_programs_are_not_hooked(attached, device):
    """Profile 1 needs a certificate from a listed name, and the AF's server from the AAnF."""
    af = attached.start_af(env=dropin(attached.af_dir(), {"require_akma": "true"}))
    assert SUPI in attached.get(af, "--profile", 1, env=device).stdout


def test_default_af_names_the_service_of_a_connection_without_sni(attached, plain, device):
    server = start_akma_nginx(attached, more="ssl_ecdh_curve secp384r1;")
    named = dropin(attached.ue_dir(), {"default_af": "LocalHost", "afs": None})
    assert "No required SSL certificate" in s_client(server.port, sni=None, env=device)
    assert f"CN={SUPI}" in s_client(server.port, "-groups", "X25519:P-384", sni=None, env=named)
    assert NO_FALLBACK in s_client(plain.port, sni=None, env=named)
    for sni, options in ("other.test", ()), (None, ("-verify_hostname", "other.test")):
        assert "psk" not in extensions(s_client(plain.port, "-trace", *options, sni=sni, env=named))
    broken = dropin(attached.ue_dir(), {"default_af": "https://localhost"})
    assert re.search("default_af.*expected a host name", s_client(plain.port, env=broken))


def test_a_server_that_follows_the_clients_order_of_suites_takes_the_key(attached, device):
    key = attached.key()
    server = start_s_server(attached, "-psk", key["psk"], "-psk_identity", key["psk_identity"])
    assert PAGE in s_client(server.port, "-ciphersuites", f"{SHA384}:TLS_AES_128_GCM_SHA256", env=device)
    assert f"Cipher is {SHA384}" in s_client(server.port, sni="other.test", env=device)


def test_a_copied_folder_is_a_party_of_its_own(attached):
    with tempfile.TemporaryDirectory(prefix="akma-") as name:
        device = shutil.copytree(attached.ue_dir(), Path(name) / "device")
        service = shutil.copytree(attached.af_dir(), Path(name) / "service")
        shutil.copy(attached.ue_dir(attached.supis[1]) / "sim.yaml", device)
        shutil.rmtree(device / "state")
        run("akma-ue", "attach", "-c", device / "ue.yaml")
        server = start_akma_nginx(attached, dropin(service))
        assert f"CN={attached.supis[1]}" in curl(server.port, env=dropin(device))
