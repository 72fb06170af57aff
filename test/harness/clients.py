"""Clients that share no code with ours: Digest from RFC 7616, and PSK through `openssl s_client`."""

from __future__ import annotations

import hashlib
import http.client
import os
import re
import socket
import ssl
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from email.message import Message
from pathlib import Path
from typing import Any
from urllib.request import parse_http_list, parse_keqv_list

from .lab import SUPI, Lab
from .process import Server, environment


@dataclass
class Reply:
    status: int
    headers: Message
    body: bytes

    @property
    def text(self) -> str:
        return self.body.decode()

    def fields(self, header: str) -> dict[str, str]:
        value = re.sub("^Digest ", "", self.headers[header])
        return parse_keqv_list(parse_http_list(value))


class Connection(http.client.HTTPConnection):
    """One connection, which never reopens by itself."""

    auto_open = 0

    def __init__(self, sock: socket.socket) -> None:
        super().__init__("localhost")
        sock.settimeout(30)
        self.sock = sock

    def call(self, target: str = "/whoami", method: str = "GET", body: Any = None,
             headers: Mapping[str, str] | None = None) -> Reply:
        self.request(method, target, body, dict(headers or {}))
        response = self.getresponse()
        return Reply(response.status, response.headers, response.read())

    def __enter__(self) -> Any:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class CertificateConnection(Connection):
    def __init__(self, port: int, ca: Path, fqdn: str = "localhost") -> None:
        context = ssl.create_default_context(cafile=ca)
        tls = context.wrap_socket(socket.create_connection(("127.0.0.1", port)), server_hostname=fqdn)
        super().__init__(tls)
        name = (tls.cipher() or [""])[0]
        self.suite = next(f"{c['id'] & 0xFFFF:04x}" for c in context.get_ciphers() if c["name"] == name)


class PskConnection(Connection):
    def __init__(self, port: int, key: Mapping[str, str], *options: str) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            self.process = subprocess.Popen(
                ["openssl", "s_client", "-quiet", "-no_ign_eof", "-nocommands", "-verify_return_error",
                 "-connect", f"127.0.0.1:{port}", "-servername", "localhost",
                 "-psk", key["psk"], "-psk_identity", key["psk_identity"], *options],
                stdin=theirs, stdout=theirs, stderr=subprocess.DEVNULL, env=environment())
        super().__init__(ours)

    def __exit__(self, *_: object) -> None:
        self.close()
        self.process.kill()
        self.process.wait()


class DigestConnection(CertificateConnection):
    """Takes a challenge as it connects."""

    def __init__(self, lab: Lab, af: Server, key: Mapping[str, str] | None = None,
                 supi: str = SUPI) -> None:
        super().__init__(af.port, lab.ca)
        key = key or lab.key("--suite", self.suite, supi=supi)
        self.username, self.password = key["digest_username"], key["digest_password"]
        self.challenge = self.call().fields("WWW-Authenticate")
        self.count = 0

    def digest(self, method: str, body: bytes = b"") -> str:
        """`response` of the last answer, or its `rspauth` if method is empty."""
        f = self.last

        def h(*parts: str | bytes) -> str:
            joined = b":".join(p.encode() if isinstance(p, str) else p for p in parts)
            return hashlib.new(f["algorithm"].replace("-", ""), joined).hexdigest()

        a2 = h(method, f["uri"], h(body)) if f["qop"] == "auth-int" else h(method, f["uri"])
        a1 = h(f["username"], f["realm"], self.password)
        return h(a1, f["nonce"], f["nc"], f["cnonce"], f["qop"], a2)

    def answer(self, target: str = "/whoami", method: str = "GET", body: bytes = b"",
               **changes: str) -> dict[str, str]:
        """The Authorization header, with the next count."""
        self.count += 1
        self.last = {"username": self.username, "realm": self.challenge["realm"], "uri": target,
                     "nonce": self.challenge["nonce"], "nc": f"{self.count:08x}", "qop": "auth",
                     "cnonce": os.urandom(12).hex(), "algorithm": "SHA-256", **changes}
        fields = {"response": self.digest(method, body), **self.last}
        quoted = {name: re.sub(r'(["\\])', r"\\\1", value) for name, value in fields.items()}
        return {"Authorization": "Digest " + ", ".join(
            f"{name}={value}" if name in ("nc", "qop", "algorithm") else f'{name}="{value}"'
            for name, value in quoted.items())}

    def ask(self, target: str = "/whoami", **changes: str) -> Reply:
        return self.call(target, headers=self.answer(target, "GET", b"", **changes))
