"""The AF under test, and the keys that a device holds for it."""

import json
import re
import socket
import ssl
import subprocess
from pathlib import Path
from urllib.parse import urlsplit

TIMEOUT = 10


class Unusable(Exception):
    """No check can run."""


def _ca_of(config: Path) -> Path | None:
    try:
        import yaml
    except ImportError:
        raise Unusable("reading ue.yaml needs python3-yaml; install it, or give --ca") from None
    ca = yaml.load(config.read_bytes(), Loader=yaml.BaseLoader).get("ca")
    return config.parent / ca if ca else None


class Target:
    def __init__(self, url: str, config: Path, ca: Path | None = None,
                 connect: str | None = None) -> None:
        try:
            parts = urlsplit(url)
            route = urlsplit(f"//{connect}") if connect else parts
            self.address = (route.hostname or "127.0.0.1", route.port or parts.port or 443)
        except ValueError as error:
            raise Unusable(f"bad URL or --connect: {error}") from None
        if parts.scheme != "https" or not parts.hostname:
            raise Unusable("expected a URL such as https://af.example.com/path")
        self.fqdn = parts.hostname.rstrip(".")
        self.authority = parts.netloc
        self.path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        self.config = config
        self._keys: dict[int, dict[str, str]] = {}
        self.key()
        self.ca = ca or _ca_of(config)
        try:
            ssl.create_default_context(cafile=self.ca)
        except OSError as error:
            raise Unusable(f"cannot read certificates from {self.ca}: {error}") from None
        try:
            self.connect().close()
        except OSError as error:
            raise Unusable("cannot connect to {}:{}: {}".format(*self.address, error)) from None

    def connect(self) -> socket.socket:
        return socket.create_connection(self.address, TIMEOUT)

    def key(self, suite: int = 0x1301) -> dict[str, str]:
        """What `akma-ue key` prints for this cipher suite."""
        if suite not in self._keys:
            command = ["akma-ue", "key", "-c", str(self.config), "--mode", "akma",
                       "--suite", f"{suite:04x}", "--", self.fqdn]
            try:
                result = subprocess.run(command, capture_output=True, text=True)
            except FileNotFoundError:
                raise Unusable("akma-ue is not on PATH; install it, or run scripts/build.sh") from None
            if result.returncode != 0:
                raise Unusable(result.stderr.strip())
            self._keys[suite] = json.loads(result.stdout)
        return self._keys[suite]


def unknown(identity: str) -> str:
    """The same form of A-KID or PSK identity, with an A-TID that no attach has made."""
    return re.sub(r"[^@]{8}(?=[^@]{4}@)", lambda m: "11111111" if m[0] == "0" * 8 else "0" * 8, identity)
