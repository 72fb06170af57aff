"""Profile 1 against a Digest server that shares no code with ours."""

import hashlib
import re

import pytest

from interop.servers import Anchor, DigestAf

K_AUSF = bytes(range(32))
REALM = 'realm="3GPP-bootstrapping-akma@localhost"'


def page(method="GET", body=b""):
    return f"{method} {hashlib.sha256(body).hexdigest()}"


@pytest.fixture
def serve(home, device):
    device.set({"home_network": None}).run("attach", "--kausf", K_AUSF.hex())
    return lambda **settings: DigestAf(Anchor(K_AUSF), **settings).serve(home.af_dir())


def test_the_client_signals_akma_and_quotes_as_strict_servers_want(device, serve):
    with serve(opaque='a"b\\c, d=e') as af:
        assert device.get(af, "--profile", 1, path="/x?a=b").stdout == page()
    first, second = af.requests
    assert "3gpp-akma" in first["User-Agent"].split() and "Authorization" not in first
    items = re.split(r", ", second["Authorization"])
    assert {"qop=auth", "algorithm=SHA-256", "nc=00000001", 'uri="/x?a=b"'} <= set(items)
    assert "userhash" not in second["Authorization"]


@pytest.mark.parametrize("settings", [
    {"qop": "auth,auth-int"},
    {"qop": "auth-int, auth"},
    {"qop": "auth-int"},
    {"realm": "3gpp-akma@LocalHost"},
    {"faults": {"closes"}},
    {"stale": 2},
    {"opaque": "x" * 4000},
    {"challenges": (f'Digest {REALM}, nonce="other", qop="auth", algorithm=MD5', "{}")},
    {"challenges": ("{}", f'Digest {REALM}, nonce="other", qop="auth", algorithm=SHA-512-256')},
    {"challenges": ('Basic realm="x", Digest realm="gba", nonce="other", qop="auth", algorithm=SHA-256, {}',)},
], ids=lambda settings: str(settings)[:60])
@pytest.mark.parametrize("version", [[], ["--tls12"]])
def test_a_body_gets_through_whatever_the_challenge(device, serve, settings, version):
    with serve(**settings) as af:
        assert device.get(af, "--profile", 1, "-d", "reading", *version).stdout == page("POST", b"reading")
    assert af.requests[0]["Content-Length"] == "0"


@pytest.mark.parametrize("settings, reason", [
    ({"realm": "3GPP-bootstrapping-akma@other.example"}, "wrong realm: the server is localhost"),
    ({"realm": "3GPP-bootstrapping-akma@localhost.other.example"}, "wrong realm"),
    ({"challenges": ("{}", 'Digest realm="3gpp-akma@other.example", nonce="n"')}, "wrong realm"),
    ({"realm": "3GPP-bootstrapping@localhost"}, "does not offer AKMA"),
    ({"challenges": ('Basic realm="3GPP-bootstrapping-akma@localhost"',)}, "does not offer AKMA"),
    ({"algorithm": "MD5"}, "set digest.md5"),
    ({"algorithm": ""}, "set digest.md5"),
    ({"qop": ""}, "a qop of auth or auth-int"),
    ({"faults": {"open"}}, "without asking for AKMA"),
], ids=str)
def test_a_bad_challenge_gets_no_answer(device, serve, settings, reason):
    with serve(**settings) as af:
        assert reason in device.refusal(af, "--profile", 1)
    assert len(af.requests) == 1


@pytest.mark.parametrize("settings, reason", [
    ({"faults": {"no proof"}}, "has no rspauth"),
    ({"faults": {"wrong proof"}}, "rspauth is wrong"),
    ({"faults": {"changed page"}, "qop": "auth-int"}, "rspauth is wrong"),
    ({"faults": {"fixed suite"}}, "answered 401"),
    ({"stale": 100}, "calls each of its nonces stale"),
], ids=str)
def test_nothing_is_printed_unless_the_server_proves_the_key(device, serve, settings, reason):
    with serve(**settings) as af:
        assert reason in device.refusal(af, "--profile", 1, "--tls12")
    assert len(af.requests) <= 4


@pytest.mark.parametrize("algorithm", ["MD5", ""])
def test_md5_works_by_setting(device, serve, algorithm):
    with serve(algorithm=algorithm) as af:
        assert device.set({"digest.md5": True}).get(af, "--profile", 1).stdout == page()


def test_sha_256_is_taken_even_where_md5_is_allowed(device, serve):
    with serve(challenges=(f'Digest {REALM}, nonce="other", qop="auth", algorithm=MD5', "{}")) as af:
        assert device.set({"digest.md5": True}).get(af, "--profile", 1).stdout == page()
