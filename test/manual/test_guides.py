"""The manual's console blocks run as printed, and print what the page shows.

Only the ports are changed. In the output that a page shows, `...` stands for any text.
"""

import contextlib
import os
import re
import shutil
import tempfile
from pathlib import Path

import pytest
from harness import BUILD, ROOT, Server, free_port, run
from harness.build import SANITIZER_RUNTIME

PAGES = ["README.md", "docs/first-run.md", "docs/guides/protect-a-server.md",
         "docs/guides/set-up-a-device.md", "docs/guides/run-a-home-network.md",
         "docs/guides/failed-handshake.md"]
PORT = re.compile(r"\b(?:7777|8080|8443|9443)\b")
STEP = re.compile(r"^\$ (.*<<'EOF'\n(?:.*\n)*?EOF|.*)\n((?:(?!\$ ).*\n)*)", re.M)
FAILURE = ("curl: (", "akma-ue: ")


def steps(page, same_ports):
    """Each command with the output shown for it, on free ports."""
    text = "".join(re.findall(r"^```console\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S))
    ports = {fixed: fixed if same_ports else str(free_port()) for fixed in set(PORT.findall(text))}
    found = STEP.findall(PORT.sub(lambda match: ports[match[0]], text))
    assert found
    return found


def follow(page, folder, drop=(), env=None, same_ports=False):
    port = 0
    with contextlib.ExitStack() as servers:
        for command, shown in steps(page, same_ports):
            assert "akma-hn init" not in command or "--port" in command or same_ports
            # A server that announces nothing listens on the last port that the page named.
            port = int([port, *re.findall(r'127\.0\.0\.1(?::|", )(\d+)', command)][-1])
            preload = "OPENSSL_CONF=" in command or "LD_PRELOAD" in (env or {})
            options = {"cwd": folder, "env": env, "preload": preload}
            if command.endswith(" &"):
                server = Server(*drop, "bash", "-c", f"exec env {command[:-2]}", port=port,
                                ready=shown or None, **options)
                servers.enter_context(server)
                continue
            result = run(*drop, "bash", "-c", command, status=None, **options)
            output = result.stdout + result.stderr
            pattern = re.escape(shown.rstrip()).replace(re.escape("..."), ".*")
            assert re.fullmatch(pattern, output.rstrip(), re.S), f"$ {command}\n{output}"
            assert (result.returncode != 0) == shown.startswith(FAILURE), f"$ {command}\n{output}"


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
        os.chown(home, 65534, 65534)
        env = {"PATH": f"{prefix}/bin:/usr/bin:/bin", "HOME": home, "TMPDIR": "/tmp",
               "LD_PRELOAD": SANITIZER_RUNTIME.replace(str(BUILD / "test"), str(prefix))}
        follow("README.md", home, ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"],
               env)
