"""Either end of E2E-AKMA on Python's ssl, which shares no code with ours."""

import base64
import hashlib
import json
import socket
import ssl
import tempfile

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.kdf.hkdf import HKDFExpand
from harness.clients import Connection
from twopos.model.parties import Claim

CHALLENGE, REGISTER, LOGIN = (f"/akma-e2e/v1/{name}" for name in ("challenge", "register", "login"))


def channel_binding(exporter_secret):
    """RFC 9266, by RFC 8446 section 7.5: Python's ssl has no exporter of its own."""
    sha = hashes.SHA256() if len(exporter_secret) == 32 else hashes.SHA384()
    empty = hashlib.new(sha.name).digest()

    def expand(secret, label, length):
        label = b"tls13 " + label
        info = bytes([0, length, len(label)]) + label + bytes([len(empty)]) + empty
        return HKDFExpand(sha, length, info).derive(secret)

    return expand(expand(exporter_secret, b"EXPORTER-Channel-Binding", len(empty)), b"exporter", 32)


class Visitor(Connection):
    """A connection by the service's certificate."""

    def __init__(self, lab, af, version=ssl.TLSVersion.TLSv1_3):
        context = ssl.create_default_context(cafile=lab.ca)
        context.maximum_version = version
        with tempfile.NamedTemporaryFile("r") as log:
            context.keylog_filename = log.name
            super().__init__(context.wrap_socket(socket.create_connection(("127.0.0.1", af.port)),
                                                 server_hostname="localhost"))
            secrets = [line.split()[2] for line in log if line.startswith("EXPORTER_SECRET")]
        self.binding = channel_binding(bytes.fromhex(secrets[0])) if secrets else None

    def post(self, path, body):
        """The status, and the reply's cause or else all of it."""
        reply = self.call(path, "POST", json.dumps(body), {"Content-Type": "application/json"})
        self.said = json.loads(reply.body)
        return reply.status, self.said.get("cause", self.said)

    def claim(self, uid, public_key):
        challenge = bytes.fromhex(self.post(CHALLENGE, {})[1]["challenge"])
        return Claim("localhost", challenge, self.binding, uid, public_key)

    def log_in(self, claim, signature):
        return self.post(LOGIN, {"uid": claim.uid.hex(), "signature": base64.b64encode(signature).decode()})

    def register(self, claim, signature, tag):
        return self.post(REGISTER, {"uid": claim.uid.hex(), "publicKey": claim.public_key.hex(),
                                    "signature": base64.b64encode(signature).decode(),
                                    "tag": base64.b64encode(tag).decode()})

    def whoami(self):
        reply = self.call()
        return json.loads(reply.body)["identity"] if reply.status == 200 else reply.status
