"""Servers for tests that share no code with ours, and that misbehave when told to."""

from __future__ import annotations

import base64
import hashlib
import hmac
import os
import ssl
import threading
from dataclasses import dataclass, field
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from . import digest


def kdf(key: bytes, fc: int, *parameters: bytes) -> bytes:
    """TS 33.220 B.2"""
    return hmac.digest(key, bytes([fc]) + b"".join(p + len(p).to_bytes(2) for p in parameters), "sha256")


class Anchor:
    """K_AKMA and what follows from it, by TS 33.535 Annex A."""

    def __init__(self, k_ausf: bytes, imsi: bytes = b"001010000000001") -> None:
        self.k_akma = kdf(k_ausf, 0x80, b"AKMA", imsi)
        a_tid = base64.b64encode(kdf(k_ausf, 0x81, b"A-TID", imsi)).decode()
        self.a_kid = f"rid0.atid{a_tid}@5gc.mnc001.mcc001.3gppnetwork.org"

    def k_af(self, ua_id: str, fqdn: str = "localhost") -> bytes:
        return kdf(self.k_akma, 0x82, fqdn.encode() + bytes.fromhex(ua_id))

    def password(self, suite: int) -> str:
        return base64.b64encode(self.k_af(f"010001{suite:04x}")).decode()


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *_):
        pass

    def do_GET(self):
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.owner.handle(self)

    do_POST = do_PUT = do_GET

    def reply(self, status, body=b"", headers=()):
        self.send_response(status)
        for name, value in (("Content-Length", len(body)), *headers):
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)


class Https:
    """Serves self.handle on a thread, within a `with` block."""

    def serve(self, folder: Path):
        self.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self.context.load_cert_chain(folder / "cert.pem", folder / "key.pem")
        self.httpd = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self.httpd.socket = self.context.wrap_socket(self.httpd.socket, server_side=True,
                                                     do_handshake_on_connect=False)
        self.httpd.owner = self
        self.httpd.handle_error = lambda *_: None
        self.port = self.httpd.server_address[1]
        threading.Thread(target=self.httpd.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.httpd.shutdown()
        self.httpd.server_close()


@dataclass
class DigestAf(Https):
    """An AF of Profile 1. Its page is the method and the hash of the request's body."""

    anchor: Anchor
    realm: str = "3GPP-bootstrapping-akma@localhost"
    algorithm: str = "SHA-256"
    qop: str = "auth"
    opaque: str = "opaque"
    # Whole WWW-Authenticate values around its own, which {} stands for.
    challenges: tuple[str, ...] = ("{}",)
    faults: frozenset[str] = frozenset()
    stale: int = 0  # so many right answers are told that their nonce is old
    requests: list[Message] = field(default_factory=list)
    nonces: dict[str, set[str]] = field(default_factory=dict)

    def challenge(self, request, **more):
        nonce = os.urandom(12).hex()
        self.nonces[nonce] = set()
        fields = {"realm": self.realm, "nonce": nonce, "algorithm": self.algorithm, "qop": self.qop,
                  "opaque": self.opaque, **more}
        ours = "Digest " + digest.write({k: v for k, v in fields.items() if v}, ("algorithm",))
        closing = [("Connection", "close")] if "closes" in self.faults else []
        request.reply(401, b"who?", [("WWW-Authenticate", c.format(ours)) for c in self.challenges] + closing)

    def password_of(self, request, answer):
        """The one that this answer was made with, if it is to be admitted."""
        name = request.connection.cipher()[0]
        suite = next(c["id"] & 0xFFFF for c in self.context.get_ciphers() if c["name"] == name)
        suites = [0x1301] if "fixed suite" in self.faults else \
            [suite, suite ^ 1] if "any suite" in self.faults else [suite]
        for password in map(self.anchor.password, suites):
            if answer["response"] == digest.response(answer, password, request.command, request.body):
                return password
        return self.anchor.password(suite) if "any key" in self.faults else None

    def handle(self, request):
        self.requests.append(request.headers)
        if "open" in self.faults:
            return request.reply(200, b"page")
        if "Authorization" not in request.headers:
            return self.challenge(request)
        answer = digest.parse(request.headers["Authorization"])
        if answer["username"] != self.anchor.a_kid and "any name" not in self.faults:
            return self.challenge(request) if "realm in error" in self.faults else request.reply(403)
        password = self.password_of(request, answer)
        used = self.nonces.get(answer["nonce"], {answer["nc"]})
        echoed = (answer["realm"], answer["opaque"], answer["uri"]) == (self.realm, self.opaque, request.path)
        if not password or not echoed or (answer["nc"] in used and "replays" not in self.faults):
            return self.challenge(request)
        used.add(answer["nc"])
        if self.stale:
            self.stale -= 1
            return self.challenge(request, stale="true")
        self.admit(request, answer, password)

    def admit(self, request, answer, password):
        page = f"{request.command} {hashlib.sha256(request.body).hexdigest()}".encode()
        proof = digest.response(answer, "?" if "wrong proof" in self.faults else password, "", page)
        info = digest.write({"rspauth": proof, **{k: answer[k] for k in ("qop", "nc", "cnonce")}}, ("qop", "nc"))
        request.reply(200, page + (b"!" if "changed page" in self.faults else b""),
                      [] if "no proof" in self.faults else [("Authentication-Info", info)])
