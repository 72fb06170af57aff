"""The manual's console blocks run as printed, and print what the page shows."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest
from harness import BUILD, run
from harness.build import SANITIZER_RUNTIME
from harness.guide import follow

PAGES = ["README.md", "docs/first-run.md", "docs/guides/protect-a-server.md",
         "docs/guides/set-up-a-device.md", "docs/guides/run-a-home-network.md",
         "docs/guides/failed-handshake.md"]


@pytest.mark.parametrize("page", PAGES)
def test_page_runs_as_printed(page, tmp_path):
    follow(page, tmp_path)


@pytest.mark.skipif(os.geteuid() != 0, reason="the test above already ran without root")
def test_readme_needs_no_root():
    with tempfile.TemporaryDirectory(prefix="akma-") as name:
        prefix = Path(name)
        prefix.chmod(0o755)
        run("cmake", "--install", BUILD, "--prefix", prefix)
        if SANITIZER_RUNTIME:
            shutil.copy(BUILD / "test" / "libearly_start.so", prefix)
        home = prefix / "home"
        home.mkdir()
        env = {"PATH": f"{prefix}/bin:/usr/bin:/bin", "HOME": home, "TMPDIR": "/tmp",
               "LD_PRELOAD": SANITIZER_RUNTIME.replace(str(BUILD / "test"), str(prefix))}
        follow("README.md", home, env, users={"": 65534})
