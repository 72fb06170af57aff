"""Stock servers as the AF."""

import base64
import hashlib
import json
import os
import re
import signal
import socket
import sys
from pathlib import Path

import pytest
from harness import MODULES, ROOT, SUPI, Lab, free_port, run, wait_until
from harness.fleet import load
from harness.stock import (curl, dropin, hello_of, nginx_server, s_client, start_akma_nginx,
                           start_nginx, start_s_server)

ISSUER = "CN=AKMA 5gc.mnc001.mcc001.3gppnetwork.org"
WELCOME = f"localhost SUCCESS CN={SUPI} {ISSUER}"
PAGE = "Ciphers supported in s_server"


def marker(lab):
    return lab.af_dir() / "subscribers-ca.pem"


def by_hand(key, **changes):
    """s_client's options for a key, with no provider and so no scruples about the server."""
    key = key | changes
    return "-psk", key["psk"], "-psk_identity", key["psk_identity"]


def lab_certificate(lab):
    return "--cacert", lab.ca, "--cert", lab.af_dir() / "cert.pem", "--key", lab.af_dir() / "key.pem"


@pytest.fixture(scope="module")
def nginx(attached):
    return start_akma_nginx(attached)


@pytest.fixture(scope="module")
def key(attached):
    return attached.key()


def test_nginx_sees_the_subscriber_in_each_mode(attached, nginx):
    def ask(**settings):
        return curl(nginx.port, env=dropin(attached.ue_dir(), settings))

    assert ask() == WELCOME
    assert ask(mode="anonymous") == f"localhost SUCCESS CN=anonymous {ISSUER}"
    assert re.fullmatch(rf"localhost SUCCESS CN=[\w-]{{43}} {ISSUER}", ask(mode="pe"))
    assert ask(mode="pe") == ask(mode="pe") != ask(mode="pe", user_id="another")


def test_a_client_without_a_sim_is_refused(attached, nginx):
    assert "No required SSL certificate" in curl(nginx.port, "--cacert", attached.ca)
    assert "The SSL certificate error" in curl(nginx.port, *lab_certificate(attached))


def test_a_client_that_lists_sha384_first_gets_in(nginx, key):
    suites = "TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256"
    assert WELCOME in s_client(nginx.port, *by_hand(key), "-ciphersuites", suites)


def test_the_order_of_suites_is_the_hosts_for_every_other_client(attached, key):
    env = dropin(attached.af_dir(), {"cache.seconds": 1})
    text = env["OPENSSL_CONF"].read_text().replace("[openssl_init]", "[openssl_init]\nssl_conf = tls")
    env["OPENSSL_CONF"].write_text(f"""{text}[tls]\nsystem_default = policy\n[policy]
        Ciphersuites = TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256:TLS_AES_128_GCM_SHA256\n""")
    server = start_akma_nginx(attached, env, "ssl_prefer_server_ciphers on;")
    output = s_client(server.port, *by_hand(key))
    assert WELCOME in output and "Cipher is TLS_CHACHA20_POLY1305_SHA256" in output
    assert "Cipher is TLS_AES_256_GCM_SHA384" in s_client(server.port)


def test_each_bad_key_fails_with_its_reason(attached, nginx, key):
    def refusal(reason, *options):
        seen = len(nginx.log)
        assert "HTTP/1" not in s_client(nginx.port, *options)
        nginx.wait_for(reason, seen)

    refusal("did not prove its AKMA key", *by_hand(key, psk="00" * 32))
    refusal("did not prove its AKMA key", *by_hand(key, psk=attached.key(supi=attached.supis[1])["psk"]))
    refusal("has no key", *by_hand(key, psk_identity=key["psk_identity"].replace("atid", "atidA")))
    refusal("not an A-KID", *by_hand(key, psk_identity="3GPP-AKMA;\x01\n"))
    refusal("too long", *by_hand(key, psk_identity="3GPP-AKMA;rid0." + "x" * 4096 + "@y"))


def test_a_sha384_only_handshake_is_refused(attached, key):
    server = start_s_server(attached, "-ciphersuites", "TLS_AES_256_GCM_SHA384",
                            env=dropin(attached.af_dir()))
    assert PAGE not in s_client(server.port, *by_hand(key))
    server.wait_for("needs a SHA-256 suite")


def test_a_key_without_a_key_exchange_is_refused_even_if_the_host_allows_it(attached, key):
    server = start_s_server(attached, "-allow_no_dhe_kex", env=dropin(attached.af_dir()),
                            certificate=False)

    def gnutls(exchange):
        return run("gnutls-cli", "-p", server.port, "127.0.0.1", "--sni-hostname", "localhost",
                   "--pskusername", key["psk_identity"], "--pskkey", key["psk"], "--priority",
                   f"NORMAL:-KX-ALL:+{exchange}", input="GET / HTTP/1.0\r\n\r\n", status=None).stdout

    assert PAGE in gnutls("ECDHE-PSK")
    assert PAGE not in gnutls("PSK")
    server.wait_for("(psk_ke) is refused")


@pytest.mark.parametrize("mode", ["akma", "pe"])
def test_a_hello_retry_request_changes_nothing(attached, mode):
    server = start_akma_nginx(attached, more="ssl_ecdh_curve secp384r1;")
    output = s_client(server.port, "-groups", "X25519:P-384", "-msg",
                      env=dropin(attached.ue_dir(), {"mode": mode}))
    assert output.count("ClientHello") == 2 and "localhost SUCCESS CN=" in output


def test_a_replayed_hello_lends_its_identity_to_no_second_hello(attached, key):
    server = start_akma_nginx(attached, more="ssl_ecdh_curve secp384r1;")
    with socket.create_connection(("127.0.0.1", server.port)) as connection:
        connection.sendall(hello_of(*by_hand(key), "-groups", "X25519:P-384") +
                           hello_of("-groups", "P-384", "-ciphersuites", "TLS_CHACHA20_POLY1305_SHA256"))
        server.wait_for("it withdrew the key after a HelloRetryRequest")


def test_only_server_blocks_that_trust_the_marker_see_a_subscriber(attached, key):
    ours, theirs = marker(attached), attached.ca
    layouts = {  # A listener's server blocks, the default first.
        "first": [("localhost", ours), ("other.test", theirs), ("open.test", None)],
        "behind-open": [("open.test", None), ("localhost", ours), ("other.test", theirs)],
        "foreign": [("localhost", theirs)],
        "foreign-behind-ours": [("ours.test", ours), ("localhost", theirs)],
        "foreign-behind-open": [("open.test", None), ("localhost", theirs)],
        "open-behind-ours": [("ours.test", ours), ("localhost", None), ("other.test", theirs)],
    }
    ports = {name: free_port() for name in layouts}
    http = "".join(nginx_server(attached, ports[name], *block)
                   for name, blocks in layouts.items() for block in blocks)
    server = start_nginx(attached, ports["first"], http, dropin(attached.af_dir()))
    admitted = set()
    for name, blocks in layouts.items():
        names = [block[0] for block in blocks]
        for sni in [*names, None]:
            for host in names:
                output = s_client(ports[name], *by_hand(key), sni=sni, host=host)
                admitted |= {(name, block) for block in re.findall(r"(\S+) SUCCESS CN=", output)}
    # The open block is reached on a connection that the AF's own block has authenticated.
    assert admitted == {("first", "localhost"), ("first", "open.test"),
                        ("behind-open", "localhost"), ("behind-open", "open.test")}
    assert "does not admit AKMA subscribers" in server.log
    assert "localhost NONE" in curl(ports["open-behind-ours"], env=dropin(attached.ue_dir()))
    assert "localhost SUCCESS CN=localhost" in curl(ports["foreign"], *lab_certificate(attached))


def test_a_ca_with_the_markers_name_is_not_the_marker(attached, key):
    namesake = attached.tmp / "namesake.pem"
    run("openssl", "x509", "-in", marker(attached), "-signkey", attached.af_dir() / "key.pem",
        "-out", namesake)
    server = start_s_server(attached, "-Verify", 1, "-CAfile", namesake,
                            env=dropin(attached.af_dir()))
    assert "certificate required" in s_client(server.port, *by_hand(key))


def test_haproxy_judges_each_bind_and_each_name(attached, key):
    ours, theirs, mixed = free_port(), free_port(), free_port()
    folder = attached.af_dir()
    pem, names, config = (attached.tmp / name for name in ("both.pem", "names", "haproxy.cfg"))
    pem.write_text((folder / "cert.pem").read_text() + (folder / "key.pem").read_text())
    names.write_text(f"{pem} [ca-file {marker(attached)} verify required] ours.test\n"
                     f"{pem} [ca-file {attached.ca} verify required] localhost\n")
    config.write_text(f"""global
        maxconn 100
        nbthread 4
    frontend all
        mode http
        timeout client 30s
        bind 127.0.0.1:{ours} ssl crt {pem} ca-file {marker(attached)} verify required allow-0rtt
        bind 127.0.0.1:{theirs} ssl crt {pem} ca-file {attached.ca} verify required
        bind 127.0.0.1:{mixed} ssl crt-list {names}
        http-request return content-type text/plain lf-string "peer %[ssl_c_s_dn(CN)]"\n""")
    attached.start("haproxy", "-db", "-f", config, port=mixed, ready=None, env=dropin(folder))
    assert curl(ours, env=dropin(attached.ue_dir())) == f"peer {SUPI}"
    for port, sni in [(theirs, "localhost"), (mixed, "localhost"), (mixed, "ours.test"), (ours, None)]:
        assert "certificate required" in s_client(port, *by_hand(key), sni=sni)


def test_a_listener_with_psks_of_its_own_admits_no_subscriber(attached):
    ours, theirs = free_port(), free_port()
    folder, config = attached.af_dir(), attached.tmp / "mosquitto.conf"
    (attached.tmp / "psks").write_text("sensor:0011223344556677\n")
    config.write_text(f"per_listener_settings true\nuser root\nlistener {theirs} 127.0.0.1\n"
                      f"allow_anonymous true\npsk_file {attached.tmp}/psks\npsk_hint own\n"
                      f"listener {ours} 127.0.0.1\ncertfile {folder}/cert.pem\n"
                      f"keyfile {folder}/key.pem\ncafile {marker(attached)}\n"
                      "require_certificate true\nuse_identity_as_username true\n")
    broker = attached.start("mosquitto", "-c", config, port=ours, ready=None, env=dropin(folder))

    def publish(port, *options, **more):
        return run("mosquitto_pub", "-h", "localhost", "-p", port, "-t", "a", "-m", "b", "-q", 1,
                   *options, status=None, **more).returncode == 0

    assert publish(theirs, "--psk", "0011223344556677", "--psk-identity", "sensor")
    assert publish(ours, "--cafile", attached.ca, env=dropin(attached.ue_dir()))
    broker.wait_for(f"u'{SUPI}'")
    assert not publish(theirs, "--cafile", attached.ca, env=dropin(attached.ue_dir()))
    # Later versions of Mosquitto turn TLS 1.3 off wherever psk_file applies.
    wait_until(lambda: re.search("does not admit AKMA subscribers|no shared cipher", broker.log))


@pytest.mark.parametrize("providers", ["default akma", "akma"])
def test_a_server_that_asks_for_no_certificate_gets_the_key_and_no_stand_in(attached, providers):
    flags = [word for name in providers.split() for word in ("-provider", name)]
    server = start_s_server(attached, *flags, certificate=False,
                            env={"AKMA_AF_CONFIG": attached.af_dir() / "af.yaml", "AKMA_LOG": "debug"})
    output = s_client(server.port, *flags, env={"AKMA_UE_CONFIG": attached.ue_dir() / "ue.yaml"})
    assert "no client certificate available" in output
    server.wait_for(f"authenticated {SUPI} (mode akma)")


def test_default_is_not_added_to_providers_that_the_host_chose(attached):
    config = attached.tmp / "only-akma.cnf"
    config.write_text("openssl_conf = init\n[init]\nproviders = providers\n[providers]\nakma = akma\n"
                      f"[akma]\nmodule = {MODULES / 'akma.so'}\nactivate = 1\n")

    def listed(*flags, config="/dev/null"):
        env = {"AKMA_AF_CONFIG": attached.af_dir() / "af.yaml", "OPENSSL_CONF": config}
        listing = run("openssl", "list", "-providers", *flags, env=env).stdout
        return set(re.findall(r"^  (\w+)$", listing, re.MULTILINE))

    assert listed("-provider", "akma") == {"akma", "default"}
    assert listed("-provider", "base", "-provider", "akma") == {"akma", "base"}
    assert listed(config=config) == {"akma"}


def test_require_akma_overrides_the_host(attached, key):
    port, tickets, saved = free_port(), attached.tmp / "ticket.key", attached.tmp / "session"
    tickets.write_bytes(os.urandom(80))
    more = f"ssl_session_ticket_key {tickets};"
    before = start_nginx(attached, port, nginx_server(attached, port, more=more),
                         dropin(attached.af_dir()))
    for version in ("-tls1_2", "-tls1_3"):
        s_client(port, version, "-sess_out", f"{saved}{version}")
        assert "Reused," in s_client(port, version, "-sess_in", f"{saved}{version}")
    before.stop()

    port = free_port()
    server = start_nginx(attached, port, nginx_server(attached, port, more=more),
                         dropin(attached.af_dir(), {"require_akma": "true"}))
    assert "localhost NONE" in curl(port, env=dropin(attached.ue_dir()))
    assert "AKMA" not in server.log
    for alert, options in [("protocol version", ["-tls1_2"]), ("handshake failure", ["-tls1_3"]),
                           ("protocol version", ["-tls1_2", "-sess_in", f"{saved}-tls1_2"]),
                           ("handshake failure", ["-tls1_3", "-sess_in", f"{saved}-tls1_3"]),
                           ("access denied", [*by_hand(key), "-servername", "x"])]:
        seen = len(server.log)
        output = s_client(port, *options)
        assert "HTTP/1" not in output and f"alert {alert}" in output
        server.wait_for("this server requires AKMA", seen)


def test_a_broken_configuration_admits_no_one(attached, key):
    env = dropin(attached.af_dir(), {"cache.seconds": "soon"})
    config = Path(env["OPENSSL_CONF"])
    assert "cache.seconds" in run("openssl", "list", "-providers", env=env, status=None).stderr
    # Without this line OpenSSL carries on after a provider has failed.
    config.write_text(config.read_text().replace("config_diagnostics = 1", ""))
    server = start_s_server(attached, env=env)
    for options in (), by_hand(key):
        seen = len(server.log)
        assert PAGE not in s_client(server.port, *options)
        server.wait_for("the AKMA configuration cannot be used", seen)


def test_a_relative_path_starts_at_openssl_cnf(attached):
    config = attached.af_dir() / "relative.cnf"
    config.write_text(re.sub("af_config = .*", "af_config = af.yaml",
                             (attached.af_dir() / "openssl.cnf").read_text()))
    server = start_akma_nginx(attached, {"OPENSSL_CONF": config})
    assert curl(server.port, env=dropin(attached.ue_dir())) == WELCOME


def test_workers_need_no_privilege_and_survive_a_reload(attached):
    server = start_akma_nginx(attached, workers=2)

    def workers():
        return set(server.pids()) - {server.pid}

    for supi in attached.supis:
        old = wait_until(lambda: len(workers()) == 2 and workers())
        assert f"CN={supi}" in curl(server.port, env=dropin(attached.ue_dir(supi)))
        for pid in old:
            status = Path(f"/proc/{pid}/status")
            wait_until(lambda: "Uid:\t0\t" not in status.read_text())
        assert "Threads:\t1\n" in Path(f"/proc/{server.pid}/status").read_text()
        server.signal(signal.SIGHUP)
        wait_until(lambda: not workers() & old)
    assert "exited on signal" not in server.log


THREADS = """
import sys
from concurrent.futures import ThreadPoolExecutor
from urllib.request import urlopen, ssl
context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
with ThreadPoolExecutor(8) as pool:
    print(*set(pool.map(lambda _: urlopen(sys.argv[1], context=context).read().decode(), range(48))))
"""


@pytest.mark.parametrize("mode, name", [("akma", SUPI), ("anonymous", "anonymous")])
def test_threads_on_both_sides(attached, mode, name):
    port = free_port()
    attached.start(sys.executable, ROOT / "examples/python/server.py", attached.af_dir(), port,
                   port=port, ready=None, env=dropin(attached.af_dir(), {"aanf.timeout_ms": 10000}))
    result = run(sys.executable, "-c", THREADS, f"https://localhost:{port}/",
                 env=dropin(attached.ue_dir(), {"mode": mode}))
    assert result.stdout.strip() == f"Hello, {name}"


def test_a_long_identity_is_hashed_and_an_odd_one_stays_text(attached, key):
    fits, long = "nai-a/O=b,+" + "x" * 51 + "@y", "nai-" + "x" * 59 + "@y"
    port = free_port()
    replies = "".join(
        f"location /{len(supi)}/ {{ return 200 '" +
        json.dumps({"kaf": key["psk"], "expiry": "2999-01-01T00:00:00Z", "supi": supi}) + "'; }"
        for supi in (fits, long))
    start_nginx(attached, port, f"server {{ listen 127.0.0.1:{port} http2; {replies} }}")
    digest = base64.urlsafe_b64encode(hashlib.sha256(long.encode()).digest()).decode().rstrip("=")
    for length, name in (64, fits.replace(",+", r"\,\+")), (65, f"sha256:{digest}"):
        settings = {"aanf.url": f"http://127.0.0.1:{port}/{length}", "aanf.cleartext": "true"}
        server = start_akma_nginx(attached, dropin(attached.af_dir(), settings))
        assert f"SUCCESS CN={name} {ISSUER}" in s_client(server.port, *by_hand(key))


@pytest.mark.parametrize("end", ["removal", "expiry"])
def test_nothing_gets_a_client_back_in_after(end):
    with Lab() as lab:
        lab.start_hn({"aanf.key_seconds": 3} if end == "expiry" else None)
        server = start_akma_nginx(lab, dropin(lab.af_dir(), {"cache.seconds": 1} if end == "removal"
                                              else None), "ssl_session_cache shared:sessions:1m;")
        saved, options = lab.tmp / "session", []

        def attach_and_enter():
            lab.attach()
            options[:] = by_hand(lab.key())
            return WELCOME in s_client(server.port, *options, "-sess_out", saved)

        wait_until(attach_and_enter)
        assert not saved.exists()
        if end == "removal":
            run("akma-hn", "subscribers", "-c", lab.hn_yaml, "remove", SUPI)
        wait_until(lambda: WELCOME not in s_client(server.port, *options))
        server.wait_for("no AKMA key for this client")


def test_cached_subscribers_go_on_while_the_aanf_hangs_and_the_rest_recover():
    with Lab(subscribers=2) as lab:
        lab.start_hn()
        for supi in lab.supis:
            lab.attach(supi)
        cached, other = (dropin(lab.ue_dir(supi)) for supi in lab.supis)
        server = start_akma_nginx(lab)
        wait_until(lambda: curl(server.port, env=cached) == WELCOME)
        lab.hn.signal(signal.SIGSTOP)
        assert "cannot fetch the AKMA key" in curl(server.port, env=other)
        wait_until(lambda: load(server.port, 3) and "is not asked yet" in server.log)
        assert curl(server.port, env=cached) == WELCOME
        lab.hn.kill()
        wait_until(lambda: curl(server.port, env=other) and "cannot connect" in server.log)
        lab.start_hn()
        wait_until(lambda: "SUCCESS" in curl(server.port, env=other))
