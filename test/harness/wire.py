"""Certificates, our test server, and raw HTTP for the tests of support/http."""

import http.client
import io
import json
import socket
from pathlib import Path

import h2.connection
import h2.events
import yaml

from .build import BUILD
from .process import Server, free_port, run


def issue(folder: Path, name: str, names: str | None = None, ca: str | None = "ca") -> tuple[Path, Path]:
    """NAME.pem and NAME.key, with these subjectAltNames. Without a ca it is one itself."""
    cert, key = folder / f"{name}.pem", folder / f"{name}.key"
    options = ["-addext", f"subjectAltName={names}"] if names else []
    if ca:
        options += ["-CA", folder / f"{ca}.pem", "-CAkey", folder / f"{ca}.key",
                    "-addext", "basicConstraints=CA:FALSE"]
    run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
        "-subj", f"/CN={name}", "-out", cert, "-keyout", key, *options)
    return cert, key


def start(folder: Path, *prefix: object, tls: bool = False, **settings: object) -> Server:
    port = free_port()
    if tls:
        settings = {"cert": "server.pem", "key": "server.key", "ca": "ca.pem", **settings}
    config = folder / f"{port}.yaml"
    config.write_text(yaml.safe_dump({"listen": f"127.0.0.1:{port}", "threads": 2, **settings}))
    return Server(*prefix, BUILD / "test/http_server", config, port=port)


def connect(server: Server) -> socket.socket:
    peer = socket.create_connection(("127.0.0.1", server.port), timeout=30)
    peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return peer


def read_to_end(peer: socket.socket) -> bytes:
    return b"".join(iter(lambda: peer.recv(1 << 16), b""))


class _Recording(io.BytesIO):
    def makefile(self, *_):
        return self

    def close(self):
        pass


def replies(data: bytes) -> list[http.client.HTTPResponse]:
    """Every reply in data as Python reads it, each with its `body`."""
    recording, found = _Recording(data), []
    while recording.tell() < len(data):
        reply = http.client.HTTPResponse(recording)
        reply.begin()
        reply.body = reply.read()
        found.append(reply)
    return found


def exchange(server: Server, data: bytes) -> list[http.client.HTTPResponse]:
    """Sends data, closes the sending side, and reads until the server closes."""
    with connect(server) as peer:
        peer.sendall(data)
        peer.shutdown(socket.SHUT_WR)
        return replies(read_to_end(peer))


def request(target: str, *headers: str, method: str = "GET", body: bytes | None = None) -> bytes:
    lines = [f"{method} {target} HTTP/1.1", "Host: x", *headers]
    if body is not None:
        lines.append(f"Content-Length: {len(body)}")
    return "\r\n".join([*lines, "", ""]).encode() + (body or b"")


def detail(reply: http.client.HTTPResponse) -> str:
    assert reply.headers["Content-Type"] == "application/problem+json"
    return json.loads(reply.body)["detail"]


class H2Client:
    """Cleartext HTTP/2 that grants no flow-control credit beyond the first window."""

    def __init__(self, server: Server) -> None:
        self.socket = connect(server)
        self.h2 = h2.connection.H2Connection()
        self.h2.initiate_connection()
        self.events: list[h2.events.Event] = []

    def ask(self, path: str, *headers: tuple[str, str], method: str = "GET", end: bool = True) -> int:
        stream = self.h2.get_next_available_stream_id()
        pseudo = [(":method", method), (":scheme", "http"), (":authority", "x"), (":path", path)]
        self.h2.send_headers(stream, [*pseudo, *headers], end_stream=end)
        self.socket.sendall(self.h2.data_to_send())
        return stream

    def next(self, kind: type, stream: int | None = None):
        """The first such event that has not been taken yet."""
        while True:
            for event in self.events:
                if isinstance(event, kind) and stream in (None, getattr(event, "stream_id", None)):
                    self.events.remove(event)
                    return event
            self.socket.sendall(self.h2.data_to_send())
            data = self.socket.recv(1 << 16)
            assert data, f"closed while waiting for {kind}, after {self.events}"
            self.events += self.h2.receive_data(data)

    def reply(self, stream: int) -> tuple[int, bytes]:
        self.next(h2.events.StreamEnded, stream)
        status = dict(self.next(h2.events.ResponseReceived, stream).headers)[b":status"]
        return int(status), b"".join(event.data for event in self.events
                                     if isinstance(event, h2.events.DataReceived) and event.stream_id == stream)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()
