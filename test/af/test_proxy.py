"""The reverse proxy, in front of Python's HTTP server."""

import hashlib
import http.client
import http.server
import json
import random
import re
import ssl
import threading
from pathlib import Path

import pytest
from harness import SANITIZE, SUPI, free_port, run, wait_until
from harness.clients import CertificateConnection, DigestConnection, PskConnection

BLOCK = random.Random(1).randbytes(1 << 16)


class Upstream(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def log_message(self, *_):
        pass

    def parts(self):
        left = int(self.headers.get("Content-Length", 0))
        while left and (part := self.rfile.read(min(left, 1 << 16))):
            left -= len(part)
            yield part
        while self.headers.get("Transfer-Encoding") and (line := self.rfile.readline()):
            part = self.rfile.read(int(line, 16) + 2)[:-2]
            if not part:
                break
            yield part

    def start(self, status=200, length=None, **headers):
        self.send_response(status)
        framing = {"Transfer-Encoding": "chunked"} if length is None else {"Content-Length": length}
        for name, value in {**framing, **headers}.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()

    def chunk(self, data):
        self.wfile.write(b"%x\r\n%s\r\n" % (len(data), data))

    def echo(self):
        digest = hashlib.sha256()
        for part in self.parts():
            digest.update(part)
        body = json.dumps({"method": self.command, "target": self.path, "sha256": digest.hexdigest(),
                           "headers": [[n.lower(), v] for n, v in self.headers.items()]}).encode()
        self.start(201, len(body), Set_Cookie="a=b", Authentication_Info='rspauth="upstream"')
        self.wfile.write(body if self.command != "HEAD" else b"")

    def hold(self):
        self.server.go.wait(30)
        self.echo()

    def ignore(self):
        """Answers without reading the body, as many handlers do."""
        self.rfile.peek()
        self.start(200, 0)
        self.finish = self.server.go.set

    def drip(self):
        self.start()
        self.chunk(b"first\n")
        self.server.go.wait(30)
        self.chunk(b"second\n")
        self.chunk(b"")

    def cut(self):
        self.start()
        self.chunk(b"half")
        self.close_connection = True

    def flood(self):
        self.start()
        try:
            for self.server.sent in range(2048):
                self.chunk(BLOCK)
            self.chunk(b"")
        except ConnectionError:
            self.server.go.set()

    def do_GET(self):
        self.server.seen.append(self.path)
        routes = {"/hold": self.hold, "/drip": self.drip, "/cut": self.cut, "/flood": self.flood,
                  "/ignore": self.ignore}
        routes.get(self.path, self.echo)()

    do_POST = do_PUT = do_HEAD = do_GET


def serve(context=None):
    server = http.server.ThreadingHTTPServer(("127.0.0.1", free_port()), Upstream)
    if context:
        server.socket = context.wrap_socket(server.socket, server_side=True)
    server.seen, server.go, server.sent = [], threading.Event(), 0
    server.url = f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server


@pytest.fixture(scope="module")
def upstream():
    return serve()


@pytest.fixture(autouse=True)
def reset(upstream):
    upstream.go, upstream.seen, upstream.sent = threading.Event(), [], 0
    yield
    upstream.go.set()


@pytest.fixture(scope="module")
def af(home, upstream):
    home.attach()
    return home.start_af("--upstream", upstream.url)


@pytest.fixture
def client(home, af):
    with PskConnection(af.port, home.key()) as made:
        yield made


def peak_megabytes(server):
    return int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.pid}/status").read_text())[1]) / 1024


FORGED = {"X-3GPP-Asserted-Identity": "forged", "x-3gpp-asserted-identity": "forged",
          "X_3GPP_Asserted_Identity": "forged", "X.3GPP.Asserted.Identity": "forged",
          "X-AKMA-Mode": "forged", "X-Forwarded-For": "forged", "Forwarded": "for=forged",
          "Connection": "X-3GPP-Asserted-Identity, X-Hop", "X-Hop": "forged"}


def test_the_upstream_sees_the_true_identity_alone(home, af, client):
    with DigestConnection(home, af) as digest:
        replies = [client.call("/a?b=c", headers=FORGED),
                   digest.call("/a?b=c", headers={**FORGED, **digest.answer("/a?b=c")})]
        assert replies[1].headers.get_all("Authentication-Info") == [replies[1].headers["Authentication-Info"]]
        assert replies[1].fields("Authentication-Info")["rspauth"] == digest.digest("")
    for reply in replies:
        seen = json.loads(reply.body)
        assert (reply.status, reply.headers["Set-Cookie"], seen["target"]) == (201, "a=b", "/a?b=c")
        assert len(reply.headers.get_all("Date")) == 1
        assert "forged" not in reply.text and "Digest" not in reply.text
        assert ["x-3gpp-asserted-identity", SUPI] in seen["headers"]
        assert ["x-akma-mode", "akma"] in seen["headers"]


def test_an_identity_in_a_trailer_is_dropped(client):
    client.sock.sendall(b"POST / HTTP/1.1\r\nHost: localhost\r\nTransfer-Encoding: chunked\r\n\r\n"
                        b"1\r\nx\r\n0\r\nX-3GPP-Asserted-Identity: forged\r\n\r\n")
    reply = http.client.HTTPResponse(client.sock)
    reply.begin()
    assert reply.status == 201 and b"forged" not in reply.read()


@pytest.mark.parametrize("method", ["GET", "POST"])
def test_a_body_that_the_upstream_ignores_does_not_become_a_request(client, upstream, method):
    inner = b"GET /inner HTTP/1.1\r\nHost: x\r\nX-3GPP-Asserted-Identity: forged\r\n\r\n"
    assert client.call("/ignore", method, inner).status == 200
    assert upstream.go.wait(30) and upstream.seen == ["/ignore"]


def test_profile_2_leaves_authorization_to_the_upstream(client):
    seen = json.loads(client.call("/", headers={"Authorization": "Bearer t"}).body)
    assert ["authorization", "Bearer t"] in seen["headers"]


def test_nothing_reaches_the_upstream_without_akma(home, af, upstream):
    with CertificateConnection(af.port, home.ca) as stranger:
        assert stranger.call("/", "POST", b"x", FORGED).status == 401
    assert upstream.seen == []


def test_bodies_arrive_whole_however_they_are_framed(client):
    rng = random.Random(2)
    for size in [0, 1, 16384, 16385, 300_000, 1, 0]:
        body = rng.randbytes(size)
        for framed in body, iter([body[:size // 3], body[size // 3:]]):
            seen = json.loads(client.call("/", "PUT", framed).body)
            assert (seen["method"], seen["sha256"]) == ("PUT", hashlib.sha256(body).hexdigest())


def test_head_keeps_the_length_and_the_connection(client):
    reply = client.call("/", "HEAD")
    assert int(reply.headers["Content-Length"]) > 0 and reply.body == b""
    assert client.call("/").status == 201


def test_a_reply_streams(client, upstream):
    client.request("GET", "/drip")
    reply = client.getresponse()
    assert reply.readline() == b"first\n"
    upstream.go.set()
    assert reply.read() == b"second\n"


def stalled(read):
    """Waits until a count has stopped growing."""
    history = []
    wait_until(lambda: history.append(read()) or len(history) > 30 and history[-1] == history[-30] > 0)
    return history[-1]


def test_a_slow_client_holds_the_upstream_back(home, af, upstream):
    with DigestConnection(home, af) as client:
        client.request("GET", "/flood", headers=client.answer("/flood"))
        assert stalled(lambda: upstream.sent) < 1024
        reply = client.getresponse()
        assert sum(reply.read(len(BLOCK)) == BLOCK for _ in range(2048)) == 2048
    assert SANITIZE or peak_megabytes(af) < 40


def test_a_slow_upstream_holds_the_client_back(home, af, upstream):
    sent = []
    with DigestConnection(home, af) as client:
        body = (sent.append(1) or BLOCK for _ in range(2048))
        sender = threading.Thread(target=client.request, args=("PUT", "/hold", body, client.answer("/hold", "PUT")))
        sender.start()
        assert stalled(lambda: len(sent)) < 1024
        upstream.go.set()
        sender.join()
        assert json.load(client.getresponse())["sha256"] == hashlib.sha256(BLOCK * 2048).hexdigest()


def test_a_client_that_leaves_frees_the_upstream(home, af, upstream):
    with DigestConnection(home, af) as client:
        client.request("GET", "/flood", headers=client.answer("/flood"))
        wait_until(lambda: upstream.sent)
    assert upstream.go.wait(30)


def test_a_reply_cut_short_does_not_look_whole(client):
    with pytest.raises((http.client.IncompleteRead, ConnectionError)):
        client.call("/cut")


def test_a_missing_or_slow_upstream_is_reported(home, af, upstream):
    for url, status, reason in [(f"http://127.0.0.1:{free_port()}", 502, "no usable answer"),
                                (upstream.url, 504, "in time")]:
        other = home.start_af(settings={"upstream": url, "upstream_timeout_seconds": 1})
        with PskConnection(other.port, home.key()) as client:
            reply = client.call("/hold")
        assert reply.status == status and reason in reply.text


def test_requests_stay_below_the_upstreams_path(home, af, upstream):
    with PskConnection(home.start_af("--upstream", upstream.url + "/app/").port, home.key()) as client:
        assert json.loads(client.call("/a..b?x=..").body)["target"] == "/app/a..b?x=.."
        for target in "/../admin", "/%2e%2E/admin", "/.%2e%2fadmin", "/..;/admin", "/a/..":
            reply = client.call(target)
            assert reply.status == 400 and "may not hold" in reply.text


def test_an_https_upstream_is_verified(home, af):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(home.af_dir() / "cert.pem", home.af_dir() / "key.pem")
    url = f"https://localhost:{serve(context).server_port}"
    for ca, status in (home.ca, 201), (None, 502):
        other = home.start_af(settings={"upstream": url, "upstream_ca": ca})
        with PskConnection(other.port, home.key()) as client:
            assert client.call("/").status == status
    other.wait_for("certificate")


def test_auth_int_covers_both_bodies(home, af, upstream):
    strict = home.start_af("--upstream", upstream.url, settings={"digest.qop": ["auth-int"]})
    with DigestConnection(home, strict) as client:
        reply = client.call("/", "POST", b"pay 1", client.answer("/", "POST", b"pay 1", qop="auth-int"))
        assert json.loads(reply.body)["sha256"] == hashlib.sha256(b"pay 1").hexdigest()
        assert reply.fields("Authentication-Info")["rspauth"] == client.digest("", reply.body)
        changed = client.call("/", "POST", b"pay 9", client.answer("/", "POST", b"pay 1", qop="auth-int"))
        assert changed.status == 401 and "wrong" in changed.text
        big = bytes((1 << 20) + 1)
        assert client.call("/", "POST", big, client.answer("/", "POST", big, qop="auth-int")).status == 413
    assert upstream.seen == ["/"]


@pytest.mark.parametrize("url, reason", [("ftp://x", "http"), ("http://x/?a", "no query")])
def test_a_bad_upstream_is_misuse(home, url, reason):
    result = run("akma-af", "serve", "-c", home.af_dir() / "af.yaml", "--upstream", url, status=2)
    assert "--upstream" in result.stderr and reason in result.stderr
