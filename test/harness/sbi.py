"""An HTTP/2 client for the home network, on Python's ssl and h2: it shares no code with ours."""

from __future__ import annotations

import json
import socket
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import h2.connection
import h2.events

from .lab import Lab

REGISTER = "/naanf-akma/v1/register-anchorkey"
RETRIEVE = "/naanf-akma/v1/retrieve-applicationkey"
REMOVE = "/naanf-akma/v1/remove-context"
NEF = "/3gpp-akma/v1/retrieve"


@dataclass
class Reply:
    status: int = 0
    content_type: str = ""
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict, compare=False)

    @property
    def json(self) -> Any:
        return json.loads(self.body)

    @property
    def problem(self) -> tuple[int, str]:
        assert self.content_type == "application/problem+json", self
        return self.status, self.json.get("cause")


class Client:
    """One connection. identity is a folder with cert.pem and key.pem."""

    def __init__(self, lab: Lab, identity: Path | None = None, port: int = 0,
                 tls: bool = True) -> None:
        self._socket = socket.create_connection(("127.0.0.1", port or lab.port), 30)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._scheme = "https" if tls else "http"
        if tls:
            context = ssl.create_default_context(cafile=lab.ca)
            context.verify_flags |= ssl.VERIFY_X509_STRICT
            context.set_alpn_protocols(["h2"])
            if identity:
                context.load_cert_chain(identity / "cert.pem", identity / "key.pem")
            self._socket = context.wrap_socket(self._socket, server_hostname="127.0.0.1")
        self._h2 = h2.connection.H2Connection()
        self._h2.initiate_connection()

    def post(self, path: str, body: object, content_type: str | None = "application/json",
             method: str = "POST", headers: Mapping[str, str] | None = None) -> Reply:
        """body is sent as JSON, unless it is bytes."""
        data = body if isinstance(body, bytes) else json.dumps(body).encode()
        stream = self._open(path, len(data), content_type, method, headers)
        reply = Reply()
        while True:
            while data and (room := min(self._h2.local_flow_control_window(stream), 16384)):
                self._h2.send_data(stream, data[:room], end_stream=len(data) <= room)
                data = data[room:]
            self._socket.sendall(self._h2.data_to_send())
            if self._receive(stream, reply):
                return reply

    def greet(self) -> None:
        """Sends the preface alone."""
        self._socket.sendall(self._h2.data_to_send())

    def send(self, path: str, body: object) -> None:
        """A small request whose reply nobody reads."""
        data = json.dumps(body).encode()
        self._h2.send_data(self._open(path, len(data), "application/json"), data, end_stream=True)
        self._socket.sendall(self._h2.data_to_send())

    def _open(self, path: str, length: int, content_type: str | None, method: str = "POST",
              more: Mapping[str, str] | None = None) -> int:
        stream: int = self._h2.get_next_available_stream_id()
        headers = [(":method", method), (":scheme", self._scheme), (":authority", "127.0.0.1"),
                   (":path", path), ("content-length", str(length)), *(more or {}).items()]
        headers += [("content-type", content_type)] if content_type else []
        self._h2.send_headers(stream, headers, end_stream=not length)
        return stream

    def _receive(self, stream: int, reply: Reply) -> bool:
        received = self._socket.recv(65536)
        if not received:
            raise ConnectionResetError("the server closed the connection")
        ended = False
        for event in self._h2.receive_data(received):
            if getattr(event, "stream_id", None) != stream:
                continue
            if isinstance(event, h2.events.ResponseReceived):
                reply.headers = {name.decode(): value.decode() for name, value in event.headers}
                reply.status = int(reply.headers[":status"])
                reply.content_type = reply.headers.get("content-type", "")
            elif isinstance(event, h2.events.DataReceived):
                reply.body += event.data
                self._h2.acknowledge_received_data(event.flow_controlled_length, stream)
            ended |= isinstance(event, (h2.events.StreamEnded, h2.events.StreamReset))
        return ended

    def retrieve(self, a_kid: str, fqdn: str = "localhost", ua_id: str = "0100000007",
                 path: str = RETRIEVE, **more: object) -> Reply:
        return self.post(path, {"afId": f"{fqdn}.{ua_id}", "aKId": a_kid, **more})

    def register(self, supi: str, a_kid: str, k_akma: bytes) -> Reply:
        return self.post(REGISTER, {"supi": supi, "aKId": a_kid, "kAkma": k_akma.hex()})

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()
