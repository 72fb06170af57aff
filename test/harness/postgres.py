"""A real PostgreSQL server of the test's own, on loopback."""

from __future__ import annotations

import itertools
import os
import shutil
import signal
import tempfile
from pathlib import Path

from .lab import Lab, edit_yaml
from .process import NOBODY, Server, as_user, free_port, run


def tool(name: str) -> str:
    found = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    path = str(found[-1]) if found else shutil.which(name)
    assert path, f"{name} is missing: install postgresql"
    return path


class Postgres:
    def __init__(self) -> None:
        self.port = free_port()
        self._folder = Path(tempfile.mkdtemp(prefix="akma-pg-"))
        self._numbers = itertools.count()
        self._as_user = as_user(NOBODY)  # PostgreSQL refuses to run as root.
        if self._as_user:
            os.chown(self._folder, NOBODY, NOBODY)
        run(*self._as_user, tool("initdb"), "--no-sync", "--auth=trust", "--username=akma",
            "--encoding=UTF8", "--no-locale", "data", cwd=self._folder)
        self.start()

    def start(self) -> None:
        # fsync matters only if the machine crashes, and the tests crash processes.
        self.server = Server(*self._as_user, tool("postgres"), "-D", "data", "-h", "127.0.0.1",
                             "-p", self.port, "-k", "", "-F", cwd=self._folder,
                             ready="ready to accept connections")

    def crash(self) -> None:
        """Ends it without a checkpoint, so the next start recovers from the log."""
        self.server.signal(signal.SIGQUIT)
        self.server.process.wait(60)

    def sql(self, url: str, text: str) -> str:
        return run(tool("psql"), "-XAtq", "-v", "ON_ERROR_STOP=1", "-c", text, url).stdout.strip()

    def database(self) -> str:
        """The URL of an empty schema. A whole database would take longer to make."""
        name = f"test{next(self._numbers)}"
        url = f"postgresql://akma@127.0.0.1:{self.port}/postgres"
        self.sql(url, f"CREATE SCHEMA {name}")
        return f"{url}?options=-csearch_path%3D{name}"

    def adopt(self, lab: Lab) -> str:
        """Moves the lab's home network here, as an operator would. Returns the URL."""
        url = self.database()
        run("akma-hn", "store", "-c", lab.hn_yaml, "copy", url)
        edit_yaml(lab.hn_yaml, {"store.url": url})
        (lab.dir / "hn" / "hn.db").unlink()
        return url

    def __enter__(self) -> Postgres:
        return self

    def __exit__(self, *_: object) -> None:
        self.crash()
        shutil.rmtree(self._folder)
