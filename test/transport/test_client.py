"""Our HTTP clients, against nginx and against servers that misbehave."""

import contextlib
import socket
import threading

import pytest
from harness import BUILD, Server, free_port, run
from harness.wire import issue

HTTP1 = ["h1", "h1-private", "stream", "blocking"]
HTTP2 = ["h2", "h2-private"]
CHUNKED = b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
OK = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"


def line(target="/", method="GET", size=0, timeout_ms=20000, copies=1):
    return f"{method} {target} {size} {timeout_ms} {copies}\n"


def call(mode, url, *lines, files=()):
    return run(BUILD / "test/http_client", mode, url, *files, input="".join(lines or [line()])).stdout.splitlines()


@contextlib.contextmanager
def scripted(*connections):
    """Each connection is a list of what to send after each request; then it is closed."""
    def serve():
        for answers in connections:
            with listener.accept()[0] as peer, contextlib.suppress(OSError):
                for answer in answers:
                    peer.recv(1 << 16)
                    peer.sendall(answer)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"


@pytest.fixture(scope="module")
def nginx(pki):
    """Its reply to /nth is as long as the number of requests on the connection has digits."""
    port = free_port()
    temporary = "".join(f"{kind}_temp_path {pki};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (pki / "file").write_bytes(bytes(3 << 20))
    (pki / "huge").write_bytes(bytes(5 << 20))
    (pki / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid {pki}/pid; events {{}}
        http {{
            access_log off; {temporary} keepalive_requests 150;
            server {{
                listen 127.0.0.1:{port} ssl http2; root {pki}; ssl_protocols TLSv1.3;
                ssl_certificate {pki}/server.pem; ssl_certificate_key {pki}/server.key;
                location /nth {{ return 200 $connection_requests; }}
            }}
        }}""")
    with Server("nginx", "-e", "stderr", "-c", pki / "nginx.conf", port=port, ready=None):
        yield f"https://localhost:{port}"


@pytest.mark.parametrize("mode", HTTP1 + HTTP2)
def test_calls_share_one_connection_to_nginx(pki, nginx, mode):
    got = call(mode, nginx, line("/file"), line("/file", "HEAD"), *[line("/nth")] * 8, files=[pki / "ca.pem"])
    assert got == [f"200 {3 << 20}", "200 0", *["200 1"] * 7, "200 2"]


def test_calls_that_a_goaway_refuses_move_to_a_new_connection(pki, nginx):
    got = call("h2", nginx, line("/nth", copies=100), line("/nth", copies=100), files=[pki / "ca.pem"])
    assert [reply.split()[0] for reply in got] == ["200"] * 200


@pytest.mark.parametrize("mode", ["h1", "h2", "blocking"])
def test_long_reply_is_refused(pki, nginx, mode):
    assert call(mode, nginx, line("/huge"), files=[pki / "ca.pem"]) == [
        f"error input too long: the reply is longer than {4 << 20} bytes"]


@pytest.mark.parametrize("mode", HTTP1 + HTTP2)
def test_large_body_goes_up_and_comes_back(pki, secure, mode):
    got = call(mode, f"https://127.0.0.1:{secure.port}", line("/large", "POST", 2 << 20), files=[pki / "ca.pem"])
    assert got == [f"200 {2 << 20}"]


@pytest.mark.parametrize("mode", HTTP1 + HTTP2)
def test_early_refusal_reaches_the_caller(plain, mode):
    assert call(mode, f"http://127.0.0.1:{plain.port}", line("/echo", "POST", 20 << 20))[0].startswith("413 ")


def test_stream_sends_while_it_receives(plain):
    assert call("stream", f"http://localhost:{plain.port}", line("/mirror", "POST", 30 << 20)) == [f"200 {30 << 20}"]


@pytest.mark.parametrize("mode", ["h2", "blocking"])
def test_certificate_must_match_name_and_ca(pki, secure, mode):
    [wrong_name] = call(mode, f"https://other.localhost:{secure.port}", files=[pki / "ca.pem"])
    assert "does not verify: hostname mismatch" in wrong_name
    [wrong_ca] = call(mode, f"https://localhost:{secure.port}", files=[issue(pki, "other", ca=None)[0]])
    assert "does not verify: unable to get local issuer" in wrong_ca


@pytest.mark.parametrize("mode", ["h1", "h2", "blocking"])
def test_refused_client_certificate_shows_the_alert(pki, secure, mode):
    files = [pki / "ca.pem", *issue(pki, "unknown", ca=None)]
    assert "unknown ca" in call(mode, f"https://localhost:{secure.port}", files=files)[0]


@pytest.mark.parametrize("mode", HTTP1 + HTTP2)
def test_absent_or_silent_server_gives_its_reason(mode):
    assert "Connection refused" in call(mode, f"http://127.0.0.1:{free_port()}")[0]
    with socket.create_server(("127.0.0.1", 0)) as silent:
        [got] = call(mode, f"http://127.0.0.1:{silent.getsockname()[1]}", line(timeout_ms=50))
    assert got.startswith("error timed out")


@pytest.mark.parametrize("mode", ["h1", "blocking"])
@pytest.mark.parametrize("answer, outcome", [
    (b"HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 103 Hints\r\nLink: a\r\n\r\n" + OK, "200 2"),
    (b"HTTP/1.0 200 OK\r\n\r\nuntil the end", "200 13"),
    (b"HTTP/1.1 204 None\r\nContent-Length: 9\r\n\r\n", "204 0"),
    (OK[:-1], "before its reply was complete"),
    (b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n", "before its reply was complete"),
    (b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nContent-Length: 1\r\n\r\n", "more than once"),
    (CHUNKED + b"2\r\nok\r\n0\r\nA: b\r\n\r\n", "200 2"),
    (CHUNKED + b"0\r\nA b: c\r\n\r\n", "a trailer has a forbidden character"),
    (CHUNKED.replace(b"chunked", b"chunked\t") + b"0\r\n\r\n", "unclear where the body ends"),
    (b"HTTP/1.1 101 Switching\r\n\r\n", "status code"),
    (b"HTTP/1.1 200 OK\r\nX: " + b"a" * 17000, "16 KiB"),
    (b"SSH-2.0\r\n", "not valid HTTP"),
], ids=lambda value: str(value)[:40])
def test_reply_is_read_by_its_framing(mode, answer, outcome):
    with scripted([answer]) as url:
        assert outcome in call(mode, url)[0]


def test_unasked_reply_is_never_given_to_the_next_call():
    planted = b"HTTP/1.1 500 Planted\r\nContent-Length: 0\r\n\r\n"
    with scripted([OK + planted, planted], [OK]) as url:
        assert call("h1", url, line(), line()) == ["200 2", "200 2"]


@pytest.mark.parametrize("method, outcome", [("GET", "200 2"), ("POST", "closed the connection")])
def test_only_an_idempotent_call_is_repeated_when_a_kept_connection_dies(method, outcome):
    with scripted([OK, b""], [OK]) as url:
        assert outcome in call("h1", url, line(), line(method=method))[1]


@pytest.mark.parametrize("mode", ["h1", "h2", "blocking"])
def test_target_cannot_break_out_of_the_request_line(plain, mode):
    assert "HTTP forbids" in call(mode, f"http://127.0.0.1:{plain.port}", line("/a\rb"))[0]


def test_forked_child_frees_a_client_without_harming_the_parents_connection(pki, nginx):
    got = call("h2-private", nginx, line("/nth", copies=9), "fork\n", line("/nth"), files=[pki / "ca.pem"])
    assert got[-2:] == ["forked", "200 2"]
