"""WebSocket through the proxy, between Python's websockets on both sides."""

import asyncio
import contextlib
import http
import json
import random
import socket
import ssl
import threading
import time

import pytest
from harness import SANITIZE, SUPI, TLS_LIBRARIES, run, wait_until
from harness.clients import CertificateConnection, DigestConnection, PskConnection
from harness.mishaps import Clock
from harness.usage import resident_kib
from websockets.exceptions import ConnectionClosed, ConnectionClosedError, InvalidStatusCode
from websockets.legacy.client import connect
from websockets.legacy.server import serve

UPGRADE = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13",
           "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ=="}


class Echo:
    """Sends the handshake's headers, and then every message back."""

    def __init__(self):
        self.closed, self.asked = [], []
        self.socket = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{self.socket.getsockname()[1]}"
        threading.Thread(target=asyncio.run, args=[self.run()], daemon=True).start()

    async def screen(self, path, headers):
        self.asked.append((path, headers.get("Upgrade"), headers.get_all("X-3GPP-Asserted-Identity")))
        return (http.HTTPStatus.FORBIDDEN, [], b"") if path == "/refused" else None

    async def talk(self, peer):
        with contextlib.suppress(ConnectionClosed):
            await peer.send(json.dumps(list(peer.request_headers.raw_items())))
            async for message in peer:
                await (peer.close(4000) if message == "leave" else peer.send(message))
        self.closed.append(peer.path)

    async def run(self):
        async with serve(self.talk, sock=self.socket, process_request=self.screen, max_size=None,
                         compression=None, ping_interval=None):
            await asyncio.Future()


@pytest.fixture(scope="module")
def echo(home):
    home.attach()
    return Echo()


@pytest.fixture(scope="module")
def af(home, echo):
    return home.start_af("--upstream", echo.url)


@contextlib.asynccontextmanager
async def websocket(home, af, profile=2, path="/", supi=SUPI, headers=None):
    options = {"max_size": None, "compression": None, "ping_interval": None, "open_timeout": 30}
    if profile == 1:
        with DigestConnection(home, af, supi=supi) as digest:
            answer = digest.answer(path)
        async with connect(f"wss://localhost:{af.port}{path}", ssl=ssl.create_default_context(cafile=home.ca),
                           extra_headers={**answer, **(headers or {})}, **options) as peer:
            yield peer
    else:
        with PskConnection(af.port, home.key(supi=supi)) as pipe:
            async with connect(f"ws://localhost{path}", sock=pipe.sock.dup(), extra_headers=headers, **options) as peer:
                yield peer


def finish(*tasks):
    async def together():
        await asyncio.wait_for(asyncio.gather(*tasks), 60)

    asyncio.run(together())


async def answers(peer):
    await peer.send("there?")
    return await peer.recv() == "there?"


@pytest.mark.parametrize("library", TLS_LIBRARIES)
def test_messages_pass_and_the_upstream_sees_the_subscriber_alone(home, echo, library):
    af = home.start_af("--tls", library, "--upstream", echo.url, settings={"upstream_http2": library != "openssl"})
    large = random.Random(1).randbytes(3 << 20)

    async def talk(profile):
        forged = {"X-3GPP-Asserted-Identity": "forged", "X_3GPP_Asserted_Identity": "forged"}
        async with websocket(home, af, profile, headers=forged) as peer:
            seen = await peer.recv()
            assert ["X-3GPP-Asserted-Identity", SUPI] in json.loads(seen) and "forged" not in seen
            assert await answers(peer)
            await peer.send(large)
            assert await peer.recv() == large
        assert peer.close_code == 1000

    finish(talk(1), talk(2))


def test_either_side_may_end_it(home, af, echo):
    async def talk():
        async with websocket(home, af) as peer:
            await peer.send("leave")
            await peer.wait_closed()
            assert peer.close_code == 4000
        async with websocket(home, af, 1, "/vanishes") as peer:
            peer.transport.abort()
            await peer.wait_closed()

    finish(talk())
    wait_until(lambda: "/vanishes" in echo.closed)


def test_a_stranger_gets_a_challenge_and_the_upstream_nothing(home, af, echo):
    with CertificateConnection(af.port, home.ca) as stranger:
        reply = stranger.call("/stranger", headers=UPGRADE)
    assert reply.status == 401 and "Digest" in reply.text
    assert "/stranger" not in [path for path, *_ in echo.asked]


def test_what_follows_a_refused_upgrade_is_checked_as_a_request(home, af, echo):
    head = "".join(f"{name}: {value}\r\n" for name, value in UPGRADE.items())
    with PskConnection(af.port, home.key()) as client:
        client.sock.sendall(f"GET /refused HTTP/1.1\r\nHost: localhost\r\n{head}\r\nGET /next HTTP/1.1\r\nHost: localhost"
                            "\r\nX-3GPP-Asserted-Identity: forged\r\nConnection: close\r\n\r\n".encode())
        assert client.sock.makefile("rb").read().startswith(b"HTTP/1.1 403 ")
    assert ("/next", None, [SUPI]) in echo.asked


def test_a_peer_that_does_not_read_holds_the_other_back(home, af):
    async def talk():
        async with websocket(home, af, 1) as peer:
            peer.transport.pause_reading()
            with pytest.raises(asyncio.TimeoutError):
                for _ in range(1024):
                    await asyncio.wait_for(peer.send(bytes(1 << 18)), 0.5)
            peer.transport.abort()
            await peer.wait_closed()

    finish(talk())
    assert SANITIZE or resident_kib(af, peak=True) < 40_000


@pytest.mark.parametrize("changes, body", [({"Upgrade": "h2c"}, None), ({"Connection": "keep-alive"}, None), ({}, b"x")])
def test_no_other_offer_to_upgrade_is_passed_on(home, af, echo, changes, body):
    with PskConnection(af.port, home.key()) as client:
        assert client.call("/other", "GET", body, {**UPGRADE, **changes}).status == 426
    assert echo.asked[-1] == ("/other", None, [SUPI])


def test_a_switch_to_another_protocol_is_refused(home, echo):
    def switch():
        with listener.accept()[0] as peer:
            peer.recv(1 << 16)
            peer.sendall(b"HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: h2c\r\n\r\n")

    async def talk():
        with pytest.raises(InvalidStatusCode, match="502"):
            async with websocket(home, af):
                pass

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=switch, daemon=True).start()
        af = home.start_af("--upstream", f"http://127.0.0.1:{listener.getsockname()[1]}")
        finish(talk())
    af.wait_for("does not name websocket")


def test_it_outlasts_every_timeout_but_not_its_subscriber(home, echo):
    leaver = home.supis[1]
    home.attach(leaver)
    af = home.start_af("--upstream", echo.url,
                       settings={"cache.seconds": 1, "idle_seconds": 2, "upstream_timeout_seconds": 2})

    async def talk():
        async with websocket(home, af) as stays, websocket(home, af, 1, "/1", leaver) as first, \
                websocket(home, af, 2, "/2", leaver) as second:
            await asyncio.sleep(3)
            for peer in stays, first, second:
                assert await peer.recv() and await answers(peer)
            run("akma-hn", "subscribers", "-c", home.hn_yaml, "remove", leaver)
            for peer in first, second:
                with pytest.raises(ConnectionClosedError):
                    await peer.recv()
            assert await answers(stays)

    finish(talk())
    af.wait_for("ending a request of 127.0.0.1: the AAnF has no key")
    wait_until(lambda: {"/1", "/2"} <= set(echo.closed))


@pytest.mark.parametrize("mode", ["pe", "anonymous"])
def test_a_one_time_id_does_not_keep_a_removed_subscriber_in(lab, echo, mode):
    lab.start_hn()
    lab.attach()
    af = lab.start_af("--upstream", echo.url, settings={"cache.seconds": 1})
    with contextlib.ExitStack() as stack:
        kept, tunnel = [stack.enter_context(PskConnection(af.port, lab.key("--mode", mode))) for _ in range(2)]
        assert json.loads(kept.call().body)["mode"] == mode
        tunnel.request("GET", "/", headers=UPGRADE)
        stream = stack.enter_context(tunnel.sock.makefile("rb"))
        assert stream.readline().startswith(b"HTTP/1.1 101")
        run("akma-hn", "subscribers", "-c", lab.hn_yaml, "remove", SUPI)
        stream.read()
        wait_until(lambda: kept.call().status == 403)
    af.wait_for("ending a request of 127.0.0.1: the AAnF has no key")


def test_it_outlives_its_one_time_id_and_ends_with_its_key(lab, echo):
    clock = Clock(lab.tmp)
    lab.start_hn({"pe_akma.key_seconds": 707}, env=clock.env)
    lab.attach()
    af = lab.start_af("--upstream", echo.url, settings={"cache.seconds": 1}, env=clock.env)
    key, started = lab.key("--mode", "pe"), time.time()
    with PskConnection(af.port, key) as tunnel, tunnel.sock.makefile("rb") as stream:
        tunnel.request("GET", "/", headers=UPGRADE)
        assert stream.readline().startswith(b"HTTP/1.1 101")
        clock.shift(700)
        stream.read()
    assert time.time() - started > 5
    af.wait_for("ending a request of 127.0.0.1: the AAnF has no key")


def test_it_ends_when_the_aanf_stays_away(lab, echo):
    lab.start_hn()
    lab.attach()
    af = lab.start_af("--upstream", echo.url, settings={"cache.seconds": 1})

    async def talk():
        async with websocket(lab, af) as peer:
            await peer.recv()
            lab.hn.stop()
            with pytest.raises(ConnectionClosedError):
                await peer.recv()

    finish(talk())
    af.wait_for("ending a request of 127.0.0.1")


def test_an_idle_one_takes_under_64_kb(home, echo):
    af = home.start_af("--upstream", echo.url, settings={"threads": 1})
    with contextlib.ExitStack() as held, DigestConnection(home, af) as digest:
        def hold(count):
            for _ in range(count):
                client = held.enter_context(CertificateConnection(af.port, home.ca))
                client.sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                client.request("GET", "/", headers={**UPGRADE, **digest.answer("/")})
                assert client.sock.recv(12) == b"HTTP/1.1 101"
            return resident_kib(af)

        before = hold(10)
        each = (hold(100) - before) * 1024 / 100
    assert SANITIZE or each < 64000
