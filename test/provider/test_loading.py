"""What the module shows, and what loading it must not change."""

import re

import pytest
from harness import MODULES, SANITIZE, run

ORDERS = [("-provider", "default", "-provider", "akma"), ("-provider", "akma", "-provider", "default")]
NO_CONFIG = {"OPENSSL_CONF": "/dev/null"}  # The system's may load the default provider first.
KDF = ("-keylen", 32, "-kdfopt", "key:Jefe", "-kdfopt", "fc:80", "3GPP-KDF")


def test_one_symbol_is_exported_and_only_libcrypto_and_gmp_are_linked():
    symbols = run("nm", "-D", "--defined-only", "-j", MODULES / "akma.so").stdout.split()
    assert symbols == ["OSSL_provider_init"]
    needed = re.findall(r"NEEDED\s+(?:lib)?([a-z]+)", run("objdump", "-p", MODULES / "akma.so").stdout)
    runtimes = {"asan", "ubsan", "tsan"} if SANITIZE else set()
    assert {"crypto"} <= set(needed) <= {"crypto", "gmp", "c", "ld"} | runtimes


@pytest.mark.parametrize("flag, names", [
    ("-providers", ["3GPP AKMA Provider", "status: active"]),
    ("-kdf-algorithms", ["3GPP-KDF", "AKMA-KAKMA", "AKMA-ATID", "AKMA-KAF", "AKMA-KAFD",
                         "PE-AKMA-KAF", "PE-AKMA-T", "PE-AKMA-HID", "ua-id: octet string",
                         "size: unsigned integer"]),
    ("-kem-algorithms", ["PE-AKMA"]),
    ("-key-managers", ["PE-AKMA", "suite: unsigned integer"]),
    ("-encoders", ["PE-AKMA"]),
    ("-decoders", ["PE-AKMA"]),
])
def test_openssl_lists_it(flag, names):
    listing = run("openssl", "list", "-verbose", flag, "-provider", "akma").stdout
    assert [name for name in names if name not in listing] == []


def test_it_works_alone_in_either_order_and_from_a_configuration_file(tmp_path):
    config = tmp_path / "openssl.cnf"
    config.write_text("openssl_conf = init\n[init]\nproviders = providers\n[providers]\nakma = akma\n"
                      f"[akma]\nmodule = {MODULES / 'akma.so'}\nactivate = 1\n")
    expected = run("openssl", "mac", "-digest", "sha256", "-macopt", "key:Jefe", "HMAC",
                   input="\udc80").stdout.strip()
    ways = [*ORDERS, ("-provider", "akma"), (*ORDERS[0], "-propquery", "?provider=akma")]
    results = [run("openssl", "kdf", *flags, *KDF, env=NO_CONFIG) for flags in ways]
    results.append(run("openssl", "kdf", *KDF, env={"OPENSSL_CONF": config}))
    assert {result.stdout.strip().replace(":", "") for result in results} == {expected}


def test_alone_it_leaves_other_work_to_fail_with_a_message():
    result = run("openssl", "rand", "-provider", "akma", "-hex", 4, env=NO_CONFIG, status=1)
    assert "unsupported" in result.stderr


@pytest.mark.parametrize("order", ORDERS, ids=["default-first", "akma-first"])
@pytest.mark.parametrize("key", [("rsa:2048",), ("ec", "-pkeyopt", "group:P-256"),
                                 ("ec", "-pkeyopt", "group:P-384")], ids=lambda key: key[-1])
def test_ordinary_keys_still_sign_and_verify(tmp_path, order, key):
    run("openssl", "req", *order, "-x509", "-newkey", *key, "-noenc", "-subj", "/CN=ca",
        "-addext", "basicConstraints=critical,CA:true",
        "-keyout", "ca.key", "-out", "ca.pem", cwd=tmp_path, env=NO_CONFIG)
    run("openssl", "req", *order, "-x509", "-key", "ca.key", "-subj", "/CN=leaf", "-CA", "ca.pem",
        "-CAkey", "ca.key", "-out", "leaf.pem", cwd=tmp_path, env=NO_CONFIG)
    for flags in (order, ()):
        assert "OK" in run("openssl", "verify", *flags, "-CAfile", "ca.pem", "leaf.pem",
                           cwd=tmp_path, env=NO_CONFIG).stdout


def test_the_legacy_provider_still_serves():
    system = re.search(r'"(.*)"', run("openssl", "version", "-m").stdout)[1]
    result = run("openssl", "dgst", *ORDERS[1], "-provider", f"{system}/legacy.so", "-md4", input="abc")
    assert "a448017aaf21d8525fc10ae87aa6729d" in result.stdout  # RFC 1320 A.5
