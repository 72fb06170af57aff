"""The provider offers the key type EC, and yet changes nothing for ordinary keys or TLS groups."""

import re

import pytest
from harness import Lab, Server, free_port, run
from harness.wire import issue
from twopos.loadings import ALL, loading

CURVES = ["P-256", "P-384", "P-521"]


@pytest.fixture(scope="module")
def lab():
    with Lab() as made:
        issue(made.tmp, "ca", ca=None)
        issue(made.tmp, "server", "IP:127.0.0.1")
        issue(made.tmp, "client")
        yield made


@pytest.fixture(params=ALL)
def openssl(request, lab):
    env, flags = loading(lab, request.param)

    def command(name, *args, **options):
        return run("openssl", name, *flags, *args, env=env, cwd=lab.tmp, **options)

    command.env, command.flags = env, flags
    return command


def plain(lab, *args, **options):
    """Without the provider, and without the groups that a machine's own openssl.cnf may set."""
    return run("openssl", *args, cwd=lab.tmp, env={"OPENSSL_CONF": "/dev/null"}, **options)


def test_a_new_key_is_written_as_before_and_signs_and_agrees(lab, openssl):
    make = ["-algorithm", "EC", "-pkeyopt", "group:P-256"]
    made = openssl("genpkey", *make, "-text").stdout
    (lab.tmp / "new.pem").write_text(made)
    assert made == plain(lab, "pkey", "-in", "new.pem", "-text").stdout
    openssl("genpkey", *make, "-aes128", "-pass", "pass:word", "-out", "peer.pem")
    assert "ENCRYPTED" in (lab.tmp / "peer.pem").read_text()
    plain(lab, "pkey", "-in", "peer.pem", "-passin", "pass:word", "-pubout", "-out", "peer.pub")

    agree = ["-derive", "-inkey", "new.pem", "-peerkey", "peer.pub", "-hexdump"]
    assert openssl("pkeyutl", *agree).stdout == plain(lab, "pkeyutl", *agree).stdout

    openssl("req", "-x509", "-newkey", "ec", "-pkeyopt", "group:P-384", "-nodes", "-subj", "/CN=x",
            "-config", "/dev/null", "-keyout", "own.key", "-out", "own.pem")
    check = ["-check_ss_sig", "-CAfile", "own.pem", "own.pem"]
    assert openssl("verify", *check).stdout == plain(lab, "verify", *check).stdout == "own.pem: OK\n"


def test_a_key_file_converts_as_before(lab, openssl):
    for name, *args in (["pkey", "-text", "-check"], ["pkey", "-traditional"], ["pkey", "-pubout"],
                        ["pkey", "-outform", "DER"], ["ec", "-conv_form", "compressed", "-text"]):
        args += ["-in", "client.key"]
        assert openssl(name, *args).stdout == plain(lab, name, *args).stdout != ""


def test_what_is_no_key_fails_with_no_error_of_ours(lab, openssl):
    assert "akma" not in openssl("pkey", "-in", "ca.pem", status=1).stderr.lower()


@pytest.mark.parametrize("version", ["-tls1_2", "-tls1_3"])
def test_the_same_groups_are_offered_and_each_works_in_both_roles(lab, openssl, version):
    def offer(trace):
        found = re.search(r"supported_groups.*?\n(.*?)\n *extension_type.*?"
                          r"signature_algorithms\(13\).*?\n(.*?)\n *(extension_type|\n)", trace, re.S)
        assert "secp256r1" in found[1] and "ecdsa_secp256r1_sha256" in found[2]
        return found[1], found[2]

    port = free_port()
    with Server("openssl", "s_server", *openssl.flags, "-accept", f"127.0.0.1:{port}", "-www",
                "-cert", "server.pem", "-key", "server.key", "-CAfile", "ca.pem", "-Verify", 1,
                "-verify_return_error", "-groups", ":".join(CURVES), env=openssl.env, cwd=lab.tmp,
                ready="ACCEPT"):
        client = ["-connect", f"127.0.0.1:{port}", version, "-CAfile", "ca.pem", "-cert", "client.pem",
                  "-key", "client.key", "-verify_return_error", "-ign_eof"]
        ask = {"input": "GET / HTTP/1.0\r\n\r\n"}
        assert offer(openssl("s_client", *client, "-trace", **ask).stdout) == \
            offer(plain(lab, "s_client", *client, "-trace", **ask).stdout)
        for curve in CURVES:
            # On TLS 1.2 the list must also cover the certificates' curve.
            groups = curve if curve == "P-256" else f"{curve}:P-256"
            page = openssl("s_client", *client, "-groups", groups, **ask).stdout
            assert re.search(rf"Temp Key: ECDH, \w+, {curve[2:]} bits", page) and "CN=client" in page
