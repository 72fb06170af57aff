"""The servers and clients of the matrix, in a lab whose device has attached."""

from __future__ import annotations

import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from harness import SUPI, TLS_LIBRARIES, Lab, Result, Server, free_port, run
from harness.stock import start_akma_nginx

Way = tuple[int, str]  # a profile and a TLS version
ALL: list[Way] = [(2, "1.3"), (2, "1.2"), (1, "1.3"), (1, "1.2")]
PSK, DIGEST, DROP_IN = ALL[:2], ALL[2:], ALL[:1]

# A stock client is given its key beforehand, so it must be held to that key's suite.
SUITES = {(2, "1.3"): "1301", (2, "1.2"): "CCAC", (1, "1.3"): "1301", (1, "1.2"): "C02B"}
OPENSSL_PSK = {"1.3": ("-tls1_3", "-ciphersuites", "TLS_AES_128_GCM_SHA256"),
               "1.2": ("-tls1_2", "-cipher", "ECDHE-PSK-CHACHA20-POLY1305")}
GNUTLS_PSK = "NORMAL:-VERS-ALL:+VERS-TLS{}:-KX-ALL:+ECDHE-PSK:-CIPHER-ALL:+AES-128-GCM:+CHACHA20-POLY1305"
REQUEST = "GET /whoami HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n"

REQUESTS = """import ssl, sys, requests
url, ca, tls, username, password = sys.argv[1:]
class Pinned(requests.adapters.HTTPAdapter):
    def init_poolmanager(self, *args, **options):
        context = ssl.create_default_context()
        context.minimum_version = context.maximum_version = ssl.TLSVersion["TLSv" + tls.replace(".", "_")]
        context.set_ciphers("ECDHE-ECDSA-AES128-GCM-SHA256")
        super().init_poolmanager(*args, ssl_context=context, **options)
session = requests.Session()
session.mount("https://", Pinned())
reply = session.get(url, verify=ca, auth=requests.auth.HTTPDigestAuth(username, password))
reply.raise_for_status()
print(reply.text)
"""


def key_for(lab: Lab, way: Way) -> dict[str, str]:
    return lab.key("--suite", SUITES[way])


def akma_af(library: str, lab: Lab, _: Way) -> Server:
    return lab.start_af("--tls", library, settings={"tls12": True})


def s_server(lab: Lab, way: Way, *options: str, psk: str = "", hint: str = "3GPP-AKMA") -> Server:
    key, port = key_for(lab, way), free_port()
    return lab.start("openssl", "s_server", "-accept", f"127.0.0.1:{port}", "-www", "-nocert",
                     "-psk", psk or key["psk"], "-psk_identity", key["psk_identity"],
                     "-psk_hint", hint, *OPENSSL_PSK[way[1]], *options, port=port, ready=None)


def gnutls_serv(lab: Lab, way: Way) -> Server:
    key, port = key_for(lab, way), free_port()
    keys = lab.tmp / f"psk-{port}.txt"
    keys.write_text(f"{key['psk_identity']}:{key['psk']}\n")
    return lab.start("gnutls-serv", "--http", "--port", port, "--pskpasswd", keys, "--pskhint",
                     "3GPP-AKMA", "--priority", GNUTLS_PSK.format(way[1]), port=port, ready=None)


def akma_ue(library: str, lab: Lab, server: Server, way: Way) -> Result:
    return lab.get(server, "--tls", library, "--profile", way[0],
                   *(["--tls12"] if way[1] == "1.2" else []), status=None)


def s_client(lab: Lab, server: Server, way: Way) -> Result:
    key = key_for(lab, way)
    return run("openssl", "s_client", "-quiet", "-verify_return_error", "-servername", "localhost",
               "-connect", f"127.0.0.1:{server.port}", "-psk", key["psk"],
               "-psk_identity", key["psk_identity"], *OPENSSL_PSK[way[1]], input=REQUEST, status=None)


def gnutls_cli(lab: Lab, server: Server, way: Way) -> Result:
    key = key_for(lab, way)
    return run("gnutls-cli", "--port", server.port, "--sni-hostname", "localhost", "--pskkey", key["psk"],
               "--pskusername", key["psk_identity"], "--priority", GNUTLS_PSK.format(way[1]),
               "127.0.0.1", input=REQUEST, status=None)


def libgnutls(lab: Lab, server: Server, way: Way) -> Result:
    key = key_for(lab, way)
    return run(sys.executable, "-I", Path(__file__).with_name("gnutls_client.py"), server.port,
               GNUTLS_PSK.format(way[1]), key["psk_identity"], key["psk"], input=REQUEST, status=None)


def _curl(server: Server, way: Way, *options: object, env: dict[str, object] | None = None) -> Result:
    return run("curl", "-q", "-sS", "--fail", f"--tlsv{way[1]}", "--tls-max", way[1],
               "--resolve", f"localhost:{server.port}:127.0.0.1", *options,
               f"https://localhost:{server.port}/whoami", env=env, status=None)


def curl_drop_in(lab: Lab, server: Server, way: Way) -> Result:
    return _curl(server, way, env={"OPENSSL_CONF": lab.ue_dir() / "openssl.cnf"})


def curl_digest(lab: Lab, server: Server, way: Way) -> Result:
    key = key_for(lab, way)
    return _curl(server, way, "--cacert", lab.ca, "--tls13-ciphers", "TLS_AES_128_GCM_SHA256",
                 "--ciphers", "ECDHE-ECDSA-AES128-GCM-SHA256", "--digest",
                 "--user", f"{key['digest_username']}:{key['digest_password']}")


def python_requests(lab: Lab, server: Server, way: Way) -> Result:
    key = key_for(lab, way)
    return run(sys.executable, "-c", REQUESTS, f"https://localhost:{server.port}/whoami", lab.ca,
               way[1], key["digest_username"], key["digest_password"], status=None)


@dataclass(frozen=True)
class ServerKind:
    name: str
    ways: list[Way]
    start: Callable[[Lab, Way], Server]
    proof: str  # what its page holds only for a client that has authenticated


@dataclass(frozen=True)
class ClientKind:
    name: str
    ways: list[Way]
    fetch: Callable[[Lab, Server, Way], Result]


SERVERS = [
    *(ServerKind(f"akma-af {name}", ALL, partial(akma_af, name), SUPI) for name in TLS_LIBRARIES),
    ServerKind("nginx drop-in", DROP_IN, lambda lab, _: start_akma_nginx(lab), f"CN={SUPI}"),
    # Neither has a certificate, so any page at all has come over the PSK.
    ServerKind("s_server", PSK, s_server, "Ciphers supported in s_server binary"),
    ServerKind("gnutls-serv", PSK, gnutls_serv, "Your HTTP header was"),
]
CLIENTS = [
    *(ClientKind(f"akma-ue {name}", ALL, partial(akma_ue, name)) for name in TLS_LIBRARIES),
    ClientKind("curl drop-in", DROP_IN, curl_drop_in),
    ClientKind("s_client", PSK, s_client),
    ClientKind("gnutls-cli", PSK[:1], gnutls_cli),
    ClientKind("libgnutls", PSK[1:], libgnutls),
    ClientKind("curl --digest", DIGEST, curl_digest),
    ClientKind("requests", DIGEST, python_requests),
]
