"""Real certificates to compare a SIM with: the same subject, from the subscribers' CA."""

from __future__ import annotations

import datetime
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from .lab import REALM, SUPI, Lab

CA_USAGE = x509.KeyUsage(False, False, False, False, False, True, True, False, False)


@dataclass
class Holder:
    """A certificate and its key, as files too."""

    certificate: x509.Certificate
    private_key: ec.EllipticCurvePrivateKey
    cert: Path
    key: Path


def certify(lab: Lab, name: str, issuer: Holder | None = None, ca: bool = False, days: int = 30,
            extensions: Sequence[x509.ExtensionType] = ()) -> Holder:
    """Self-signed without an issuer. It expires in so many days."""
    key = ec.generate_private_key(ec.SECP256R1())
    signer = issuer.private_key if issuer else key
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    now = datetime.datetime.now(datetime.timezone.utc)
    builder = (x509.CertificateBuilder().subject_name(subject).public_key(key.public_key())
               .issuer_name(issuer.certificate.subject if issuer else subject)
               .serial_number(x509.random_serial_number())
               .not_valid_before(now - datetime.timedelta(days=30))
               .not_valid_after(now + datetime.timedelta(days=days)))
    for extension in [x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
                      x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()),
                      *extensions]:
        builder = builder.add_extension(extension, False)
    if ca:
        builder = builder.add_extension(x509.BasicConstraints(True, None), True)
        builder = builder.add_extension(CA_USAGE, True)
    stem = lab.tmp / uuid.uuid4().hex
    made = Holder(builder.sign(signer, hashes.SHA256()), key, stem.with_suffix(".pem"),
                  stem.with_suffix(".key"))
    made.cert.write_bytes(made.certificate.public_bytes(serialization.Encoding.PEM))
    made.key.write_bytes(key.private_bytes(serialization.Encoding.PEM,
                                           serialization.PrivateFormat.PKCS8,
                                           serialization.NoEncryption()))
    made.key.chmod(0o600)
    return made


def replace_marker(lab: Lab) -> Holder:
    """Gives the lab's service a subscribers' CA whose key is known, and returns a client
    certificate from it for SUPI."""
    marker = certify(lab, f"AKMA {REALM}", ca=True)
    (lab.af_dir() / "subscribers-ca.pem").write_bytes(marker.cert.read_bytes())
    return certify(lab, SUPI, marker)
