"""The KDFs through the stock `openssl kdf`."""

import base64
import hmac
import random

import pytest
from harness import run, vectors

KEY = "00" * 31 + "01"


def command(name, *options, keylen=32):
    flags = [word for option in options for word in ("-kdfopt", option)]
    return ("openssl", "kdf", "-provider", "default", "-provider", "akma", "-keylen", keylen,
            *flags, name)


def kdf(name, *options):
    return run(*command(name, *options)).stdout.strip().replace(":", "").lower()


def model(key, fc, *params):
    """TS 33.220 B.2."""
    text = bytes([fc]) + b"".join(p + len(p).to_bytes(2, "big") for p in params)
    return hmac.new(bytes.fromhex(key), text, "sha256").hexdigest()


@pytest.mark.parametrize("case", vectors("akma"), ids=lambda case: case["name"])
def test_akma_known_answers(case):
    for supi in (case["supi"], case["supi_kdf_input"]):
        assert kdf("AKMA-KAKMA", f"hexkey:{case['k_ausf']}", f"supi:{supi}") == case["k_akma"]
        assert kdf("AKMA-ATID", f"hexkey:{case['k_ausf']}", f"supi:{supi}") == case["a_tid"]
    key = f"hexkey:{case['k_akma']}"
    assert kdf("3GPP-KDF", key, "hexfc:82", f"hexp0:{case['af_id']}") == case["k_af"]
    options = (key, f"fqdn:{case['fqdn']}", f"hexua-id:{case['ua_star_id']}")
    if case.get("non_ascii_fqdn"):
        assert "xn--" in run(*command("AKMA-KAF", *options), status=1).stderr
    else:
        assert kdf("AKMA-KAF", *options) == case["k_af"]


@pytest.mark.parametrize("case", vectors("pe_akma"), ids=lambda case: case["name"])
def test_pe_akma_known_answers(case):
    fqdn = f"fqdn:{case['fqdn']}"
    assert kdf("PE-AKMA-KAF", f"hexkey:{case['k_sh']}", f"hexkaf:{case['k_af']}") \
        == case["k_af_prime"]
    if "h_id" in case:
        assert kdf("PE-AKMA-T", f"hexkey:{case['k_ue']}", f"user:{case['user_id']}", fqdn) \
            == case["t"]
        assert kdf("PE-AKMA-HID", f"hexkey:{case['k_mno']}", f"hext:{case['t']}",
                   f"supi:{case['supi']}", fqdn) == base64.urlsafe_b64decode(case["h_id"] + "=").hex()


@pytest.mark.parametrize("options", [
    ("fqdn:af.example",),
    ("fqdn:AF.Example.", "ua-id:0100000007"),
    ("hexua-id:0100000007", "hexfqdn:" + b"af.example".hex()),
])
def test_every_spelling_of_an_af_gives_one_key(options):
    assert kdf("AKMA-KAF", f"hexkey:{KEY}", *options) == model(KEY, 0x82, b"af.example\1\0\0\0\7")


def test_a_nai_enters_whole():
    assert kdf("AKMA-KAKMA", f"hexkey:{KEY}", "supi:nai-User@op.example") \
        == model(KEY, 0x80, b"AKMA", b"User@op.example")


def test_edge_key():
    nonce = bytes(range(16))
    assert kdf("AKMA-KAFD", f"hexkey:{KEY}", "fqdn:edge.example", "user:zoë", f"hexnonce:{nonce.hex()}") \
        == model(KEY, 0xF4, b"edge.example", "zoë".encode(), nonce)


@pytest.mark.parametrize("count", range(9))
def test_generic_kdf_agrees_with_the_definition(count):
    rng = random.Random(count)
    key, fc = rng.randbytes(rng.choice([1, 16, 32, 65])).hex(), rng.randrange(256)
    params = [rng.randbytes(rng.choice([0, 1, 255, 256, 5000])) for _ in range(count)]
    options = [f"hexp{i}:{param.hex()}" for i, param in enumerate(params)]
    rng.shuffle(options)
    assert kdf("3GPP-KDF", f"hexkey:{key}", f"fc:{fc:02x}", *options) == model(key, fc, *params)


def test_the_longest_parameter_is_the_most_that_two_octets_count():
    options = (f"hexkey:{KEY}", "fc:01")
    assert kdf("3GPP-KDF", *options, "p0:" + "a" * 65535) == model(KEY, 1, b"a" * 65535)
    assert "input too long" in run(*command("3GPP-KDF", *options, "p0:" + "a" * 65536), status=1).stderr


@pytest.mark.parametrize("name, options, keylen, reason", [
    ("AKMA-KAKMA", ("supi:001010000000001",), 32, "set key before deriving"),
    ("AKMA-ATID", (f"hexkey:{KEY}",), 32, "set supi before deriving"),
    ("AKMA-ATID", (f"hexkey:{KEY}", "supi:1.01E+12"), 32, "6 to 15 digits"),
    ("AKMA-KAF", (f"key:{KEY}", "fqdn:a"), 32, "not 64 (on the command line, use hexkey:)"),
    ("AKMA-KAF", (f"hexkey:{KEY}", "fqdn:https://a"), 32, "fqdn must be a host name"),
    ("AKMA-KAF", (f"hexkey:{KEY}", "fqdn:a", "hexua-id:01000007"), 32, "ua-id must be 5 octets"),
    ("AKMA-KAF", (f"hexkey:{KEY}", "fqdn:a"), 16, "use -keylen 32"),
    ("AKMA-KAFD", (f"hexkey:{KEY}", "fqdn:a", "user:u", "nonce:short"), 32, "16 to 64 octets"),
    ("3GPP-KDF", (f"hexkey:{KEY}", "p0:a"), 32, "set fc before deriving"),
    ("3GPP-KDF", (f"hexkey:{KEY}", "fc:80", "p0:a", "p2:c"), 32, "set p1 before deriving"),
    ("3GPP-KDF", ("key:", "fc:80"), 32, "key must be 1 to"),
])
def test_a_mistake_is_named(name, options, keylen, reason):
    result = run(*command(name, *options, keylen=keylen), status=1)
    assert reason in result.stderr
    assert KEY not in result.stderr and not result.stdout.strip()
