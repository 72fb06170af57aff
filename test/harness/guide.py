"""Runs the console blocks of a page as printed, and checks that they print what it shows.

Only the ports are changed. In the output that a page shows, `...` stands for any text. A prompt
such as `web$` names a user, who works in the folder of that name.
"""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Mapping
from pathlib import Path

from .build import ROOT
from .process import Server, as_user, free_port, run

PORT = re.compile(r"\b(?:7777|8080|8443|9443)\b")
STEP = re.compile(r"^(\w*)\$ (.*<<'EOF'\n(?:.*\n)*?EOF|.*)\n((?:(?!\w*\$ ).*\n)*)", re.M)
FAILURE = ("curl: (", "akma-ue: ", "akma-hn: ")


def steps(page: str, same_ports: bool) -> list[tuple[str, str, str]]:
    """Each prompt and command with the output shown for it, on free ports."""
    text = "".join(re.findall(r"^```console\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S))
    ports = {fixed: fixed if same_ports else str(free_port()) for fixed in set(PORT.findall(text))}
    found = STEP.findall(PORT.sub(lambda match: ports[match[0]], text))
    assert found
    return found


def follow(page: str, top: Path, env: Mapping[str, object] | None = None,
           users: Mapping[str, int] | None = None, same_ports: bool = False) -> None:
    """users gives the id for each prompt. Without root, all are the caller."""
    users = users or {}
    for name, uid in users.items():
        (top / name).mkdir(exist_ok=True)
        if os.geteuid() == 0:
            os.chown(top / name, uid, uid)
    port = 0
    jobs: dict[str, list[Server]] = {}
    with contextlib.ExitStack() as servers:
        for name, command, shown in steps(page, same_ports):
            assert "akma-hn init" not in command or "--port" in command or same_ports
            # A server that announces nothing listens on the last port that the page named.
            port = int([port, *re.findall(r'127\.0\.0\.1(?::|", )(\d+)', command)][-1])
            preload = "OPENSSL_CONF=" in command or "LD_PRELOAD" in (env or {})
            shell = [*(as_user(users[name]) if name in users else []), "bash", "-c"]
            folder = top / name if name in users else top
            if command.endswith(" &"):
                server = Server(*shell, f"exec env {command[:-2]}", port=port, ready=shown or None,
                                cwd=folder, env=env, preload=preload)
                jobs.setdefault(name, []).append(servers.enter_context(server))
            elif command == "kill %% && wait":
                assert jobs[name].pop().stop() == 0
            else:
                result = run(*shell, command, status=None, cwd=folder, env=env, preload=preload)
                output = result.stdout + result.stderr
                pattern = re.escape(shown.rstrip()).replace(re.escape("..."), ".*")
                assert re.fullmatch(pattern, output.rstrip(), re.S), f"$ {command}\n{output}"
                assert (result.returncode != 0) == shown.startswith(FAILURE), f"$ {command}\n{output}"
