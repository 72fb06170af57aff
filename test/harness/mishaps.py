"""A wrong clock, a kill at every step, and a terminal."""

from __future__ import annotations

import contextlib
import itertools
import os
import pty
import signal
import subprocess
from collections.abc import Iterator
from pathlib import Path

from .build import BUILD
from .process import environment, run

PRELOAD = {"LD_PRELOAD": str(BUILD / "test" / "libmishaps.so"),
           "ASAN_OPTIONS": "verify_asan_link_order=0:detect_leaks=0"}
DAY = 24 * 3600


class Clock:
    """The time of day of the programs that get `env`."""

    def __init__(self, folder: Path) -> None:
        self._file = folder / "clock"
        self.env = {**PRELOAD, "AKMA_TEST_CLOCK": str(self._file)}

    def shift(self, seconds: int) -> None:
        self._file.with_suffix(".new").write_text(str(seconds))
        self._file.with_suffix(".new").rename(self._file)


def killed_at_each_step(*command: object) -> Iterator[bool]:
    """Runs the command again and again, killed one step later each time. Gives whether it ended."""
    for step in itertools.count(1):
        status = run(*command, env={**PRELOAD, "AKMA_TEST_KILL_AT": step}, status=None).returncode
        assert status in (0, -signal.SIGKILL) and (status != 0 or step > 2)
        yield status == 0
        if status == 0:
            return


def on_a_terminal(*command: object) -> str:
    """What the command shows on stderr."""
    ours, theirs = pty.openpty()
    shown = b""
    with subprocess.Popen(list(map(str, command)), env=environment(), stdout=subprocess.DEVNULL,
                          stderr=theirs) as process:
        os.close(theirs)
        with contextlib.suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    assert process.returncode == 0, shown
    return shown.decode()
