"""The AF's behaviours in Profile 2: TLS with K_AF as the pre-shared key."""

import os
import re
import subprocess
from collections.abc import Sequence

from . import hello
from .target import TIMEOUT, Target, unknown
from .verdict import Check, Failed, NotOffered, require

CHACHA20 = 0xCCAC
ECDHE_PSK_AEAD = (CHACHA20, 0xD001, 0xD002)
# PSK alone with AEAD or CBC, and ECDHE_PSK with CBC.
WEAK = (0x00A8, 0x00A9, 0xCCAB, 0xC0A4, 0xC0A8, 0x00AE, 0x008C, 0xC037, 0xC035)


def completes(target: Target, identity: str, psk: str, *options: str) -> bool:
    """Whether a stock client finishes a handshake on this key, and not on a certificate."""
    host, port = target.address
    result = subprocess.run(
        ["openssl", "s_client", "-connect", f"[{host}]:{port}" if ":" in host else f"{host}:{port}",
         "-servername", target.fqdn, "-psk_identity", identity, "-psk", psk, *options],
        stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace", timeout=2 * TIMEOUT,
        env=os.environ | {"OPENSSL_CONF": os.devnull})
    finished = re.search(r"^Reused, TLSv1.3|^New, .*Cipher is ECDHE-PSK", result.stdout, re.M)
    return result.returncode == 0 and finished is not None


class Tls13:
    def __init__(self, target: Target) -> None:
        self.target = target
        self.identity, self.psk = target.key()["psk_identity"], bytes.fromhex(target.key()["psk"])

    def offer(self, *psks: tuple[str, bytes], mode: int = hello.PSK_DHE_KE) -> hello.Flight:
        return hello.exchange(self.target.connect(), hello.tls13(self.target.fqdn, psks, mode))

    def selects(self, *others: tuple[str, bytes]) -> None:
        flight = self.offer(*others, (self.identity, self.psk))
        require(flight.selected == len(others), flight.refusal or (
            "went on without a PSK" if flight.selected is None else f"selected {flight.selected}"))

    def finishes(self) -> None:
        require(completes(self.target, self.identity, self.psk.hex(), "-tls1_3",
                          "-ciphersuites", "TLS_AES_128_GCM_SHA256:TLS_CHACHA20_POLY1305_SHA256"),
                "openssl s_client did not finish on the PSK")

    def refuses(self, identity: str, psk: bytes, mode: int = hello.PSK_DHE_KE) -> None:
        require(self.offer((identity, psk), mode=mode).selected is None, "selected that PSK")

    def checks(self) -> list[Check]:
        clause = "33.535 B.1.3.2.2"
        gba = ("3GPP-bootstrapping;AAAAAAAAAAAAAAAAAAAAAA==@bsf.invalid", os.urandom(32))
        return [
            Check(f"{clause} step 1", "selects the identity 3GPP-AKMA;A-KID", self.selects, gate=True),
            Check(f"{clause} step 2", "gives its index among others", lambda: self.selects(gba)),
            Check(clause, "finishes with K_AF as the PSK", self.finishes),
            Check(clause, "refuses a wrong key", lambda: self.refuses(self.identity, os.urandom(32))),
            Check("33.535 6.2.1", "refuses an unknown A-KID",
                  lambda: self.refuses(unknown(self.identity), self.psk)),
            Check("33.210 6.2.2", "refuses a PSK without key exchange",
                  lambda: self.refuses(self.identity, self.psk, hello.PSK_KE)),
        ]


class Tls12:
    def __init__(self, target: Target) -> None:
        self.target = target
        self.identity, self.psk = target.key(CHACHA20)["psk_identity"], target.key(CHACHA20)["psk"]

    def offer(self, suites: Sequence[int]) -> hello.Flight:
        return hello.exchange(self.target.connect(), hello.tls12(self.target.fqdn, suites))

    def has_strong_suite(self) -> None:
        refusal = self.offer(ECDHE_PSK_AEAD).refusal
        if refusal and self.offer(WEAK).refusal:
            raise NotOffered(refusal)
        require(not refusal, "it has PSK suites, but none with ECDHE and AEAD")

    def has_no_weak_suite(self) -> None:
        suite = self.offer(WEAK).suite
        if suite is not None:
            raise Failed(f"selected suite {suite:04X}")

    def hints(self) -> None:
        hint = self.offer(ECDHE_PSK_AEAD).hint
        require("3GPP-AKMA" in hint.split(";"), f"the hint is {hint!r}")

    def completes(self, identity: str, psk: str) -> bool:
        return completes(self.target, identity, psk, "-tls1_2", "-cipher", "ECDHE-PSK-CHACHA20-POLY1305")

    def finishes(self) -> None:
        if self.offer([CHACHA20]).refusal:
            raise NotOffered("it lacks suite CCAC, the only one of these that OpenSSL has")
        require(self.completes(self.identity, self.psk), "openssl s_client did not finish on the PSK")

    def refuses(self, identity: str, psk: str) -> None:
        require(not self.completes(identity, psk), "the handshake finished")

    def checks(self) -> list[Check]:
        clause = "33.535 B.1.3.2.1"
        return [
            Check("33.210 6.2.3", "has a PSK suite with ECDHE and AEAD", self.has_strong_suite, gate=True),
            Check("33.210 6.2.3", "refuses PSK suites without them", self.has_no_weak_suite),
            Check(f"{clause} step 2", "sends the hint 3GPP-AKMA", self.hints),
            Check(f"{clause} step 4", "finishes with K_AF as the PSK", self.finishes, gate=True),
            Check(f"{clause} step 4", "refuses an unknown A-KID",
                  lambda: self.refuses(unknown(self.identity), self.psk)),
            Check("33.220 H.3", "refuses the key of TLS 1.3",
                  lambda: self.refuses(self.identity, self.target.key()["psk"])),
        ]
