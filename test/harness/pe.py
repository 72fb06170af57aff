"""PE-AKMA's suites and keys, through the stock `openssl`."""

import re
import ssl
import tempfile
from pathlib import Path

from .process import run

HAS_ML_KEM = ssl.OPENSSL_VERSION_INFO >= (3, 5)
SUITES = [1, 2, 3] if HAS_ML_KEM else [1, 2]
_ML_KEM_SPKI = bytes.fromhex("308204b2300b0609608648016503040402038204a100")


def key_parts(pem: str) -> dict[str, bytes]:
    """The "priv" and "pub" octets of a private key."""
    text = run("openssl", "pkey", "-provider", "default", "-provider", "akma", "-text", "-noout",
               input=pem).stdout
    return {name: bytes.fromhex(octets.replace(":", ""))
            for name, octets in re.findall(r"^(\w+):\n((?: .*\n)+)", text, re.M)}


def ml_kem_encapsulate(public: bytes) -> tuple[bytes, bytes]:
    """The ciphertext and secret for an ML-KEM-768 public key."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "pub").write_bytes(_ML_KEM_SPKI + public)
        run("openssl", "pkeyutl", "-encap", "-pubin", "-keyform", "DER", "-inkey", "pub", "-out", "c",
            "-secret", "z", cwd=folder)
        return (folder / "c").read_bytes(), (folder / "z").read_bytes()
