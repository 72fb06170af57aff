"""A 2POS key file in Debian's own programs, checked by peers that lack the provider."""

import base64
import hashlib
import os
import re
import signal
import stat
import sys
import textwrap

import pytest
from harness import BUILD, HAS_WOLFSSL, MODULES, Lab, Server, edit_yaml, free_port, run, wait_until
from harness.stock import start_nginx
from harness.wire import issue
from twopos.loadings import ALL, FILES, loading
from twopos.model.basics import G
from twopos.model.parties import key_file

VERSIONS = ["1.2", "1.3"]


@pytest.fixture(scope="module")
def lab():
    """With key.pem, its public key and its certificate, and an ordinary server's files."""
    with Lab() as made:
        made.start_hn({"cosigner.burst": 1000, "cosigner.threads": 4})
        edit_yaml(made.ue_dir() / "ue.yaml", {"home_network.timeout_ms": 60000})
        made.made = made.ue("account", "new", "--out", made.tmp / "key.pem")
        issue(made.tmp, "ca", ca=None)
        issue(made.tmp, "server", "IP:127.0.0.1")
        (made.tmp / "text").write_text("sign this")
        openssl(made, "pkey", "-in", "key.pem", "-pubout", "-out", "public.pem")
        openssl(made, "req", "-new", "-key", "key.pem", "-subj", "/CN=device", "-out", "request.pem",
                "-addext", "subjectAltName=IP:127.0.0.1,DNS:localhost")
        plain(made, "x509", "-req", "-in", "request.pem", "-CA", "ca.pem", "-CAkey", "ca.key",
              "-copy_extensions", "copy", "-out", "cert.pem")
        yield made


def device(lab, *args, how="the lab's", **options):
    return run(*args, env=loading(lab, how)[0], cwd=lab.tmp, **options)


def openssl(lab, name, *args, how="the lab's", **options):
    return device(lab, "openssl", name, *loading(lab, how)[1], *args, how=how, **options)


def plain(lab, *args, **options):
    return run("openssl", *args, cwd=lab.tmp, **options)


def driver(lab, check, key="key.pem", how="the lab's"):
    return device(lab, BUILD / "test/twopos_evp", check, key, "cert.pem", how=how).stdout.split()


@pytest.fixture(scope="module")
def server(lab):
    """Demands a client certificate, takes only P-256, and has no provider."""
    port = free_port()
    with Server("openssl", "s_server", "-accept", f"127.0.0.1:{port}", "-www", "-cert", "server.pem",
                "-key", "server.key", "-CAfile", "ca.pem", "-Verify", 1, "-verify_return_error",
                "-groups", "P-256", "-client_sigalgs", "ecdsa_secp256r1_sha256", cwd=lab.tmp,
                port=port, ready="ACCEPT") as running:
        yield running


def test_a_new_key_is_private_shows_its_progress_and_is_never_overwritten(lab):
    path = lab.tmp / "key.pem"
    before = path.read_text()
    assert before.startswith("-----BEGIN AKMA 2POS KEY-----\n")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert [line.split(":")[0] for line in lab.made.stderr.splitlines()] == \
        [f"enrolling ({step}/6)" for step in range(1, 7)]
    assert "exists" in lab.ue("account", "new", "--out", path, status=1).stderr
    assert path.read_text() == before
    assert lab.ue("account", "new", "--out", lab.tmp / "second.pem").stderr == ""


@pytest.mark.parametrize("how", ALL)
def test_dgst_pkeyutl_and_req_sign(lab, how):
    openssl(lab, "dgst", "-sha384", "-sign", "key.pem", "-out", "a.sig", "text", how=how)
    plain(lab, "dgst", "-sha384", "-verify", "public.pem", "-signature", "a.sig", "text")

    (lab.tmp / "digest").write_bytes(hashlib.sha256(b"sign this").digest())
    openssl(lab, "pkeyutl", "-sign", "-inkey", "key.pem", "-in", "digest", "-out", "b.sig", how=how)
    plain(lab, "dgst", "-sha256", "-verify", "public.pem", "-signature", "b.sig", "text")
    openssl(lab, "dgst", "-sha256", "-prverify", "key.pem", "-signature", "b.sig", "text", how=how)

    openssl(lab, "req", "-x509", "-key", "key.pem", "-subj", "/CN=self", "-config", "/dev/null",
            "-out", "self.pem", how=how)
    plain(lab, "verify", "-check_ss_sig", "-CAfile", "self.pem", "self.pem")


@pytest.mark.parametrize("how", ALL)
@pytest.mark.parametrize("version", VERSIONS)
def test_s_client_authenticates(lab, server, how, version):
    page = openssl(lab, "s_client", "-connect", f"127.0.0.1:{server.port}", "-CAfile", "ca.pem",
                   "-cert", "cert.pem", "-key", "key.pem", "-tls" + version.replace(".", "_"),
                   "-quiet", input="GET / HTTP/1.0\r\n\r\n", how=how).stdout
    assert f"Protocol  : TLSv{version}" in page and "Subject: CN=device" in page


@pytest.mark.parametrize("version", VERSIONS)
def test_curl_and_python_authenticate(lab, server, version):
    url = f"https://127.0.0.1:{server.port}/"
    script = f"""if True:
        import ssl, urllib.request
        context = ssl.create_default_context(cafile="ca.pem")
        context.verify_flags = 0
        context.maximum_version = ssl.TLSVersion.TLSv{version.replace(".", "_")}
        context.load_cert_chain("cert.pem", "key.pem")
        print(urllib.request.urlopen("{url}", context=context).read().decode())"""
    for command in (["curl", "-sS", "--tls-max", version, "--cacert", "ca.pem", "--cert", "cert.pem",
                     "--key", "key.pem", url], [sys.executable, "-c", script]):
        page = device(lab, *command).stdout
        assert f"Protocol  : TLSv{version}" in page and "Subject: CN=device" in page


@pytest.mark.parametrize("version", VERSIONS)
def test_gnutls_and_wolfssl_verify_its_signatures(lab, version):
    port = free_port()
    with Server("openssl", "s_server", "-accept", f"127.0.0.1:{port}", "-www", "-cert", "cert.pem",
                "-key", "key.pem", "-tls" + version.replace(".", "_"), cwd=lab.tmp, ready="ACCEPT",
                env=loading(lab, "the lab's")[0]):
        said = run("gnutls-cli", "--x509cafile", lab.tmp / "ca.pem", "-p", port, "127.0.0.1").stdout
        assert f"(TLS{version}-X.509)" in said and "ECDSA-" in said and "is trusted" in said
        if HAS_WOLFSSL:
            # The handshake is all that counts: this server knows nothing of Digest.
            trusting = edit_yaml(lab.ue_dir() / "ue.yaml", {"ca": lab.tmp / "ca.pem"},
                                 lab.ue_dir() / "trusting.yaml")
            said = run("akma-ue", "get", "-c", trusting, f"https://localhost:{port}/", "-v",
                       "--connect", f"127.0.0.1:{port}", "--tls", "wolfssl", "--profile", 1,
                       *["--tls12"] * (version == "1.2"), status=1).stderr
            assert re.search(f"TLS {version}, .* by wolfssl: localhost showed a valid certificate", said)


def test_nginx_serves_with_it_across_a_reload(lab):
    if os.geteuid() == 0:  # The workers sign, and they are not root.
        run("chmod", "a+x", lab.dir, lab.dir / "ue")
        run("chown", "-R", "nobody", lab.ue_dir())
    port = free_port()
    nginx = start_nginx(lab, port, f"""server {{
        listen 127.0.0.1:{port} ssl; ssl_protocols TLSv1.3; return 200 $pid;
        ssl_certificate {lab.tmp}/cert.pem; ssl_certificate_key {lab.tmp}/key.pem; }}""",
                        loading(lab, "the lab's")[0], workers=2)

    def worker():
        return int(run("curl", "-sS", "--cacert", lab.tmp / "ca.pem", f"https://127.0.0.1:{port}/").stdout)

    assert worker() in (old := nginx.pids())
    nginx.signal(signal.SIGHUP)
    wait_until(lambda: worker() not in old)


def test_haproxy_takes_it_after_the_certificate_and_mosquitto_pub_logs_in(lab):
    port, broker = free_port(), free_port()
    (lab.tmp / "both.pem").write_text("".join((lab.tmp / name).read_text()
                                              for name in ("cert.pem", "key.pem")))
    (lab.tmp / "haproxy.cfg").write_text(
        f"frontend f\n mode http\n timeout client 30s\n bind 127.0.0.1:{port} ssl crt both.pem\n"
        " http-request return status 200 content-type text/plain string served\n")
    with Server("haproxy", "-db", "-f", "haproxy.cfg", port=port, ready=None, cwd=lab.tmp,
                env=loading(lab, "the lab's")[0]):
        assert run("curl", "-sS", "--cacert", lab.tmp / "ca.pem",
                   f"https://127.0.0.1:{port}/").stdout == "served"

    (lab.tmp / "broker.conf").write_text(
        f"user root\nlistener {broker} 127.0.0.1\ncafile ca.pem\ncertfile server.pem\n"
        "keyfile server.key\nrequire_certificate true\nuse_identity_as_username true\n")
    with Server("mosquitto", "-c", "broker.conf", ready="running", cwd=lab.tmp) as mosquitto:
        device(lab, "mosquitto_pub", "-h", "127.0.0.1", "-p", broker, "--cafile", "ca.pem", "--cert",
               "cert.pem", "--key", "key.pem", "-t", "t", "-m", "m", "-q", 1)
        mosquitto.wait_for("u'device'")


@pytest.mark.parametrize("how", FILES)
def test_it_compares_copies_and_exports_only_its_public_part(lab, how):
    assert len(set(driver(lab, "api", how=how))) == 2


@pytest.mark.parametrize("how", FILES)
@pytest.mark.parametrize("order", ["context-first", "key-first"])
def test_it_may_be_loaded_before_or_after_the_tls_context(lab, how, order):
    driver(lab, order, how=how)


@pytest.mark.parametrize("how", FILES[:3:2])
@pytest.mark.parametrize("place", range(3))
def test_it_is_found_anywhere_among_certificates(lab, how, place):
    names = ["cert.pem", "ca.pem"]
    names.insert(place, "key.pem")
    (lab.tmp / "bundle.pem").write_text("".join((lab.tmp / name).read_text() for name in names))
    driver(lab, "bundle", "bundle.pem", how)


def test_four_children_of_eight_threads_never_repeat_a_nonce(lab):
    nonces = driver(lab, "crowd")
    assert len(set(nonces)) == len(nonces) == 34


def test_a_hundred_loads_and_unloads_leave_it_sound(lab):
    run(BUILD / "test/twopos_evp", "cycles", "key.pem", "cert.pem", cwd=lab.tmp,
        env={**loading(lab, "the lab's")[0], "OPENSSL_MODULES": MODULES})


def test_pkey_copies_checks_and_describes_it_but_writes_no_other_private_form(lab):
    assert openssl(lab, "pkey", "-in", "key.pem").stdout == (lab.tmp / "key.pem").read_text()
    text = openssl(lab, "pkey", "-in", "key.pem", "-noout", "-text", "-check").stdout
    assert all(part in text for part in ("Key is valid", "2POS key", "P-256")) and "priv:" not in text
    for args in ["-outform", "DER"], ["-traditional"], ["-aes128", "-passout", "pass:word"]:
        result = openssl(lab, "pkey", "-in", "key.pem", *args, status=1)
        assert result.stdout == ""
    assert "takes no pass phrase" in result.stderr
    openssl(lab, "pkeyutl", "-derive", "-inkey", "key.pem", "-peerkey", "public.pem", status=1)


def test_a_digest_of_the_wrong_length_or_zero_is_refused(lab):
    (lab.tmp / "zero").write_bytes(bytes(32))
    sign = ["pkeyutl", "-sign", "-inkey", "key.pem", "-in", "zero"]
    assert "the digest is zero" in openssl(lab, *sign, status=1).stderr
    assert "must have 48 octets" in openssl(lab, *sign, "-pkeyopt", "digest:sha384", status=1).stderr


@pytest.mark.parametrize("content, words", [
    (key_file(5, 6 * G, G), "PK_S does not match x1"),
    (key_file(5, 5 * G, G, version=2), "newer version"),
    (key_file(5, 5 * G, G)[:-3], "damaged"),
    (key_file(5, 5 * G, G), "belongs to another SIM or home network"),
], ids=["changed", "newer", "cut short", "foreign"])
def test_a_bad_key_file_says_what_is_wrong(lab, content, words):
    body = "\n".join(textwrap.wrap(base64.b64encode(content).decode(), 64))
    (lab.tmp / "bad.pem").write_text(f"-----BEGIN AKMA 2POS KEY-----\n{body}\n-----END AKMA 2POS KEY-----\n")
    assert words in openssl(lab, "dgst", "-sign", "bad.pem", "text", status=1).stderr


def test_without_a_device_it_shows_its_public_key_and_says_how_to_sign(lab):
    flags = ["-provider", "default", "-provider", "akma"]
    assert plain(lab, "pkey", *flags, "-in", "key.pem", "-pubout").stdout == \
        (lab.tmp / "public.pem").read_text()
    assert "set ue_config" in plain(lab, "dgst", *flags, "-sign", "key.pem", "text", status=1).stderr
