"""HTTP/2 and TLS as our servers speak them, against curl, nghttp, h2load and Python's h2."""

import json
import random
import re

import h2.errors
import h2.events
import pytest
from harness import run
from harness.wire import H2Client, issue


def curl(pki, server, target, *options, **more):
    return run("curl", "-sS", "--cacert", pki / "ca.pem", *options, f"https://localhost:{server.port}{target}", **more)


@pytest.mark.parametrize("options, version", [
    (["--http2"], "2"), (["--http1.1"], "1.1"), (["--no-alpn"], "1.1"), (["--tls-max", "1.2"], "2")])
def test_alpn_chooses_the_version(pki, secure, options, version):
    assert curl(pki, secure, "/later", "-w", " %{http_version}", *options).stdout == f"later {version}"


def test_cleartext_http2_works_by_prior_knowledge(plain):
    assert run("nghttp", f"http://127.0.0.1:{plain.port}/later").stdout == "later"


def test_many_streams_on_few_connections_all_succeed(secure, tmp_path):
    (tmp_path / "body").write_text('{"a": 1}')
    out = run("h2load", "-n3000", "-c3", "-m100", "-d", tmp_path / "body", f"https://127.0.0.1:{secure.port}/json")
    assert "3000 succeeded" in out.stdout and "3000 2xx" in out.stdout


@pytest.mark.parametrize("target", ["/large?hold=1", "/mirror"])
def test_bodies_longer_than_the_windows_flow_both_ways(pki, secure, tmp_path, target):
    body = random.Random(3).randbytes(2 << 20)
    (tmp_path / "in").write_bytes(body)
    curl(pki, secure, target, "--data-binary", f"@{tmp_path}/in", "-o", tmp_path / "out")
    assert (tmp_path / "out").read_bytes() == body


@pytest.mark.parametrize("size", [65537, 3 << 20])
def test_long_body_gets_413_while_still_sending(pki, secure, size):
    out = curl(pki, secure, "/echo", "--data-binary", "@-", input="x" * size)
    assert json.loads(out.stdout) == {"title": "Payload Too Large", "status": 413,
                                      "detail": "the body is longer than 65536 bytes"}


@pytest.mark.parametrize("path, headers", [("/describe", [("x", "a" * 17000)]), ("/" + "a" * 17000, [])])
def test_long_headers_get_431_and_the_connection_goes_on(plain, path, headers):
    with H2Client(plain) as client:
        assert client.reply(client.ask(path, *headers))[0] == 431
        assert client.reply(client.ask("/later")) == (200, b"later")


def test_head_has_no_body(plain):
    with H2Client(plain) as client:
        assert client.reply(client.ask("/header?status=200", method="HEAD")) == (200, b"")


def test_slow_stream_does_not_hold_up_another(plain):
    with H2Client(plain) as client:
        client.ask("/source?stay=1")
        assert client.reply(client.ask("/later")) == (200, b"later")


def test_answer_to_a_reset_stream_is_harmless(plain):
    seen = len(plain.log)
    with H2Client(plain) as client:
        stream = client.ask("/later?ms=300")
        plain.wait_for("working", seen)
        client.h2.reset_stream(stream)
        assert client.reply(client.ask("/later")) == (200, b"later")
        plain.wait_for("a client that has gone", seen)


def test_abandoned_reply_resets_its_stream(plain):
    with H2Client(plain) as client:
        client.ask("/source?kib=1&cut=1")
        assert client.next(h2.events.StreamReset).error_code == h2.errors.ErrorCodes.INTERNAL_ERROR


def test_client_that_grants_no_window_is_not_buffered_for(plain):
    """The source would need a terabyte."""
    with H2Client(plain) as client:
        client.ask(f"/source?kib={1 << 30}")
        client.next(h2.events.DataReceived)
        client.h2.ping(b"12345678")
        assert client.next(h2.events.PingAckReceived).ping_data == b"12345678"


@pytest.mark.parametrize("names, peer, is_friend", [
    ("DNS:a.example,DNS:friend.example", "a.example", True),
    ("DNS:*.example", "*.example", False),
    ("DNS:friend.example.org", "friend.example.org", False),
    (None, None, False)])
def test_only_an_exact_dns_name_identifies_a_client(pki, secure, names, peer, is_friend):
    cert, key = issue(pki, "friend.example", names)
    seen = json.loads(curl(pki, secure, "/describe", "--cert", cert, "--key", key).stdout)
    assert (seen["peer"], seen["is_friend"]) == (peer, is_friend)


def test_client_of_another_ca_gets_the_alert(pki, secure):
    issue(pki, "other", ca=None)
    cert, key = issue(pki, "stranger", "DNS:friend.example", ca="other")
    assert "unknown ca" in curl(pki, secure, "/describe", "--cert", cert, "--key", key, status=None).stderr
    secure.wait_for("handshake refused: the peer's certificate does not verify")


def test_exporter_agrees_with_openssl_and_no_ticket_is_issued(secure):
    out = run("openssl", "s_client", "-connect", f"127.0.0.1:{secure.port}", "-ign_eof", "-keymatexport",
              "EXPORTER-Channel-Binding", "-keymatexportlen", 32, input="GET /describe HTTP/1.0\r\n\r\n").stdout
    assert re.search(r"Keying material: (\w+)", out)[1].lower() == re.search(r'"exported":"(\w+)"', out)[1]
    assert "Session Ticket" not in out
