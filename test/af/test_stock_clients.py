"""With the values of `akma-ue key` and no provider, stock clients get in."""

import json

import pytest
import requests
from harness import SUPI, TLS_LIBRARIES, run
from harness.clients import CertificateConnection, PskConnection

REQUEST = "GET /whoami HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"
TLS12_PSK = ("-tls1_2", "-cipher", "ECDHE-PSK-CHACHA20-POLY1305")


@pytest.fixture(scope="module", params=TLS_LIBRARIES)
def af(home, request):
    home.attach()
    return home.start_af("--tls", request.param)


def whoami(profile):
    return {"identity": SUPI, "profile": profile, "mode": "akma"}


def test_s_client_gets_in_by_psk(home, af):
    with PskConnection(af.port, home.key()) as client:
        assert json.loads(client.call().body) == whoami(2)


def test_gnutls_cli_gets_in_by_psk(home, af):
    key = home.key()
    out = run("gnutls-cli", "127.0.0.1", "-p", af.port, "--sni-hostname", "localhost",
              "--pskusername", key["psk_identity"], "--pskkey", key["psk"],
              "--priority", "NORMAL:+ECDHE-PSK", input=REQUEST).stdout
    assert json.loads(out[out.index("{"):out.rindex("}") + 1]) == whoami(2)


def test_curl_gets_in_by_digest(home, af):
    key = home.key()
    out = run("curl", "-sS", "--fail", "--cacert", home.ca, "--digest", "-u",
              f"{key['digest_username']}:{key['digest_password']}",
              f"https://localhost:{af.port}/whoami?a=b").stdout
    assert json.loads(out) == whoami(1)


def test_requests_gets_in_by_digest(home, af):
    key = home.key()
    with requests.Session() as session:
        session.trust_env = False
        session.auth = requests.auth.HTTPDigestAuth(key["digest_username"], key["digest_password"])
        for _ in range(3):
            assert session.get(f"https://localhost:{af.port}/whoami", verify=home.ca).json() == whoami(1)


def test_aes_128_gcm_is_preferred(home, af):
    with CertificateConnection(af.port, home.ca) as client:
        assert client.suite == "1301"


def test_psk_on_tls_1_2_needs_its_setting(home, af):
    key = home.key("--suite", "ccac")
    psk = ("-psk", key["psk"], "-psk_identity", key["psk_identity"])
    refused = run("openssl", "s_client", "-connect", f"127.0.0.1:{af.port}", *psk, *TLS12_PSK, status=1)
    assert "Cipher is (NONE)" in refused.stdout
    allowed = home.start_af(*af.command[-2:], settings={"tls12": True})
    with PskConnection(allowed.port, key, *TLS12_PSK) as client:
        assert json.loads(client.call().body) == whoami(2)
