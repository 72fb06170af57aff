"""Stock clients accept a listed service exactly where they accept its real certificate."""

import shlex
import sys
from pathlib import Path

import pytest
from harness import SUPI, free_port
from harness.stock import curl, dropin, s_client, start_nginx

PROGRAMS = Path(__file__).parent / "programs"
IN, OUT = True, False


def script(*command):
    return lambda rig, port, text, env: rig.output(*command, port, rig.ca, *text.split(), env=env)


def by_curl(rig, port, text, env):
    return curl(port, "--cacert", rig.ca, *text.split(), env=env)


def by_s_client(rig, port, text, env):
    return s_client(port, "-CAfile", rig.ca, "-verify_return_error", *shlex.split(text), env=env)


def through(rig, server):
    with server:
        return rig.output("curl", "-sS", f"http://127.0.0.1:{server.port}/")


def by_stunnel(rig, port, text, env):
    near = free_port()
    config = rig.file(f"foreground = yes\npid =\nsyslog = no\n[service]\nclient = yes\nsni = localhost\n"
                      f"accept = 127.0.0.1:{near}\nconnect = 127.0.0.1:{port}\n{text}\n")
    return through(rig, rig.lab.start("stunnel", config, port=near, ready=None, env=env))


def by_nginx(rig, port, text, env):
    near = free_port()
    return through(rig, start_nginx(rig.lab, near, f"""server {{ listen 127.0.0.1:{near}; location / {{
        proxy_pass https://127.0.0.1:{port}; proxy_ssl_protocols TLSv1.3; proxy_ssl_verify on;
        proxy_ssl_trusted_certificate {rig.ca}; {text} }} }}""", env))


def by_haproxy(rig, port, text, env):
    near = free_port()
    config = rig.file(f"""global
        maxconn 100
    listen all
        mode http
        retries 0
        timeout client 30s
        timeout connect 30s
        timeout server 30s
        bind 127.0.0.1:{near}
        server s 127.0.0.1:{port} ssl ca-file {rig.ca} verify required {text}\n""")
    return through(rig, rig.lab.start("haproxy", "-db", "-f", config, port=near, ready=None, env=env))


CHAIN = "verifyChain = yes\nCAfile = {ca}\n"
CLIENTS = {
    "curl": (by_curl, {"": IN, "--pinnedpubkey sha256//" + "A" * 43 + "=": OUT, "--crlfile {crl}": OUT,
                       "--cert-status": OUT}),
    "s_client": (by_s_client, {"": IN, "-verify_hostname localhost -x509_strict": IN,
                               "-verify_hostname other.test": OUT, "-verify_ip 127.0.0.2": OUT,
                               "-verify_email a@b.test": OUT, "-auth_level 5": OUT,
                               "-dane_tlsa_domain localhost -dane_tlsa_rrdata '3 1 1 {stranger_sha256}'": OUT}),
    "stunnel": (by_stunnel, {CHAIN + "checkHost = localhost": IN, CHAIN + "checkHost = other.test": OUT,
                             CHAIN + "checkIP = 127.0.0.2": OUT,
                             "verifyPeer = yes\nCAfile = {stranger}": OUT}),
    "nginx": (by_nginx, {"proxy_ssl_name localhost;": IN, "proxy_ssl_name other.test;": OUT}),
    "HAProxy": (by_haproxy, {"verifyhost localhost": IN, "sni str(localhost)": IN,
                             "verifyhost other.test": OUT}),
    "Node": (script("node", PROGRAMS / "client.js"),
             {"": IN, "crl {crl}": OUT, "pin {stranger_sha256}": OUT, "name other.test": OUT}),
    "Python": (script(sys.executable, PROGRAMS / "client.py"),
               {"": IN, "name other.test": OUT, "name 127.0.0.2": OUT, "crl {crl}": OUT,
                "pin {stranger_sha256}": OUT}),
    "Ruby": (script("ruby", PROGRAMS / "client.rb"),
             {"": IN, "refuse": OUT, "pin {stranger_sha256}": OUT}),
    "Qt": (script(sys.executable, PROGRAMS / "qt_client.py"),
           {"": IN, "name other.test": OUT, "pin {stranger_sha256}": OUT}),
}
CASES = [pytest.param(connect, text, accepted, id=f"{name}: {text}")
         for name, (connect, settings) in CLIENTS.items() for text, accepted in settings.items()]


def start_service(rig, **settings):
    port = free_port()
    return start_nginx(rig.lab, port, f"""server {{
        listen 127.0.0.1:{port} ssl; server_name localhost; ssl_protocols TLSv1.3;
        ssl_certificate {rig.cert}; ssl_certificate_key {rig.key};
        ssl_verify_client optional; ssl_client_certificate {rig.marker};
        return 200 "welcome $ssl_client_s_dn"; }}""", dropin(rig.lab.af_dir(), settings))


@pytest.fixture(scope="module")
def service(rig):
    return start_service(rig)


@pytest.mark.parametrize("connect, text, accepted", CASES)
def test_a_key_fares_as_a_certificate_does(rig, service, connect, text, accepted):
    certificate, sim = (connect(rig, service.port, text.format(**rig.words), env)
                        for env in (None, rig.device))
    assert ("welcome" in certificate) == accepted, certificate
    assert f"welcome CN={SUPI}" in sim if accepted else "welcome" not in sim, sim


@pytest.mark.parametrize("name", CLIENTS)
def test_a_wrong_key_and_a_dead_aanf_are_mere_errors(rig, service, name):
    connect, settings = CLIENTS[name]
    text = next(iter(settings)).format(**rig.words)
    assert "welcome" not in connect(rig, service.port, text, rig.wrong_device)
    with start_service(rig, **{"aanf.url": f"https://127.0.0.1:{free_port()}"}) as lonely:
        assert "welcome" not in connect(rig, lonely.port, text, rig.device)


def test_psql_verifies_the_name(rig):
    with rig.start_postgres(dropin(rig.lab.af_dir()), rig.marker, None) as server:
        def ask(host, env):
            return rig.psql(server.port, f"host={host} sslmode=verify-full sslrootcert={rig.ca}", env)

        assert ask("localhost", None) == "welcome \n"
        assert ask("localhost", rig.device) == f"welcome /CN={SUPI}\n"
        for env in None, rig.device:
            assert "does not match host name" in ask("127.0.0.1", env)


def test_the_mariadb_client_gets_in_and_verifies_the_name(rig):
    with rig.start_mariadb(dropin(rig.lab.af_dir()), rig.marker, f"SUBJECT '/CN={SUPI}'") as server:
        def ask(host, env):
            return rig.mariadb(server.port, "-h", host, f"--ssl-ca={rig.ca}",
                               "--ssl-verify-server-cert", env=env)

        assert "welcome" in ask("localhost", rig.device)
        # MariaDB 11 checks no name on loopback.
        certificate, sim = ("TLS/SSL error" in ask("127.0.0.1", env) for env in (None, rig.device))
        assert certificate == sim
