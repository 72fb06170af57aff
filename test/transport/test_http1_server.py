"""HTTP/1.1 as our servers speak it, read back by Python's http.client."""

import email.utils
import http.client
import json
import random
import threading
import time

import pytest
from harness.wire import connect, detail, exchange, read_to_end, replies, request

SMUGGLED = request("/describe/smuggled")
CHUNKED = b"POST /echo HTTP/1.1\r\nHost: x\r\nTransfer-Encoding: chunked\r\n\r\n"


def post(*headers, body=b"0\r\n\r\n"):
    return request("/echo", *headers, method="POST") + body


def test_request_reaches_the_handler_as_sent(plain):
    [reply] = exchange(plain, request("/describe/a%20b?c=d?e", "X-Odd:  a\tb  ", "X-Empty:"))
    seen = json.loads(reply.body)
    assert (seen["path"], seen["query"], seen["authority"]) == ("/describe/a%20b", "c=d?e", "x")
    assert seen["headers"] == {"host": "x", "x-odd": "a\tb", "x-empty": ""}
    assert abs(email.utils.parsedate_to_datetime(reply.headers["Date"]).timestamp() - time.time()) < 60


def test_whole_url_as_target_outranks_host(plain):
    [reply] = exchange(plain, request("http://other:81/describe?a"))
    seen = json.loads(reply.body)
    assert (seen["authority"], seen["path"], seen["query"]) == ("other:81", "/describe", "a")


def test_pipelined_requests_are_answered_in_order_with_the_connections_state(plain):
    got = exchange(plain, request("/later?ms=20") + request("/describe") * 300 + b"\r\n")
    assert got[0].body == b"later"
    assert [json.loads(reply.body)["nth"] for reply in got[1:]] == list(range(1, 301))
    assert json.loads(exchange(plain, request("/describe"))[0].body)["nth"] == 1


def test_input_split_anywhere_reads_the_same(plain):
    chance = random.Random(1)
    wire = (request("/echo?hold=1", method="POST", body=b"one")
            + CHUNKED + b"1;ext=a\r\nt\r\n02\r\nwo\r\n0\r\nTrailer: x\r\n\r\n"
            + request("/echo", "Connection: close", method="POST", body=b"three"))
    for longest in (1, 3, 7, 20):
        with connect(plain) as peer:
            rest = wire
            while rest:
                cut = chance.randint(1, longest)
                peer.sendall(rest[:cut])
                rest = rest[cut:]
                time.sleep(0.0003)
            assert [reply.body for reply in replies(read_to_end(peer))] == [b"one", b"two", b"three"]


@pytest.mark.parametrize("wire, status, reason", [
    (post("Content-Length: 5", "Transfer-Encoding: chunked"), 400, "more than once"),
    (post("Transfer-Encoding: chunked", "Content-Length: 5"), 400, "more than once"),
    (post("Content-Length: 5", "Content-Length: 5"), 400, "more than once"),
    (post("Content-Length: +5"), 400, "content-length"),
    (post("Content-Length: 5 5"), 400, "content-length"),
    (post("Content-Length: 9223372036854775808"), 400, "plain number"),
    (post("Content-Length : 5"), 400, "forbidden character"),
    (post("Transfer-Encoding : chunked"), 400, "forbidden character"),
    (post("X Y: 1"), 400, "forbidden character"),
    (post("X: a\0b"), 400, "character"),
    (post("X: a\r\n Transfer-Encoding: chunked"), 400, "folded"),
    (post("X: a\rTransfer-Encoding: chunked"), 400, "LF"),
    (post("Transfer-Encoding: gzip, chunked"), 501, "only transfer coding"),
    (post("Transfer-Encoding: chunked", "Transfer-Encoding: identity"), 501, "only transfer coding"),
    (post("Transfer-Encoding: xchunked"), 501, "only transfer coding"),
    (CHUNKED.replace(b"1.1", b"1.0") + b"0\r\n\r\n", 400, "needs HTTP/1.1"),
    (CHUNKED + b"1\r\naXX0\r\n\r\n", 400, "longer than its size"),
    (CHUNKED + b"1;a\nb\r\na\r\n0\r\n\r\n", 400, "CRLF"),
    (CHUNKED + b"-1\r\n", 400, "chunk size"),
    (CHUNKED + b"1;" + b"e" * 20000, 431, "16 KiB"),
    (b"GET /describe HTTP/2.0\r\nHost: x\r\n\r\n", 505, "HTTP/1.1"),
    (request("/" + "a" * 20000), 414, "16 KiB"),
    (request("/describe", *["a:"] * 501), 431, "500 headers"),
    (b"\x16\x03\x01\x02\x00\x01", 400, "method"),
    (request("/describe", method="A(B"), 400, "not a token"),
    (request("/describe", method="A" * 64), 501, "longer than 63"),
], ids=lambda value: str(value)[-40:])
def test_doubtful_framing_is_refused_and_nothing_after_it_runs(plain, wire, status, reason):
    [reply] = exchange(plain, wire + SMUGGLED)
    assert (reply.status, reply.headers["Connection"]) == (status, "close")
    assert reason in detail(reply)


@pytest.mark.parametrize("wire, status, reason", [
    (b"GET /describe HTTP/1.1\r\n\r\n", 400, "needs a Host"),
    (request("/describe", "Host: y"), 400, "one Host"),
    (b"GET /describe HTTP/1.1\r\nHost: a@b/c\r\n\r\n", 400, "one Host"),
    (request("*"), 400, "not a path"),
    (request("*", method="OPTIONS"), 404, "no such path"),
    (request("/echo", method="BAN"), 405, "only POST"),
    (request("x:443", method="CONNECT"), 400, "not a path"),
    (request("/describe", "Expect: more"), 417, "100-continue"),
    (request("/nowhere"), 404, "no such path"),
    (request("/echo"), 405, "only POST"),
    (request("/json", method="POST", body=b"[" * 40), 400, "JSON"),
    (request("/echo", method="POST", body=b"abc")[:-1], 400, "ended early"),
], ids=lambda value: str(value)[-40:])
def test_bad_request_gets_its_reason(plain, wire, status, reason):
    [reply] = exchange(plain, wire)
    assert reply.status == status and reason in detail(reply)


def test_header_block_may_be_exactly_16_kib(plain):
    room = 16384 - len(request("/describe", "X: "))
    assert exchange(plain, request("/describe", "X: " + "a" * room))[0].status == 200
    [reply] = exchange(plain, request("/describe", "X: " + "a" * (room + 1)))
    assert reply.status == 431 and "16 KiB" in detail(reply)


@pytest.mark.parametrize("chunked", [False, True])
@pytest.mark.parametrize("size, status", [(65536, 200), (65537, 413), (20 << 20, 413)])
def test_body_limit_is_the_routes_and_its_refusal_reaches_a_client_still_sending(plain, chunked, size, status):
    client = http.client.HTTPConnection("127.0.0.1", plain.port, timeout=30)
    client.request("POST", "/echo", iter([bytes(size)]) if chunked else bytes(size))
    reply = client.getresponse()
    assert reply.status == status
    assert b"longer than 65536" in reply.read() or status == 200
    client.close()


def test_body_of_a_refused_request_is_never_read_as_a_request(plain):
    got = exchange(plain, request("/echo?deny=1", method="POST", body=SMUGGLED) + request("/later"))
    assert [(reply.status, reply.body == b"later") for reply in got] == [(401, False), (200, True)]


def test_upgrade_offer_is_ignored(plain):
    got = exchange(plain, request("/echo", "Connection: Upgrade", "Upgrade: h2c", method="POST", body=b"a")
                   + request("/later", "Connection: Upgrade", "Upgrade: websocket") * 2)
    assert [reply.body for reply in got] == [b"a", b"later", b"later"]


def test_continue_is_sent_only_once_the_body_is_wanted(plain):
    head = "Expect: 100-continue", "Content-Length: 2"
    with connect(plain) as peer:
        peer.sendall(request("/echo?close=1", *head, method="POST"))
        assert peer.recv(100) == b"HTTP/1.1 100 Continue\r\n\r\n"
        peer.sendall(b"hi")
        assert replies(read_to_end(peer))[0].body == b"hi"
    with connect(plain) as peer:
        peer.sendall(request("/echo?deny=1", *head, method="POST"))
        assert read_to_end(peer).startswith(b"HTTP/1.1 401 ")


@pytest.mark.parametrize("method, status, length", [("HEAD", 200, "4"), ("GET", 204, None), ("GET", 304, None)])
def test_bodiless_replies_keep_the_connection_in_step(plain, method, status, length):
    with connect(plain) as peer:
        peer.sendall(request(f"/header?status={status}", method=method) + request("/later?close=1"))
        first, rest = read_to_end(peer).split(b"\r\n\r\n", 1)
    assert (b"Content-Length: 4" in first) == (length is not None)
    assert replies(rest)[0].body == b"later"


def test_text_in_a_reply_header_cannot_add_a_header(plain):
    [reply] = exchange(plain, request("/header?status=200&value=a%0d%0aSet-Cookie:+x"))
    assert (reply.status, reply.headers["Set-Cookie"], reply.headers["X-Value"]) == (500, None, None)
    assert exchange(plain, request("/header?status=200&value=a%3Ab+c"))[0].headers["X-Value"] == "a:b c"


def test_http_1_0_gets_an_unchunked_body_and_may_use_bare_line_feeds(plain):
    with connect(plain) as peer:
        peer.sendall(b"GET /source?kib=2 HTTP/1.0\n\n")
        assert read_to_end(peer).endswith(b"Connection: close\r\n\r\n" + b"x" * 2048)


def test_abandoned_reply_does_not_look_complete(plain):
    with pytest.raises(http.client.IncompleteRead):
        exchange(plain, request("/source?kib=2&cut=1"))


def test_streamed_bodies_flow_both_ways_at_once(plain):
    body = random.Random(2).randbytes(24 << 20)
    with connect(plain) as peer:
        sender = threading.Thread(target=peer.sendall, args=[request("/mirror?close=1", method="POST", body=body)])
        sender.start()
        got = read_to_end(peer)
        sender.join()
    assert replies(got)[0].body == body


def test_upload_waits_while_its_reply_is_not_read(plain):
    with connect(plain) as peer, pytest.raises(TimeoutError):
        peer.sendall(request("/mirror", f"Content-Length: {1 << 30}", method="POST"))
        peer.settimeout(0.3)
        for _ in range(256):
            peer.sendall(bytes(1 << 20))


def test_handler_learns_that_a_silent_streams_client_has_gone(plain):
    seen = len(plain.log)
    with connect(plain) as peer:
        peer.sendall(request("/source?stay=1"))
        assert peer.recv(1000).startswith(b"HTTP/1.1 200 ")
    plain.wait_for("the client has gone", seen)
