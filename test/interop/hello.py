"""ClientHellos that no stock client sends, and what a server's first flight says of its PSK."""

import hashlib
import hmac
import os
import socket
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

PSK_KE, PSK_DHE_KE = 0, 1
ALERT, HANDSHAKE = 21, 22
SERVER_HELLO, SERVER_KEY_EXCHANGE, SERVER_HELLO_DONE = 2, 12, 14
SERVER_NAME, GROUPS, POINT_FORMATS, SIGNATURES, MASTER_SECRET = 0, 10, 11, 13, 23
PRE_SHARED_KEY, VERSIONS, PSK_MODES, KEY_SHARE, RENEGOTIATION = 41, 43, 45, 51, 0xFF01
X25519, P256 = 29, 23
# These handshakes are never finished, so any point serves as a share: this is the generator.
P256_POINT = bytes.fromhex("046b17d1f2e12c4247f8bce6e563a440f277037d812deb33a0f4a13945d898c296"
                           "4fe342e2fe1a7f9b8ee7eb4a7c0f9e162bce33576b315ececbb6406837bf51f5")


def u16(*values: int) -> bytes:
    return b"".join(value.to_bytes(2) for value in values)


def vec(width: int, *parts: bytes) -> bytes:
    content = b"".join(parts)
    return len(content).to_bytes(width) + content


def record(kind: int, body: bytes) -> bytes:
    """One handshake message, in a record of its own."""
    return bytes([HANDSHAKE, 3, 3]) + vec(2, bytes([kind]), vec(3, body))


def extensions(found: dict[int, bytes]) -> bytes:
    return vec(2, *(u16(kind) + vec(2, data) for kind, data in found.items()))


def _client_hello(fqdn: str, suites: Sequence[int], more: dict[int, bytes]) -> bytes:
    common = {SERVER_NAME: vec(2, b"\0", vec(2, fqdn.encode())),
              GROUPS: vec(2, u16(X25519, P256)),
              SIGNATURES: vec(2, u16(0x0403, 0x0503, 0x0804, 0x0805, 0x0807, 0x0401))}
    return record(1, u16(0x0303) + os.urandom(32) + vec(1) + vec(2, u16(*suites)) + vec(1, b"\0")
                  + extensions(common | more))


def _binder(psk: bytes, transcript: bytes) -> bytes:
    """RFC 8446 section 4.2.11.2, for an external PSK."""
    def expand(secret: bytes, label: bytes, context: bytes) -> bytes:
        return hmac.digest(secret, u16(32) + vec(1, b"tls13 ", label) + vec(1, context) + b"\1", "sha256")

    key = expand(hmac.digest(bytes(32), psk, "sha256"), b"ext binder", hashlib.sha256().digest())
    return hmac.digest(expand(key, b"finished", b""), hashlib.sha256(transcript).digest(), "sha256")


def tls13(fqdn: str, psks: Sequence[tuple[str, bytes]], mode: int = PSK_DHE_KE) -> bytes:
    identities = vec(2, *(vec(2, identity.encode()) + bytes(4) for identity, _ in psks))
    blank = vec(2, vec(1, bytes(32)) * len(psks))
    whole = _client_hello(fqdn, [0x1301, 0x1303], {
        VERSIONS: vec(1, u16(0x0304)),
        KEY_SHARE: vec(2, u16(X25519), vec(2, os.urandom(31), b"\1"), u16(P256), vec(2, P256_POINT)),
        PSK_MODES: vec(1, bytes([mode])),
        PRE_SHARED_KEY: identities + blank})
    start = whole[:-len(blank)]
    return start + vec(2, *(vec(1, _binder(psk, start[5:])) for _, psk in psks))


def tls12(fqdn: str, suites: Sequence[int]) -> bytes:
    return _client_hello(fqdn, suites, {POINT_FORMATS: vec(1, b"\0"), MASTER_SECRET: b"",
                                        RENEGOTIATION: vec(1)})


@dataclass
class Flight:
    refusal: str | None = None  # in place of a ServerHello
    suite: int | None = None
    selected: int | None = None  # the index of the PSK, on TLS 1.3
    hint: str = ""  # on TLS 1.2


def _messages(sock: socket.socket) -> Iterator[tuple[int, bytes]]:
    """Handshake messages, until an alert or the end raises ConnectionError."""
    pending = b""
    with sock.makefile("rb") as stream:
        for _ in range(64):
            head = stream.read(5)
            if len(head) < 5:
                raise ConnectionError("closed the connection")
            content = stream.read(int.from_bytes(head[3:]))
            if head[0] == ALERT:
                raise ConnectionError(f"sent alert {int.from_bytes(content[1:2])}")
            if head[0] != HANDSHAKE:
                break
            pending += content
            while len(pending) >= (end := 4 + int.from_bytes(pending[1:4])):
                yield pending[0], pending[4:end]
                pending = pending[end:]
    raise OSError("the answer is not a TLS handshake")


def _read_server_hello(body: bytes, flight: Flight) -> bool:
    """Returns whether it is of TLS 1.3, where the rest of the flight is encrypted."""
    rest = body[35 + int.from_bytes(body[34:35]):]
    flight.suite, rest = int.from_bytes(rest[:2]), rest[5:]
    found = {}
    while rest:
        end = 4 + int.from_bytes(rest[2:4])
        found[int.from_bytes(rest[:2])], rest = rest[4:end], rest[end:]
    if PRE_SHARED_KEY in found:
        flight.selected = int.from_bytes(found[PRE_SHARED_KEY])
    return VERSIONS in found


def exchange(sock: socket.socket, client_hello: bytes) -> Flight:
    """Sends the hello, reads the answer and closes the socket. Silence raises TimeoutError."""
    flight = Flight()
    with sock:
        try:
            sock.sendall(client_hello)
            for kind, body in _messages(sock):
                if kind == SERVER_KEY_EXCHANGE:
                    flight.hint = body[2:2 + int.from_bytes(body[:2])].decode(errors="replace")
                if kind == SERVER_HELLO_DONE or (kind == SERVER_HELLO and _read_server_hello(body, flight)):
                    break
        except ConnectionError as error:
            return Flight(refusal=str(error))
    return flight
