"""`akma-ue forward`, between stock programs."""

import asyncio
import hashlib
import http.client
import http.server
import json
import queue
import random
import socket
import threading

import pytest
from harness import SANITIZE, SUPI, free_port, run
from harness.stock import dropin, nginx_server, start_nginx, start_s_server
from websockets.legacy.client import connect
from websockets.legacy.server import serve


class Application(http.server.SimpleHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    events = queue.Queue()

    def reply(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    def do_GET(self):
        if self.path.endswith("/headers"):
            self.reply(200, json.dumps({"path": self.path, **self.headers}).encode())
        elif "/go?" in self.path:
            self.reply(302, Location=self.path.split("?")[1])
        elif self.path == "/never":
            self.events.put(self.rfile.read() or b"left")
        elif self.path == "/events":
            self.wfile.write(b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n")
            while event := self.events.get():
                self.wfile.write(b"%x\r\n%s\r\n" % (len(event), event))
            self.close_connection = True
        else:
            super().do_GET()

    def do_POST(self):
        self.reply(200, hashlib.sha256(self.rfile.read(int(self.headers["Content-Length"]))).hexdigest().encode())

    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def upstream(home):
    (files := home.tmp / "files").mkdir()
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), lambda *a: Application(*a, directory=files)) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server.server_address[1]
        server.shutdown()


def nginx_before(home, upstream):
    port = free_port()
    block = nginx_server(home, port, trust=home.af_dir() / "subscribers-ca.pem").split("return 200")[0]
    return start_nginx(home, port, block + f"""client_max_body_size 0; location / {{
        proxy_pass http://127.0.0.1:{upstream}; proxy_http_version 1.1; proxy_buffering off;
        proxy_set_header Who $ssl_client_s_dn; proxy_set_header Host $http_host;
        proxy_set_header Upgrade $http_upgrade; proxy_set_header Connection $http_connection;
    }} }}""", dropin(home.af_dir()))


def forward(home, service, *args, path=""):
    port = free_port()
    return home.start("akma-ue", "forward", "-c", home.ue_dir() / "ue.yaml", "--listen", f"127.0.0.1:{port}",
                      f"https://localhost:{service}{path}", *args, port=port)


@pytest.fixture(scope="module")
def nginx(home, upstream):
    return nginx_before(home, upstream)


@pytest.fixture(scope="module")
def local(home, nginx):
    return forward(home, nginx.port)


def call(local, path="/headers", method="GET", body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", local.port, timeout=60)
    connection.request(method, path, body, {name.replace("_", "-"): v for name, v in headers.items()})
    return connection.getresponse()


def test_wget_and_git(home, local, tmp_path):
    url, files = f"http://localhost:{local.port}", home.tmp / "files"
    assert json.loads(run("wget", "-qO-", f"{url}/headers").stdout)["Who"] == f"CN={SUPI}"
    (tmp_path / "data").write_bytes(data := random.Random(1).randbytes(5_000_000))
    for command in ("init",), ("add", "data"), ("commit", "-m", "data"), \
            ("clone", "--bare", ".", files / "r.git"), ("-C", files / "r.git", "update-server-info"), \
            ("clone", f"{url}/r.git", "copy"):
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.com", *command, cwd=tmp_path)
    assert (tmp_path / "copy/data").read_bytes() == data


@pytest.mark.parametrize("profile", [1, 2])
@pytest.mark.parametrize("mode", ["akma", "anonymous"])
def test_profiles_and_modes_on_one_connection(home, upstream, profile, mode):
    af = home.start_af("--upstream", f"http://127.0.0.1:{upstream}")
    connection = http.client.HTTPConnection("127.0.0.1", forward(home, af.port, "--profile", profile, "--mode", mode).port)
    connection.request("GET", "/headers")
    assert (SUPI if mode == "akma" else mode) in json.load(connection.getresponse()).values()
    for size in 0, 1, 300_000:
        connection.request("POST", "/", body := bytes(size))
        assert connection.getresponse().read().decode() == hashlib.sha256(body).hexdigest()


def test_a_large_upload_streams(local):
    def peak_kb():
        with open(f"/proc/{local.pid}/status") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))

    call(local).read()
    before, part = peak_kb(), random.Random(2).randbytes(1 << 20)
    assert call(local, "/", "POST", (part for _ in range(100))).read().decode() == hashlib.sha256(part * 100).hexdigest()
    assert SANITIZE or peak_kb() - before < 20_000


def test_events_come_one_by_one_and_a_cut_is_not_an_end(local):
    response = call(local, "/events")
    for event in b"one\n", b"two\n":
        Application.events.put(event)
        assert response.readline() == event
    Application.events.put(None)
    with pytest.raises(http.client.IncompleteRead):
        response.read()


def test_a_cut_resets_a_client_that_has_no_chunks(local):
    with socket.create_connection(("127.0.0.1", local.port)) as raw, raw.makefile("rb") as reply:
        raw.sendall(f"GET /events HTTP/1.0\r\nHost: localhost:{local.port}\r\n\r\n".encode())
        Application.events.put(b"one\n")
        assert b"one\n" in iter(reply.readline, b"")
        Application.events.put(None)
        with pytest.raises(ConnectionResetError):
            reply.read()


def test_a_wait_ends_with_its_client_or_its_timeout(home, nginx, local):
    with socket.create_connection(("127.0.0.1", local.port)) as raw:
        raw.sendall(f"GET /never HTTP/1.1\r\nHost: localhost:{local.port}\r\n\r\n".encode())
    assert Application.events.get(timeout=40) == b"left"
    assert call(forward(home, nginx.port, "--timeout", 2), "/never").status == 504
    assert Application.events.get(timeout=40) == b"left"


def test_refusals_cause_no_attach_and_few_questions(lab):
    lab.start_hn()
    lab.attach()
    forbidding = forward(lab, lab.start_af(settings={"modes": ["pe"]}).port)
    assert b"access denied" in call(forbidding).read() and "attached" not in forbidding.log
    local = forward(lab, start_s_server(lab).port)
    limited = [b"too many keys were refused" in call(local).read() for _ in range(20)]
    assert not any(limited[:10]) and any(limited)
    assert local.log.count("a service refused a key that is good") >= 10 and "attached" not in local.log


def test_websocket(home):
    async def echo(peer, _=None):
        await peer.send(peer.request_headers["Who"])
        async for message in peer:
            await peer.send(message)

    async def talk():
        async with serve(echo, "127.0.0.1", port := free_port(), max_size=None):
            local = forward(home, nginx_before(home, port).port)
            async with connect(f"ws://127.0.0.1:{local.port}/", max_size=None,
                               origin=f"http://127.0.0.1:{local.port}") as peer:
                assert await peer.recv() == f"CN={SUPI}"
                for message in "hello", random.Random(3).randbytes(3_000_000):
                    await peer.send(message)
                    assert await peer.recv() == message
            assert peer.close_code == 1000
            peer = await connect(f"ws://127.0.0.1:{local.port}/")
            await peer.recv()
            await peer.send("last")
            peer.transport.write_eof()
            assert await peer.recv() == "last"
            await peer.wait_closed()

    asyncio.run(talk())


def test_urls_are_put_in_each_sides_terms(home, nginx):
    local = forward(home, nginx.port, path="/app/")
    own, theirs = f"http://127.0.0.1:{local.port}", f"https://localhost:{nginx.port}"
    seen = json.load(call(local, Origin=own, Referer=f"{own}/page", Connection="Secret", Secret="1"))
    assert (seen["path"], seen["Host"]) == ("/app/headers", f"localhost:{nginx.port}")
    seen = {name.lower(): value for name, value in seen.items()}
    assert (seen["origin"], seen["referer"]) == (theirs, f"{theirs}/app/page") and "secret" not in seen
    for location, expected in [(f"{theirs}/app/x", f"{own}/x"), ("/app/x", f"{own}/x"),
                               (f"{theirs}/apple",) * 2, ("https://example.com/",) * 2]:
        assert call(local, f"/go?{location}").getheader("Location") == expected


@pytest.mark.parametrize("headers, reason", [
    ({"Host": "rebound.example:{port}"}, "the Host is not this port's own"),
    ({"Host": "127.0.0.1"}, "the Host is not this port's own"),
    ({"Host": "localhost:{port}/@x"}, "the Host is not this port's own"),
    ({"Origin": "http://elsewhere.example"}, "the Origin is not this port's own"),
    ({"Origin": "http://localhost:1"}, "the Origin is not this port's own"),
    ({"Origin": "null"}, "the Origin is not this port's own"),
    ({"Sec_Fetch_Site": "cross-site"}, "a page of another origin has asked for this"),
])
def test_what_is_not_its_own_is_refused(local, headers, reason):
    response = call(local, **{name: value.format(port=local.port) for name, value in headers.items()})
    assert response.status == 403 and reason in response.read().decode()


@pytest.mark.parametrize("head, answer", [
    ("GET http://example.com/ HTTP/1.1\r\nHost: localhost:{port}", "this is no proxy"),
    ("GET / HTTP/1.0", "the Host is not this port's own"),
    ("POST / HTTP/1.1\r\nHost: localhost:{port}\r\nContent-Length: 1\r\nTransfer-Encoding: chunked", "HTTP/1.1 400"),
    ("GET /headers HTTP/1.0\r\nHost: localhost:{port}", SUPI),
])
def test_other_kinds_of_request(local, head, answer):
    with socket.create_connection(("127.0.0.1", local.port)) as raw:
        raw.sendall(head.format(port=local.port).encode() + b"\r\n\r\n")
        assert answer in raw.makefile().read()


def test_a_service_that_is_down_and_comes_back(home):
    local = forward(home, port := free_port())
    response = call(local, "/whoami")
    assert response.status == 502 and "refused" in response.read().decode()
    connection = http.client.HTTPConnection("127.0.0.1", local.port)
    for _ in range(2):
        with home.start_af(port=port):
            connection.request("POST", "/whoami", b"x")
            assert connection.getresponse().read() != b"" and connection.sock is not None


def test_profile_1_has_limits(home):
    local = forward(home, home.start_af().port, "--profile", 1)
    assert b"needs the Authorization header for itself" in call(local, Authorization="Basic eA==").read()
    response = call(local, "/", "POST", bytes((64 << 20) + 1))
    assert response.status == 413 and b"use Profile 2" in response.read()


@pytest.mark.parametrize("listen, url, reason", [
    ("0.0.0.0:8080", "https://localhost", "so give loopback"),
    ("127.example.com:8080", "https://localhost", "so give loopback"),
    ("127.0.0.1:8080", "http://localhost", "https://"),
    ("127.0.0.1:8080", "https://localhost/?q", "give the service as"),
])
def test_it_refuses_to_start(home, listen, url, reason):
    assert reason in home.ue("forward", "--listen", listen, url, status=2).stderr
