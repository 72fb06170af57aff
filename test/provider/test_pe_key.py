"""PE-AKMA keys through the stock `openssl genpkey` and `openssl pkey`."""

import pytest
from cryptography.hazmat.primitives.asymmetric import ec, x25519
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat
from harness import run
from harness.pe import HAS_ML_KEM, SUITES, key_parts

FLAGS = ("-provider", "default", "-provider", "akma")


def genpkey(*args, **options):
    return run("openssl", "genpkey", *FLAGS, "-algorithm", "PE-AKMA", *args, **options)


def pkey(*args, **options):
    return run("openssl", "pkey", *FLAGS, *args, **options)


@pytest.mark.parametrize("suite", SUITES)
def test_a_key_goes_through_every_form(tmp_path, suite):
    pem = genpkey("-pkeyopt", f"suite:{suite}").stdout
    assert "Key is valid" in pkey("-check", "-noout", input=pem).stdout
    assert f"suite: {suite} " in pkey("-text", "-noout", input=pem).stdout
    pkey("-outform", "DER", "-out", tmp_path / "key.der", input=pem)
    assert pkey("-inform", "DER", "-in", tmp_path / "key.der").stdout == pem

    public = pkey("-pubout", input=pem).stdout
    pkey("-pubin", "-outform", "DER", "-out", tmp_path / "pub.der", input=public)
    assert pkey("-pubin", "-inform", "DER", "-in", tmp_path / "pub.der").stdout == public
    assert (tmp_path / "pub.der").read_bytes().endswith(key_parts(pem)["pub"])
    for text in (pkey("-text_pub", "-noout", input=pem), pkey("-pubin", "-text", input=public)):
        assert "Public-Key" in text.stdout and "priv" not in text.stdout


def test_the_public_half_is_what_another_library_computes():
    first, second = key_parts(genpkey().stdout), key_parts(genpkey("-pkeyopt", "suite:2").stdout)
    assert first["pub"] == x25519.X25519PrivateKey.from_private_bytes(first["priv"]) \
        .public_key().public_bytes(Encoding.Raw, PublicFormat.Raw)
    assert second["pub"] == ec.derive_private_key(int.from_bytes(second["priv"], "big"), ec.SECP256R1()) \
        .public_key().public_bytes(Encoding.X962, PublicFormat.CompressedPoint)


def test_a_passphrase_protects_the_file():
    sealed = genpkey("-aes256", "-pass", "pass:right").stdout
    assert sealed.startswith("-----BEGIN ENCRYPTED PRIVATE KEY-----")
    assert "PE-AKMA Private-Key" in pkey("-passin", "pass:right", "-text", input=sealed).stdout
    assert "Could not" in pkey("-passin", "pass:wrong", input=sealed, status=1).stderr


def test_a_suite_that_is_not_there_is_explained():
    assert "has no suite 4: use 1" in genpkey("-pkeyopt", "suite:4", status=1).stderr
    hybrid = genpkey("-pkeyopt", "suite:3", status=0 if HAS_ML_KEM else 1)
    assert HAS_ML_KEM or "use suite 1 or 2, or OpenSSL 3.5 or later" in hybrid.stderr


def test_a_public_key_that_ends_in_zero_keeps_its_length(tmp_path):
    path = tmp_path / "pub.der"
    pkey("-pubout", "-outform", "DER", "-out", path, input=genpkey().stdout)
    path.write_bytes(path.read_bytes()[:-32] + bytes([9]) + bytes(31))
    pkey("-pubin", "-inform", "DER", "-in", path, "-outform", "DER", "-out", tmp_path / "again.der")
    assert (tmp_path / "again.der").read_bytes() == path.read_bytes()
