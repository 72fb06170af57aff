"""What an ordinary web application needs of the proxy, between curl and nginx."""

import contextlib
import json
import os
import random
import re
import signal
import socket
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor

import h2.config
import h2.connection
import h2.events
import pytest
from harness import SUPI, TLS_LIBRARIES, edit_yaml, free_port, run
from harness.clients import DigestConnection, PskConnection
from harness.stock import dropin, start_nginx

LARGE = 64 << 20
SITE = """
server {{
    listen 127.0.0.1:{h1}; listen 127.0.0.1:{h2} http2; listen 127.0.0.1:{tls} ssl http2; root {files};
    ssl_certificate {af}/cert.pem; ssl_certificate_key {af}/key.pem;
    underscores_in_headers on; ignore_invalid_headers off;
    location /seen {{
        return 200 '{{"method": "$request_method", "protocol": "$server_protocol", "host": "$http_host",
                     "cookie": "$http_cookie", "identity": "$http_x_3gpp_asserted_identity"}}';
    }}
    location ~ /say$ {{
        add_header Location $http_url; add_header Content-Location $http_url;
        add_header Refresh "3; URL='$http_url'"; add_header Link "<$http_url>; rel=a, <$http_url>; rel=b";
        add_header Other $http_url; return 200;
    }}
    client_max_body_size 0; location /empty {{ return 204; }}
    location /trailed {{ add_header Trailer Checksum; add_trailer Checksum abc; return 200 body; }}
}}"""


@pytest.fixture(scope="module")
def nginx(home):
    home.attach()
    for folder in "docs", "app/docs":
        (home.tmp / "files" / folder).mkdir(parents=True)
        (home.tmp / "files" / folder / "index.html").write_text(folder)
    with open(home.tmp / "files/large", "wb") as large:
        large.truncate(LARGE)
    ports = {name: free_port() for name in ("h1", "h2", "tls")}
    start_nginx(home, ports["h1"], SITE.format(files=home.tmp / "files", af=home.af_dir(), **ports))
    return {"port": ports["h1"], "h1": {"upstream": f"http://127.0.0.1:{ports['h1']}"},
            "h2": {"upstream": f"http://127.0.0.1:{ports['h2']}", "upstream_http2": True},
            "tls": {"upstream": f"https://localhost:{ports['tls']}", "upstream_http2": True, "upstream_ca": home.ca}}


@pytest.fixture(scope="module")
def af(home, nginx):
    return home.start_af(settings={**nginx["h1"], "aliases": ["www.example.com", "2001:db8::1"]})


def curl(home, af, path, *options, profile=2, **more):
    if profile == 1:
        key = home.key()
        options += ("--cacert", home.ca, "--digest", "-u", f"{key['digest_username']}:{key['digest_password']}")
    return run("curl", "-qsS", *options, f"https://localhost:{af.port}{path}",
               env=dropin(home.ue_dir()) if profile == 2 else None, **more).stdout


class Scripted:
    """An HTTP/1.1 upstream. answer gets each request's head and its number on the connection, and
    returns the reply, or None to close."""

    def __init__(self, answer):
        self.answer, self.listener = answer, socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        while True:
            threading.Thread(target=self.serve, args=[self.listener.accept()[0]], daemon=True).start()

    def serve(self, peer):
        with peer, peer.makefile("rb") as stream:
            for nth in range(1000):
                head = b""
                while (line := stream.readline()).strip():
                    head += line
                stream.read(sum(map(int, re.findall(rb"Content-Length: (\d+)", head))))
                if not head or (reply := self.answer(head.decode(), nth)) is None:
                    return
                peer.sendall(reply)


@contextlib.contextmanager
def many_gets(home, af, path, count=100):
    """Profile 1 on one HTTP/2 connection, which reads no body. Gives the client, with the requests
    and a PING yet to send, and a function that waits until so many events of a kind have come."""
    def events():
        while True:
            peer.sendall(client.data_to_send())
            assert (data := peer.recv(1 << 16))
            yield from client.receive_data(data)

    def take(kind, number):
        while len(found := [event for event in seen if isinstance(event, kind)]) < number:
            seen.append(next(coming))
        return found

    context, client, seen, coming = ssl.create_default_context(cafile=home.ca), h2.connection.H2Connection(), [], events()
    context.set_alpn_protocols(["h2"])
    with DigestConnection(home, af) as digest, context.wrap_socket(
            socket.create_connection(("127.0.0.1", af.port), 30), server_hostname="localhost") as peer:
        client.initiate_connection()
        for stream in range(1, 2 * count, 2):
            client.send_headers(stream, [(":method", "GET"), (":scheme", "https"), (":authority", "localhost"),
                                         (":path", path), *digest.answer(path).items()], end_stream=True)
        client.ping(bytes(8))
        yield client, take


def reply_with(text):
    return f"HTTP/1.1 200 OK\r\nContent-Length: {len(text)}\r\n\r\n{text}".encode()


@pytest.mark.parametrize("path, keep_host", [("", False), ("", True), ("/app", False)])
def test_a_redirect_leads_back_through_the_service(home, nginx, path, keep_host):
    af = home.start_af(settings={"upstream": nginx["h1"]["upstream"] + path, "upstream_keep_host": keep_host})
    assert curl(home, af, "/docs?a=b", "-L", "-w", " %{url_effective}") == \
        f"{path}/docs https://localhost:{af.port}/docs/?a=b".lstrip("/")


def test_only_the_upstreams_own_urls_are_moved(home, nginx):
    theirs, ours = nginx["h1"]["upstream"], "https://localhost"
    moved = {f"{theirs}/app/a?b#c": f"{ours}/a?b#c", f"{theirs}/app": f"{ours}/", f"{theirs}/app?a": f"{ours}/?a",
             theirs.replace("http:", "HTTPS:") + "/app/": f"{ours}/", theirs[5:] + "/app/": f"{ours}/",
             "/app/a": f"{ours}/a", "/app//other.example/": f"{ours}//other.example/"}
    kept = [f"{theirs}/apple", f"{theirs}0/app/", f"{theirs}@other.example/app/", "https://other.example/app/",
            "http://127.0.0.1/app/", "/elsewhere", "app/a"]
    with PskConnection(home.start_af("--upstream", theirs + "/app").port, home.key()) as client:
        for url, expected in {**moved, **dict(zip(kept, kept))}.items():
            got = client.call("/say", headers={"Url": url, "Host": "localhost"}).headers
            assert [got[name] for name in ("Location", "Content-Location", "Refresh", "Link", "Other")] == [
                expected, expected, f"3; URL='{expected}'", f"<{expected}>; rel=a, <{expected}>; rel=b", url]


def test_a_setting_keeps_host(home, af, nginx):
    keeps = home.start_af(settings={**nginx["h1"], "upstream_keep_host": True})
    assert json.loads(curl(home, af, "/seen"))["host"] == f"127.0.0.1:{nginx['port']}"
    assert json.loads(curl(home, keeps, "/seen"))["host"] == f"localhost:{keeps.port}"
    assert curl(home, keeps, "/say", "-H", f"Url: http://localhost:{keeps.port}/a", "-w", "%header{location}") == \
        f"https://localhost:{keeps.port}/a"


@pytest.mark.parametrize("version", ["--http1.1", "--http2"])
def test_a_host_that_is_not_the_services_gets_421(home, af, version):
    for host in "other.example", "localhost.example", "localhost:x", "127.0.0.2":
        problem = json.loads(curl(home, af, "/seen", version, "-H", f"Host: {host}"))
        assert problem["status"] == 421 and "this is localhost" in problem["detail"]
    for host in "LocalHost.:1", "www.example.com", "[2001:db8::1]:443", "127.0.0.1":
        assert json.loads(curl(home, af, "/seen", version, "-H", f"Host: {host}"))["identity"] == SUPI


@pytest.mark.parametrize("aliases, reason", [(["a.example:443"], "no port"), (["*.example"], "whole name"),
                                             (["a"] * 65, "64 names at most")])
def test_a_bad_alias_is_refused(home, nginx, aliases, reason):
    config = edit_yaml(home.af_dir() / "af.yaml", {**nginx["h1"], "aliases": aliases}, home.af_dir() / "bad.yaml")
    assert reason in run("akma-af", "serve", "-c", config, status=1).stderr


@pytest.mark.parametrize("library", TLS_LIBRARIES)
@pytest.mark.parametrize("upstream, protocol", [("h1", "HTTP/1.1"), ("h2", "HTTP/2.0"), ("tls", "HTTP/2.0")])
def test_either_version_reaches_either_with_the_true_identity_and_trailers(home, nginx, library, upstream, protocol):
    af = home.start_af("--tls", library, settings=nginx[upstream])
    for profile, version in (1, "2"), (2, "2"), (2, "1.1"):
        got = curl(home, af, "/seen", f"--http{version}", "-w", "|%{http_version}", "-H", "X_3GPP_Asserted_Identity: no",
                   "-H", "X-3GPP-Asserted-Identity: no", "-H", "Cookie: a=1", "-H", "Cookie: b=2", profile=profile)
        seen = json.loads(got.split("|")[0])
        assert (seen["identity"], seen["protocol"], seen["cookie"], got.split("|")[1]) == (
            SUPI, protocol, "a=1; b=2", version)
        head, rest = curl(home, af, "/trailed", f"--http{version}", "-D-", profile=profile).rsplit("\n\n", 1)
        assert "trailer: Checksum" in head and rest.replace("body", "") == "checksum: abc\n" and "body" in rest


@pytest.mark.parametrize("upstream", ["h1", "h2"])
def test_an_upload_that_the_upstream_answers_early_ends_well(home, nginx, upstream):
    af = home.start_af(settings=nginx[upstream])
    for path, status in ("/seen", "200"), ("/empty", "204"), ("/trailed", "200"):
        assert curl(home, af, path, "--http2", "--data-binary", "@-", "-w", "%{http_code}",
                    input="x" * (3 << 20)).endswith(status)


@pytest.mark.parametrize("version", ["--http1.1", "--http2"])
def test_any_method_passes_but_connect(home, nginx, version):
    af = home.start_af("--upstream", Scripted(lambda head, _: reply_with(head.splitlines()[0])).url + "/app")
    for method in "QUERY", "BAN", "x-Odd_1!":
        assert curl(home, af, "/a", version, "-X", method, "-d", "b") == f"{method} /app/a HTTP/1.1"
    assert curl(home, af, "/", version, "-X", "OPTIONS", "--request-target", "*") == "OPTIONS * HTTP/1.1"
    assert "CONNECT is not passed on" in curl(home, af, "/a", version, "-X", "connect")


@pytest.mark.parametrize("version, count", [("--http1.1", 8), ("--http2", 8), ("--http1.0", 0)])
def test_early_hints_pass_up_to_a_limit(home, nginx, version, count):
    hint = b"HTTP/1.1 103 Early Hints\r\nLink: </a.css>; rel=preload\r\n\r\n"
    af = home.start_af("--upstream", Scripted(lambda *_: hint * 20 + reply_with("page")).url)
    got = curl(home, af, "/", version, "--no-alpn" if count == 0 else "--alpn", "-i")
    assert len(re.findall(r"HTTP/\S+ 103 .*\nlink: </a.css>; rel=preload\n\n", got)) == count
    assert got.endswith("\n\npage") and got.count("link:") == count


def test_an_identity_in_an_http2_trailer_is_dropped(home, nginx):
    def record():
        with listener.accept()[0] as peer:
            got = b""
            while not got.endswith(b"\r\n0\r\n\r\n") and (part := peer.recv(1 << 16)):
                got += part
            return got

    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        listener.settimeout(30)
        af, seen = home.start_af("--upstream", f"http://127.0.0.1:{listener.getsockname()[1]}"), pool.submit(record)
        with PskConnection(af.port, home.key(), "-alpn", "h2") as pipe:
            client = h2.connection.H2Connection()
            client.initiate_connection()
            client.send_headers(1, [(":method", "POST"), (":scheme", "https"), (":authority", "localhost"),
                                    (":path", "/"), ("trailer", "forged")])
            client.send_data(1, b"body")
            client.send_headers(1, [("x-3gpp-asserted-identity", "forged")], end_stream=True)
            pipe.sock.sendall(client.data_to_send())
            got = seen.result(30)
    assert got.endswith(b"4\r\nbody\r\n0\r\n\r\n") and SUPI.encode() in got and b"forged" not in got


@pytest.mark.parametrize("method, body", [("POST", b"pay"), ("POST", None), ("DELETE", None), ("GET", None)])
def test_an_upstream_that_closes_a_kept_connection_costs_no_request(home, nginx, method, body):
    def close_when_reused(head, nth):
        (ran if nth == 0 else lost).append(head.split()[1])
        return reply_with("done") if nth == 0 else None

    ran, lost = [], []
    with PskConnection(home.start_af("--upstream", Scripted(close_when_reused).url).port, home.key()) as client:
        assert [client.call("/first").status, client.call("/second", method, body).status] == [200, 200]
    assert (ran, lost) == (["/first", "/second"], ["/second"] if method == "GET" else [])


@pytest.mark.parametrize("says_so, status, runs", [(True, 200, 1), (False, 502, 0)])
def test_a_post_is_sent_again_over_http2_only_if_the_upstream_says_it_was_not_read(home, nginx, says_so, status, runs):
    def serve():
        """Each connection answers one request, and is closed once the next has arrived whole."""
        while True:
            with listener.accept()[0] as peer:
                server = h2.connection.H2Connection(h2.config.H2Configuration(client_side=False))
                server.initiate_connection()
                got, closing = b"", False
                while not closing and (data := peer.recv(1 << 16)):
                    for event in server.receive_data(data):
                        if isinstance(event, h2.events.DataReceived):
                            got += event.data
                        elif isinstance(event, h2.events.StreamEnded) and event.stream_id == 1:
                            bodies.append(got)
                            server.send_headers(1, [(":status", "200")], end_stream=True)
                        elif isinstance(event, h2.events.StreamEnded):
                            closing = True
                    if closing and says_so:
                        server.close_connection(last_stream_id=1)
                    peer.sendall(server.data_to_send())

    bodies, body = [], random.Random(1).randbytes(40_000)
    listener = socket.create_server(("127.0.0.1", 0))
    threading.Thread(target=serve, daemon=True).start()
    af = home.start_af(settings={"upstream": f"http://127.0.0.1:{listener.getsockname()[1]}", "upstream_http2": True})
    with PskConnection(af.port, home.key()) as client:
        assert [client.call("/").status, client.call("/", "POST", body).status] == [200, status]
    assert bodies == [b""] + [body] * runs


@pytest.mark.parametrize("library", TLS_LIBRARIES)
def test_a_device_with_only_aes_ccm_gets_in(home, nginx, library):
    af, suite = home.start_af("--tls", library), "TLS_AES_128_CCM_SHA256"
    with PskConnection(af.port, home.key(), "-ciphersuites", suite) as client:
        assert json.loads(client.call().body) == {"identity": SUPI, "profile": 2, "mode": "akma"}
    key = home.key("--suite", "1304")
    got = run("curl", "-qsS", "--tlsv1.3", "--tls13-ciphers", suite, "--cacert", home.ca, "--digest", "-u",
              f"{key['digest_username']}:{key['digest_password']}", f"https://localhost:{af.port}/whoami").stdout
    assert json.loads(got) == {"identity": SUPI, "profile": 1, "mode": "akma"}


def test_digest_answers_that_wait_for_one_key_are_all_taken(home, nginx):
    af = home.start_af(settings={"aanf.timeout_ms": 10000})
    with many_gets(home, af, "/whoami") as (_, take):
        os.kill(home.hn.pid, signal.SIGSTOP)
        try:
            take(h2.events.PingAckReceived, 1)
        finally:
            os.kill(home.hn.pid, signal.SIGCONT)
        assert {dict(reply.headers)[b":status"] for reply in take(h2.events.ResponseReceived, 100)} == {b"200"}


def test_slow_downloads_with_profile_1_are_not_taken_for_a_strangers(home, nginx):
    af = home.start_af(settings={**nginx["h2"], "threads": 1})
    curl(home, af, "/seen", profile=1)
    with many_gets(home, af, "/large") as (client, take):
        take(h2.events.ResponseReceived, 100)
        # This reply follows what the upstream has sent for the others.
        curl(home, af, "/seen", profile=1)
        client.ping(bytes(8))
        take(h2.events.PingAckReceived, 2)
    assert "too much memory" not in af.log


def test_a_burst_past_the_upstreams_limit_on_streams_costs_no_request(home, nginx):
    port = free_port()
    start_nginx(home, port, f"server {{ listen 127.0.0.1:{port} http2; http2_max_concurrent_streams 8; root {home.tmp}/files; }}")
    af = home.start_af(settings={"upstream": f"http://127.0.0.1:{port}", "upstream_http2": True})
    with many_gets(home, af, "/large", 40) as (_, take):
        assert {dict(reply.headers)[b":status"] for reply in take(h2.events.ResponseReceived, 40)} == {b"200"}


def test_a_header_too_long_for_the_upstream_ends_nobody_elses_request(home, nginx):
    af = home.start_af(settings={**nginx["h2"], "threads": 1})
    with PskConnection(af.port, home.key()) as other:
        other.request("GET", "/large")
        download = other.getresponse()
        assert json.loads(curl(home, af, "/seen", "-H", "Cookie: " + "~" * 12000))["status"] == 502
        assert len(download.read()) == LARGE
