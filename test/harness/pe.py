"""PE-AKMA keys, as the stock `openssl` shows them."""

import re
import ssl

from .process import run

HAS_ML_KEM = ssl.OPENSSL_VERSION_INFO >= (3, 5)
SUITES = [1, 2, 3] if HAS_ML_KEM else [1, 2]


def key_parts(pem: str) -> dict[str, bytes]:
    """The "priv" and "pub" octets of a private key."""
    text = run("openssl", "pkey", "-provider", "default", "-provider", "akma", "-text", "-noout",
               input=pem).stdout
    return {name: bytes.fromhex(octets.replace(":", ""))
            for name, octets in re.findall(r"^(\w+):\n((?: .*\n)+)", text, re.M)}
