"""A second implementation of the device and of a peer, from docs/reference/mec-protocol.md, on Python's
libraries and `openssl s_client`."""

import base64
import hashlib
import hmac
import json
import os
import re
import socket
import ssl
from dataclasses import dataclass

from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from harness import run
from harness.clients import Connection

V1 = "/akma-mec/v1/"


def kdf(key, fc, *params):
    parts = [p.encode() if isinstance(p, str) else p for p in params]
    return hmac.digest(key, bytes([fc]) + b"".join(p + len(p).to_bytes(2) for p in parts), "sha256")


def mac(key, *params):
    return kdf(kdf(key, 0xF0, "mec mac"), 0xF0, *params)


def decrypt(key, context, sealed):
    return AESGCM(kdf(key, 0xF0, "mec enc")).decrypt(sealed[:12], sealed[12:], context)


def name(text):
    return bytes([len(text)]) + text.encode()


def b64(octets):
    return base64.urlsafe_b64encode(octets).rstrip(b"=").decode()


def flip(octets, at=0):
    return octets[:at] + bytes([octets[at] ^ 1]) + octets[at + 1:]


def identity_of(nonce):
    return "AKMA-MEC;" + b64(hashlib.sha256(b"mec handle" + nonce).digest())


def key_id(account):
    return kdf(bytes.fromhex(account["k_af"]), 0xF0, "mec key id")


def k_afd(account, edge, nonce):
    return kdf(bytes.fromhex(account["k_af"]), 0xF4, edge, account["user"], nonce)


def access_request(account, edge, nonce):
    message = b"\1" + account["user"].encode().ljust(64, b"\0") + key_id(account) + nonce + name(edge)
    ek, own = base64.b64decode(account["ek"]), X25519PrivateKey.generate()
    c = own.public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)
    k_sh = hashlib.sha256(own.exchange(X25519PublicKey.from_public_bytes(ek)) + b"\0\0\0\1" + c + ek).digest()
    cipher = Cipher(algorithms.AES(kdf(k_sh, 0xF0, "enc", "mec access")[:16]), modes.CTR(bytes(16)))
    covered = b"\1\0" + c + cipher.encryptor().update(message)
    return covered + hmac.digest(kdf(k_sh, 0xF0, "mac", "mec access"), covered, "sha256")[:16]


def open_receipt(key, edge, user, nonce, receipt):
    """The expiry and the session id."""
    assert receipt[:32] == mac(key, "receipt", edge, user, nonce)
    terms = decrypt(key, edge.encode(), receipt[32:])
    return int.from_bytes(terms[:8]), terms[8:]


@dataclass
class Pass:
    handle: bytes
    mac: bytes
    source: str
    key: bytes

    def octets(self):
        return b"\1" + self.handle + self.mac + name(self.source)

    def pulling(self):
        return f"AKMA-MEC;{b64(self.handle)}.{b64(self.mac)}@{self.source}"

    def resuming(self):
        return "AKMA-MEC;" + b64(self.handle)


@dataclass
class Place:
    edge: str
    session: bytes
    sk: bytes
    seq: int = 0

    @classmethod
    def of_device(cls, lab):
        here = lab.state("session")["here"]
        return cls(here["edge"], bytes.fromhex(here["session"]), bytes.fromhex(here["sk"]), here["seq"])

    def next_pass(self, target):
        seq, self.seq = self.seq.to_bytes(8), self.seq + 1
        handle = kdf(self.sk, 0xF0, "mec handle", self.session, seq)
        return Pass(handle, mac(self.sk, "pass", handle, target)[:16], self.edge,
                    kdf(self.sk, 0xF5, target, seq))


def visit(lab, edge, identity, key):
    """One PSK connection. The session as described, with its "sk"; or None if refused."""
    out = run("openssl", "s_client", "-connect", f"127.0.0.1:{lab.ports[edge]}", "-servername", edge,
              "-psk", key.hex(), "-psk_identity", identity, "-ign_eof", "-verify_return_error",
              "-keymatexport", "EXPORTER-AKMA-MEC-SK", "-keymatexportlen", 32, status=None,
              input=f"GET {V1}session HTTP/1.1\r\nHost: {edge}\r\nConnection: close\r\n\r\n").stdout
    if "HTTP/1.1 200" not in out:
        return None
    return {**json.loads(re.search(r"\{.*\}", out)[0]),
            "sk": bytes.fromhex(re.search(r"Keying material: (\w+)", out)[1])}


def post(lab, server, path, body, folder=None):
    """To the port for devices; or with the folder of a certificate, to the port for peers."""
    context = ssl.create_default_context(cafile=lab.ca)
    if folder:
        context.load_cert_chain(folder / "cert.pem", folder / "key.pem")
    raw = socket.create_connection(("127.0.0.1", (lab.peer_ports if folder else lab.ports)[server]))
    raw.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with Connection(context.wrap_socket(raw, server_hostname=server)) as connection:
        if isinstance(body, dict):
            return connection.call(V1 + path, "POST", json.dumps(body), {"Content-Type": "application/json"})
        return connection.call(V1 + path, "POST", body)


def refusal(reply):
    problem = json.loads(reply.body)
    return f"{reply.status} {problem['cause']}: {problem['detail']}"


def fresh():
    return os.urandom(32)


def order(lab, device, source, target, way):
    """An operator's order, and the wait for a verbose device to carry it out."""
    mark = len(device.log)
    body = {"user": "alice13", "target": target, "way": way}
    assert post(lab, source, "operator/move", body, lab.dir / "operator").status == 202
    device.wait_for(f"waiting for orders at {target}", mark)
