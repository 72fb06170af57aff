"""Many devices, each of which connects once, and the stock servers that they connect to."""

from __future__ import annotations

import base64
import getpass
import hashlib
import hmac
import os
import uuid
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from .build import BUILD
from .lab import REALM, Lab, edit_yaml
from .process import Server, free_port, run

K_AF_INPUT = b"\x82localhost" + bytes.fromhex("0100000007" "000e")  # TS 33.535 A.4
HAPROXY_ASYNC = "ssl-mode-async\ninsecure-fork-wanted"


@dataclass
class Outcome:
    served: list[bool]
    delays_ms: list[float]
    per_second: float


def load(port: int, count: int, **options: object) -> Outcome:
    """options are those of bench/tls_load.c; `source` is its `from`."""
    env = {"OPENSSL_CONF": options["dropin"]} if "dropin" in options else None
    words = [f"{name.replace('source', 'from')}={value}" for name, value in options.items()]
    *lines, total = run(BUILD / "bench" / "tls_load", port, count, *words, env=env,
                        timeout=600).stdout.splitlines()
    return Outcome([line[0] == "1" for line in lines], [int(line[2:]) / 1000 for line in lines],
                   count / int(total) * 1e6)


class Fleet:
    """Make it before the lab's home network starts."""

    def __init__(self, lab: Lab, size: int) -> None:
        self.lab, self._size = lab, size
        self._used = 2  # The first numbers are the SUPIs of the lab's own subscribers.
        run(BUILD / "bench" / "aanf", "fill", lab.hn_yaml, self._used + size, timeout=600)

    def take(self, count: int) -> list[tuple[str, str]]:
        """The PSK identities and keys of devices that have not connected yet."""
        numbers = range(self._used, self._used + count)
        self._used += count
        assert self._used <= self._size + 2
        a_tids = [base64.b64encode(hashlib.sha256(n.to_bytes(8, "little")).digest()) for n in numbers]
        key = hmac.digest(bytes(32), K_AF_INPUT, "sha256").hex()
        return [(f"3GPP-AKMA;rid0.atid{a_tid.decode()}@{REALM}", key) for a_tid in a_tids]

    def keys(self, count: int) -> Path:
        """The same, as a file for load."""
        path = self.lab.tmp / f"{uuid.uuid4()}.keys"
        path.write_text("".join(f"{identity} {key}\n" for identity, key in self.take(count)))
        return path

    def pseudonymous(self) -> Path:
        """The settings of the lab's first device in mode pe, for load."""
        folder = self.lab.ue_dir()
        return edit_yaml(folder / "ue.yaml", {"mode": "pe"}, folder / "pe.yaml")


def start_haproxy(lab: Lab, env: Mapping[str, object], more: str = "") -> Server:
    """One thread. more goes into the section `global`."""
    port, folder = free_port(), lab.af_dir()
    pem, config = lab.tmp / f"{port}.pem", lab.tmp / f"{port}.cfg"
    pem.write_text((folder / "cert.pem").read_text() + (folder / "key.pem").read_text())
    config.write_text(f"""global
        maxconn 500
        nbthread 1
        {"user nobody" if os.getuid() == 0 else ""}
        {more}
    frontend all
        mode http
        timeout client 30s
        bind 127.0.0.1:{port} ssl crt {pem} ca-file {folder}/subscribers-ca.pem verify required
        http-request return content-type text/plain lf-string "peer %[ssl_c_s_dn(CN)]"\n""")
    return lab.start("haproxy", "-db", "-f", config, port=port, ready=None, env=env)


def start_mosquitto(lab: Lab, env: Mapping[str, object]) -> Server:
    port, folder = free_port(), lab.af_dir()
    config = lab.tmp / f"{port}.conf"
    config.write_text(f"user {getpass.getuser()}\nset_tcp_nodelay true\nlistener {port} 127.0.0.1\n"
                      f"certfile {folder}/cert.pem\nkeyfile {folder}/key.pem\n"
                      f"cafile {folder}/subscribers-ca.pem\n"
                      "require_certificate true\nuse_identity_as_username true\n")
    return lab.start("mosquitto", "-c", config, port=port, ready=None, env=env)
