"""The AF's behaviours in Profile 1: a certificate, then HTTP Digest."""

import http.client
import os
import ssl
from dataclasses import dataclass
from email.message import Message

from . import digest
from .target import Target, unknown
from .verdict import Check, Failed, NotOffered, require

REALM = "3GPP-bootstrapping-akma"
MAX_BODY = 1 << 24


@dataclass
class Reply:
    status: int
    headers: Message
    body: bytes

    @property
    def challenges(self) -> list[dict[str, str]]:
        return digest.challenges(self.headers.get_all("WWW-Authenticate", []))

    @property
    def akma(self) -> list[dict[str, str]]:
        return [c for c in self.challenges if c.get("realm", "").startswith(REALM)]


class Profile1:
    def __init__(self, target: Target, version: ssl.TLSVersion) -> None:
        self.target = target
        self.context = ssl.create_default_context(cafile=target.ca)
        self.context.minimum_version = self.context.maximum_version = version
        self.suite = 0

    def connect(self) -> ssl.SSLSocket:
        tls = self.context.wrap_socket(self.target.connect(), server_hostname=self.target.fqdn)
        name = (tls.cipher() or [""])[0]
        self.suite = next(c["id"] & 0xFFFF for c in self.context.get_ciphers() if c["name"] == name)
        return tls

    def get(self, connection: http.client.HTTPConnection, answer: dict[str, str] | None) -> Reply:
        headers = {"Host": self.target.authority, "User-Agent": "akma-interop 3gpp-akma"}
        if answer:
            headers["Authorization"] = "Digest " + digest.write(answer, ("algorithm", "qop", "nc"))
        connection.sock = connection.sock or self.connect()
        connection.request("GET", self.target.path, headers=headers)
        reply = connection.getresponse()
        return Reply(reply.status, reply.headers, reply.read(MAX_BODY))

    def ask(self, username: str = "", password: str = "",
            times: int = 1) -> tuple[Reply, dict[str, str]]:
        """Takes a challenge, and sends one answer so many times. Returns the last reply with it."""
        connection = http.client.HTTPConnection(self.target.fqdn)
        try:
            reply = self.get(connection, None)
            answer = self.answer(reply, username, password) if times else {}
            for _ in range(times):
                reply = self.get(connection, answer)
            return reply, answer
        finally:
            connection.close()

    def answer(self, challenged: Reply, username: str, password: str) -> dict[str, str]:
        usable = [c for wanted in ("SHA-256", "MD5") for c in challenged.akma
                  if c.get("algorithm", "MD5").upper() == wanted and "nonce" in c and "qop" in c]
        require(usable, "no challenge has a nonce, a qop, and SHA-256 or MD5")
        key = self.target.key(self.suite)
        answer = {name: usable[0][name] for name in ("realm", "nonce", "algorithm", "opaque")
                  if name in usable[0]}
        answer |= {"username": username or key["digest_username"], "uri": self.target.path,
                   "qop": min(map(str.strip, usable[0]["qop"].split(","))), "nc": "00000001",
                   "cnonce": os.urandom(16).hex()}
        return answer | {"response": digest.response(answer, password or key["digest_password"], "GET")}

    def shows_certificate(self) -> None:
        try:
            self.connect().close()
        except ssl.SSLCertVerificationError as error:
            raise Failed(error.verify_message) from None
        except (ssl.SSLError, ConnectionError) as error:
            raise NotOffered(f"no handshake: {getattr(error, 'reason', error)}") from None

    def challenges(self) -> None:
        reply, _ = self.ask(times=0)
        require(reply.status == 401, f"answered {reply.status}")
        require(reply.akma, f"its Digest realms are {[c.get('realm') for c in reply.challenges]}")

    def names_itself(self) -> None:
        for challenge in self.ask(times=0)[0].akma:
            require(challenge["realm"].lower() == f"{REALM}@{self.target.fqdn}".lower(),
                    f"the realm is {challenge['realm']}")

    def admits(self) -> None:
        status = self.ask()[0].status
        require(status < 400, f"answered {status} to the key for suite {self.suite:04X}")

    def refuses(self, username: str = "", password: str = "", times: int = 1) -> Reply:
        reply, _ = self.ask(username, password, times)
        require(400 <= reply.status < 500, f"answered {reply.status}")
        return reply

    def stranger(self) -> str:
        return unknown(self.target.key()["digest_username"])

    def drops_the_realm(self) -> None:
        reply, _ = self.ask(self.stranger())
        require(not reply.akma, f"its {reply.status} offers AKMA again")

    def proves_the_key(self) -> None:
        reply, answer = self.ask()
        proof = digest.parse(reply.headers.get("Authentication-Info", "")).get("rspauth")
        password = self.target.key(self.suite)["digest_password"]
        require(proof, "the reply has no rspauth")
        require(proof == digest.response(answer, password, "", reply.body), "its rspauth is wrong")

    def checks(self) -> list[Check]:
        def other_suite() -> str:
            return self.target.key(self.suite ^ 1)["digest_password"]

        return [
            Check("24.109 K.2 a", "shows a certificate for its FQDN", self.shows_certificate, gate=True),
            Check("33.535 B.1.2.2 step 3", "challenges with the AKMA realm", self.challenges, gate=True),
            Check("33.535 B.1.2.2 step 4", "names its FQDN in the realm", self.names_itself),
            Check("33.535 B.1.2.2 step 5", "admits the A-KID with K_AF", self.admits, gate=True),
            Check("33.535 B.1.2.2 step 6", "refuses a wrong key",
                  lambda: self.refuses(password="A" * 43 + "=")),
            Check("33.535 B.1.2.2 step 6", "refuses an unknown A-KID",
                  lambda: self.refuses(username=self.stranger())),
            Check("33.535 B.1.2.2 step 6", "leaves the realm out of that error", self.drops_the_realm),
            Check("33.220 H.3", "refuses the key of another suite",
                  lambda: self.refuses(password=other_suite())),
            Check("RFC 7616 3.4", "refuses a replay", lambda: self.refuses(times=2)),
            Check("RFC 7616 3.5", "proves the key with rspauth", self.proves_the_key),
        ]
