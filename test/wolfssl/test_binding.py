"""Where wolfSSL needs more care than OpenSSL, through our programs and the public interface."""

import json
import re
import shutil
import socket
import subprocess

import pytest
from harness import BIN, BUILD, HAS_WOLFSSL, LIB, ROOT, SUPI, edit_yaml, environment, free_port, run, wait_until
from harness.clients import PskConnection
from harness.wire import issue, read_to_end

needs_wolfssl = pytest.mark.skipif(not HAS_WOLFSSL, reason="built without wolfSSL")
EXAMPLE = BUILD / "test/wolfssl_example"


@pytest.fixture
def key(home):
    """Anew for each test, since akma-ue attaches again when it is refused."""
    home.attach()
    return home.key()


@pytest.fixture(scope="module")
def af(home):
    return home.start_af("--tls", "wolfssl", settings={"tls12": True})


@pytest.fixture(scope="module")
def example(home):
    port = free_port()
    return home.start(EXAMPLE, "server", home.af_dir() / "af.yaml", port, port=port, ready=None)


def s_client(server, key, *options):
    return run("openssl", "s_client", "-quiet", "-connect", f"127.0.0.1:{server.port}", "-psk", key["psk"],
               "-psk_identity", key["psk_identity"], *options, status=None)


def example_client(home, port, name="localhost", status=0):
    return run(EXAMPLE, "client", home.ue_dir() / "ue.yaml", port, name, status=status)


def s_server(home, *options):
    port = free_port()
    return home.start("openssl", "s_server", "-accept", f"127.0.0.1:{port}", "-www", *options, port=port, ready="ACCEPT")


def client_hello(*options):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        command = ["openssl", "s_client", "-tls1_3", "-connect", f"127.0.0.1:{listener.getsockname()[1]}", *options]
        with subprocess.Popen(command, env=environment(), stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL,
                              stderr=subprocess.DEVNULL), listener.accept()[0] as peer:
            return peer.recv(1 << 16)


def test_without_the_binding_the_error_names_the_cure(home, tmp_path):
    shutil.copytree(BIN, tmp_path / "bin")
    shutil.copytree(LIB / "ossl-modules", tmp_path / LIB.relative_to(BUILD) / "ossl-modules")
    out = run(tmp_path / "bin/akma-af", "serve", "-c", home.af_dir() / "af.yaml", "--tls", "wolfssl",
              "--listen", "0", status=1, preload=False)
    assert "install libwolfssl-dev" in out.stderr


def test_nothing_else_loads_wolfssl(home):
    af = home.start_af()
    home.get(af)
    assert "wolfssl" not in open(f"/proc/{af.pid}/maps").read()
    for path in [*BIN.iterdir(), LIB / "libakma-tls.so", LIB / "ossl-modules/akma.so"]:
        assert "wolfssl" not in run("readelf", "-d", path).stdout


@needs_wolfssl
@pytest.mark.parametrize("options", [
    ["-ciphersuites", "TLS_AES_256_GCM_SHA384:TLS_AES_128_GCM_SHA256"],
    ["-ciphersuites", "TLS_CHACHA20_POLY1305_SHA256"],
    ["-groups", "ffdhe8192:P-384"],
], ids=["sha384-first", "chacha-only", "retry"])
def test_key_works_with_any_sha256_suite_and_after_a_retry(af, example, key, options):
    with PskConnection(af.port, key, *options) as client:
        assert json.loads(client.call().body)["identity"] == SUPI
    assert s_client(example, key, *options).stdout == f"Hello, {SUPI} (mode akma)\n"


@needs_wolfssl
def test_replayed_hello_cannot_finish_by_certificate_after_a_retry(af, key):
    first = client_hello("-groups", "ffdhe8192:X25519", "-psk", key["psk"], "-psk_identity", key["psk_identity"])
    second = client_hello("-groups", "X25519")
    # As a second hello: with the later record version, and the same random and session id.
    second = b"\x16\x03\x03" + second[3:11] + first[11:76] + second[76:]
    seen = len(af.log)
    with socket.create_connection(("127.0.0.1", af.port), timeout=8) as peer:
        peer.sendall(first)
        assert bytes.fromhex("cf21ad74e59a6111") in peer.recv(1 << 16)  # a HelloRetryRequest
        peer.sendall(second)
        assert len(read_to_end(peer)) < 300  # no room for a certificate
    af.wait_for("did not prove the key that it named", seen)


@needs_wolfssl
@pytest.mark.parametrize("version", ["-tls1_3", "-tls1_2"])
def test_no_session_can_be_resumed(af, version):
    out = run("openssl", "s_client", version, "-connect", f"127.0.0.1:{af.port}", "-reconnect", "-ign_eof",
              input="GET / HTTP/1.0\r\n\r\n").stdout
    assert "HTTP/1.1 401" in out and "Reused," not in out and "session ticket" not in out.lower()


@needs_wolfssl
def test_tls_1_2_between_wolfssl_ends_uses_the_mandatory_suite(home, af):
    out = home.get(af, "--tls", "wolfssl", "--tls12", "-v")
    assert json.loads(out.stdout)["profile"] == 2 and "d001" in out.stderr.lower()


@needs_wolfssl
@pytest.mark.parametrize("length, reason", [(1536, "not an A-KID"), (1537, "1536 octets that wolfSSL carries")])
def test_identity_arrives_whole_or_fails_clearly(example, key, length, reason):
    seen = len(example.log)
    assert s_client(example, {**key, "psk_identity": "3GPP-AKMA;".ljust(length, "a")}).stdout == ""
    example.wait_for(reason, seen)


@needs_wolfssl
@pytest.mark.parametrize("change, reason", [
    (lambda key: {**key, "psk": "11" * 32}, "did not prove the AKMA key"),
    (lambda key: {**key, "psk_identity": key["psk_identity"].replace("atid", "atidA")}, "AAnF"),
])
def test_public_server_refuses_a_wrong_or_unknown_key(example, key, change, reason):
    seen = len(example.log)
    assert s_client(example, change(key)).stdout == ""
    example.wait_for(reason, seen)


@needs_wolfssl
def test_public_server_refuses_a_psk_without_a_key_exchange(example, key):
    seen = len(example.log)
    out = run("gnutls-cli", "--port", example.port, "127.0.0.1", "--pskusername", key["psk_identity"], "--pskkey",
              key["psk"], "--priority", "NORMAL:-VERS-ALL:+VERS-TLS1.3:-KX-ALL:+PSK", status=None)
    assert "Hello," not in out.stdout
    wait_until(lambda: "without a key exchange" in example.log[seen:] or "psk key" in example.log[seen:].lower())


@needs_wolfssl
def test_clients_refuse_a_server_that_skips_the_key_exchange(home, key):
    def gnutls_serv(exchange):
        port = free_port()
        return home.start("gnutls-serv", "--port", port, "--pskpasswd", home.tmp / "psk", "--priority",
                          f"NORMAL:-VERS-ALL:+VERS-TLS1.3:-KX-ALL:+{exchange}", port=port)

    (home.tmp / "psk").write_text(f"{key['psk_identity']}:{key['psk']}\n")
    assert "GnuTLS" in home.get(gnutls_serv("ECDHE-PSK"), "--tls", "wolfssl").stdout
    server = gnutls_serv("PSK")
    assert "did not prove the AKMA key" in example_client(home, server.port, status=1).stderr
    # The reason depends on wolfSSL's version, and on what it then offers.
    refusal = home.get(server, "--tls", "wolfssl", status=1).stderr
    assert "AES-GCM Authentication check fail" in refusal or "alert 40" in refusal


@needs_wolfssl
def test_public_client_and_server_meet(home, example, key):
    assert example_client(home, example.port).stdout == f"localhost says: Hello, {SUPI} (mode akma)\n"
    assert "not listed; add it to afs" in example_client(home, example.port, "else.example", status=1).stderr


@needs_wolfssl
def test_client_with_a_key_accepts_no_certificate(home, key):
    server = s_server(home, "-cert", home.af_dir() / "cert.pem", "-key", home.af_dir() / "key.pem")
    assert "did not prove the AKMA key" in example_client(home, server.port, status=1).stderr
    assert "did not accept" in home.get(server, "--tls", "wolfssl", status=1).stderr


@needs_wolfssl
def test_client_with_a_key_lists_only_suites_that_can_use_it(home, key):
    server = s_server(home, "-nocert", "-psk", key["psk"], "-psk_identity", key["psk_identity"], "-trace")
    home.get(server, "--tls", "wolfssl", path="/")
    server.wait_for("compression_methods")
    offer = re.findall(r"{0x(..), 0x(..)}", server.log.split("compression_methods")[0])
    assert ["".join(suite) for suite in offer] == ["1301", "1303", "D001", "CCAC"]


@needs_wolfssl
@pytest.mark.parametrize("options", [
    ["-tls1_2", "-cipher", "ALL:eNULL:!ECDHE+AESGCM:!ECDHE+CHACHA20:!ECDHE-PSK-CHACHA20-POLY1305:@SECLEVEL=0"],
    ["-tls1_1", "-cipher", "ALL:@SECLEVEL=0"],
    ["-tls1_3", "-ciphersuites", "TLS_AES_128_CCM_8_SHA256"],
], ids=["tls1.2", "tls1.1", "tls1.3"])
def test_server_takes_no_weaker_suite_or_version(af, key, options):
    out = run("openssl", "s_client", "-connect", f"127.0.0.1:{af.port}", "-psk", key["psk"], "-psk_identity",
              key["psk_identity"], *options, status=1)
    assert "CONNECTED" in out.stdout and "Cipher is (NONE)" in out.stdout


@needs_wolfssl
def test_example_builds_with_pkg_config_and_runs():
    out = run(ROOT / "examples/c-wolfssl.sh", preload=True, timeout=120)
    assert f"localhost says: Hello, {SUPI} (mode akma)" in out.stdout


@needs_wolfssl
def test_client_takes_the_servers_choice_of_suite(home, key):
    server = s_server(home, "-nocert", "-psk", key["psk"], "-psk_identity", key["psk_identity"],
                      "-ciphersuites", "TLS_CHACHA20_POLY1305_SHA256")
    assert "Reused, TLSv1.3, Cipher is TLS_CHACHA20" in home.get(server, "--tls", "wolfssl", path="/").stdout


@needs_wolfssl
@pytest.mark.parametrize("names, ca, reason", [
    (None, "ca", "hostname mismatch"),
    ("URI:localhost", "ca", "hostname mismatch"),
    ("DNS:other.example", "ca", "hostname mismatch"),
    ("DNS:localhost", None, "self-signed"),
])
def test_certificate_must_name_the_server_as_a_dns_name(home, key, tmp_path, names, ca, reason):
    issue(tmp_path, "ca", ca=None)
    cert, secret = issue(tmp_path, "localhost", names, ca)
    server = s_server(home, "-cert", cert, "-key", secret)
    config = edit_yaml(home.ue_dir() / "ue.yaml", {"ca": tmp_path / "ca.pem"}, home.ue_dir() / "other.yaml")
    out = run("akma-ue", "get", "-c", config, f"https://localhost:{server.port}/", "--profile", 1, "--tls", "wolfssl",
              status=1)
    assert "does not verify" in out.stderr and reason in out.stderr
