"""A lab made by `akma-hn init`, and the servers started in it."""

from __future__ import annotations

import contextlib
import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from .process import Result, Server, free_port, run

SUPI = "imsi-001010000000001"
REALM = "5gc.mnc001.mcc001.3gppnetwork.org"

# The leak check doubles the cost of a sanitized command. Steps that only set a test up go without
# it; the tests of those commands have it.
SET_UP = {"LSAN_OPTIONS": "detect_leaks=0"}


def edit_yaml(path: Path, changes: Mapping[str, Any], to: Path | None = None) -> Path:
    """Sets each dotted key, or removes it for None. Writes the result to `to`, or back."""
    # BaseLoader keeps digits as text, and so their leading zeros.
    root = yaml.load(path.read_text(), Loader=yaml.BaseLoader)
    for key, value in changes.items():
        *sections, last = key.split(".")
        node = root
        for section in sections:
            node[section] = node.get(section) or {}
            node = node[section]
        if value is None:
            node.pop(last, None)
        else:
            node[last] = str(value) if isinstance(value, Path) else value
    (to or path).write_text(yaml.safe_dump(root, sort_keys=False))
    return to or path


class Lab:
    """Leaving the `with` block stops every server of the lab and removes its folder."""

    def __init__(self, *options: object, afs: tuple[str, ...] = (), subscribers: int = 1) -> None:
        """options go to `akma-hn init`. The subscribers are SUPI and the numbers after it."""
        self._stack = contextlib.ExitStack()
        self.tmp = Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="akma-")))
        self.tmp.chmod(0o755)  # Stock servers drop root.
        self.dir = self.tmp / "lab"
        self.port = free_port()
        self.url = f"https://127.0.0.1:{self.port}"
        self.ca = self.dir / "ca.pem"
        self.hn_yaml = self.dir / "hn.yaml"
        self.supis = [f"imsi-00101{n:010d}" for n in range(1, subscribers + 1)]
        if subscribers > 1:
            rows = [f"{supi},{n + 1:032x},{n + 1001:032x}\n" for n, supi in enumerate(self.supis)]
            (self.tmp / "subscribers.csv").write_text("supi,k,opc\n" + "".join(rows))
            options += ("--subscribers", self.tmp / "subscribers.csv")
        run("akma-hn", "init", self.dir, "--port", self.port, *[f"--af={af}" for af in afs], *options,
            env=SET_UP)

    def af_dir(self, fqdn: str = "localhost") -> Path:
        return self.dir / "af" / fqdn

    def ue_dir(self, supi: str = SUPI) -> Path:
        return self.dir / "ue" / supi

    def start(self, *args: object, **options: Any) -> Server:
        """Any Server, to be stopped with the lab."""
        return self._stack.enter_context(Server(*args, **options))

    def start_hn(self, settings: Mapping[str, Any] | None = None, **options: Any) -> Server:
        """settings are written into hn.yaml. The server is also self.hn."""
        if settings:
            edit_yaml(self.hn_yaml, settings)
        self.hn = self.start("akma-hn", "serve", "-c", self.hn_yaml, port=self.port, **options)
        return self.hn

    def start_af(self, *args: object, fqdn: str = "localhost", port: int = 0,
                 settings: Mapping[str, Any] | None = None, **options: Any) -> Server:
        """akma-af with further args. settings apply to this server alone."""
        port = port or free_port()
        config = self.af_dir(fqdn) / "af.yaml"
        if settings:
            config = edit_yaml(config, settings, config.with_name(f"af-{port}.yaml"))
        return self.start("akma-af", "serve", "-c", config, "--listen", f"127.0.0.1:{port}", *args,
                          port=port, **options)

    def ue(self, command: str, *args: object, supi: str = SUPI, **options: Any) -> Result:
        return run("akma-ue", command, "-c", self.ue_dir(supi) / "ue.yaml", *args, **options)

    def attach(self, supi: str = SUPI) -> str:
        """Returns the new A-KID."""
        return self.ue("attach", supi=supi, env=SET_UP).stdout.strip()

    def key(self, *args: object, fqdn: str = "localhost", supi: str = SUPI) -> dict[str, str]:
        values: dict[str, str]
        values = json.loads(self.ue("key", fqdn, *args, supi=supi, env=SET_UP).stdout)
        return values

    def get(self, server: Server, *args: object, path: str = "/whoami", fqdn: str = "localhost",
            **options: Any) -> Result:
        return self.ue("get", f"https://{fqdn}:{server.port}{path}",
                       "--connect", f"127.0.0.1:{server.port}", *args, **options)

    def __enter__(self) -> Lab:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()
