"""Profile 1 at the service, against a client written from RFC 7616."""

import base64
import time

import pytest
from harness import SUPI, run
from harness.clients import CertificateConnection, DigestConnection

REALM = "3GPP-bootstrapping-akma@localhost"


@pytest.fixture
def client(home, af):
    with DigestConnection(home, af) as made:
        yield made


def assert_refused(reply, status, reason):
    assert (reply.status, SUPI in reply.text) == (status, False)
    assert reason in reply.text
    assert "Authentication-Info" not in reply.headers
    challenge = reply.headers.get("WWW-Authenticate", "")
    assert (REALM in challenge) == (status == 401)
    assert "stale=true" not in challenge


@pytest.mark.parametrize("headers", [{}, {"User-Agent": "x 3gpp-akma"}, {"Authorization": "Basic eDp5"},
                                     {"X-3GPP-Asserted-Identity": SUPI}])
def test_a_client_that_skips_akma_gets_one_challenge(home, af, headers):
    with CertificateConnection(af.port, home.ca) as client:
        reply = client.call(headers=headers)
    assert_refused(reply, 401, "Digest")
    assert len(reply.headers.get_all("WWW-Authenticate")) == 1
    challenge = reply.fields("WWW-Authenticate")
    assert (challenge["realm"], challenge["algorithm"], challenge["qop"]) == (REALM, "SHA-256", "auth")


def test_the_service_proves_the_key(client):
    reply = client.ask("/whoami?a=b")
    assert reply.status == 200
    assert reply.fields("Authentication-Info")["rspauth"] == client.digest("")


def test_each_request_of_a_connection_needs_its_own_answer(client):
    assert client.ask().status == 200
    assert_refused(client.call(), 401, "Digest")


def test_a_wrong_key_is_refused(client):
    client.password = base64.b64encode(bytes(32)).decode()
    assert_refused(client.ask(), 401, "wrong")


@pytest.mark.parametrize("other", [{"args": ["--suite", "1302"]}, {"fqdn": "other.example"}])
def test_the_key_of_another_suite_or_service_is_refused(home, client, other):
    client.password = home.key(*other.pop("args", []), **other)["digest_password"]
    assert_refused(client.ask(), 401, "wrong")


def test_one_subscribers_key_does_not_open_anothers_name(home, client):
    assert client.ask().status == 200
    assert_refused(client.ask(username=home.attach(home.supis[1])), 401, "wrong")


def test_a_replay_is_refused_on_any_connection(home, af, client):
    answer = client.answer()
    assert client.call(headers=answer).status == 200
    assert_refused(client.call(headers=answer), 401, "replay")
    for _ in range(4):
        with CertificateConnection(af.port, home.ca) as other:
            assert_refused(other.call(headers=answer), 401, "replay")


@pytest.mark.parametrize("changes, status, reason", [
    ({"realm": "3GPP-bootstrapping-akma@other.example"}, 401, "realm"),
    ({"algorithm": "MD5"}, 401, "algorithm"),
    ({"qop": "auth-int"}, 401, "qop"),
    ({"uri": "/whoami?x"}, 400, "uri"),
    ({"username": "x" * 4097}, 400, "long"),
    ({"username": "mufasa"}, 403, "A-KID"),
    ({"username": "rid0.atidAAAA@5gc.mnc001.mcc001.3gppnetwork.org"}, 403, "no key"),
])
def test_a_bad_answer_is_refused(client, changes, status, reason):
    assert_refused(client.ask(**changes), status, reason)


def test_a_name_at_the_limit_reaches_the_aanf(client):
    realm = "@5gc.mnc001.mcc001.3gppnetwork.org"
    assert_refused(client.ask(username="rid0.atid".ljust(4096 - len(realm), "A") + realm), 403, "no key")


def test_two_answers_in_one_request_are_refused(client):
    answer = client.answer()["Authorization"]
    assert_refused(client.call(headers={"Authorization": answer, "authorization": answer}), 400, "more than one")


@pytest.mark.parametrize("cnonce", ["c" * 64, 'a"b\\c'])
def test_any_cnonce_comes_back_whole(client, cnonce):
    reply = client.ask(cnonce=cnonce)
    assert reply.status == 200
    assert reply.fields("Authentication-Info")["cnonce"] == cnonce


def test_only_the_right_key_learns_that_a_nonce_is_stale(home):
    with DigestConnection(home, home.start_af(settings={"digest.nonce_seconds": 1})) as client:
        time.sleep(2.1)
        assert client.ask().fields("WWW-Authenticate")["stale"] == "true"
        client.password = "other"
        assert_refused(client.ask(), 401, "wrong")


def test_md5_and_auth_int_work_by_setting(home, af):
    wide = home.start_af(settings={"digest": {"algorithms": ["SHA-256", "MD5"], "qop": ["auth-int", "auth"]}})
    with DigestConnection(home, wide) as client:
        assert client.challenge["qop"].replace(" ", "") == "auth,auth-int"
        assert client.ask(algorithm="MD5").status == 200
        reply = client.ask(qop="auth-int")
        assert reply.fields("Authentication-Info")["rspauth"] == client.digest("", reply.body)


def test_curls_auth_int_over_an_empty_body_is_refused(home, af):
    strict = home.start_af(settings={"digest.qop": ["auth-int"]})
    key = home.key()
    curl = ("curl", "-sS", "--cacert", home.ca, "--digest", f"https://localhost:{strict.port}/whoami",
            "-u", f"{key['digest_username']}:{key['digest_password']}")
    assert SUPI in run(*curl).stdout
    assert "wrong" in run(*curl, "--data", "pay 100").stdout
