"""Runs programs. A crash or a sanitizer's report fails the test, whatever it was asserting."""

from __future__ import annotations

import contextlib
import os
import random
import re
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from .build import BIN, BUILD, MODULES, SANITIZER_RUNTIME

T = TypeVar("T")
Result = subprocess.CompletedProcess[str]

NOBODY = 65534
_FAULTS = {-signal.SIGSEGV, -signal.SIGABRT, -signal.SIGBUS, -signal.SIGILL, -signal.SIGFPE}
_REPORT = re.compile(r"(ERROR|WARNING): \w+Sanitizer|: runtime error: ")
_reserved: list[socket.socket] = []


def free_port() -> int:
    """A loopback port that no other test gets while this process lives."""
    while True:
        # Below the range from which the kernel picks ports for outgoing connections.
        port = random.SystemRandom().randrange(12000, 32000)
        lock = socket.socket(socket.AF_UNIX)
        try:
            lock.bind(f"\0akma-test-port-{port}")
            with socket.socket() as probe:
                probe.bind(("127.0.0.1", port))
        except OSError:
            lock.close()
            continue
        _reserved.append(lock)
        return port


def as_user(uid: int) -> list[str]:
    """What goes before a command to run it as that user. Nothing, without root."""
    return ["setpriv", f"--reuid={uid}", f"--regid={uid}", "--clear-groups"] if os.geteuid() == 0 else []


def wait_until(condition: Callable[[], T | None], timeout: float = 30) -> T:
    """Polls until the condition gives something true, and returns that."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still false after {timeout} s: {condition}"
        time.sleep(0.01)
    return value


def environment(extra: Mapping[str, object] | None = None, preload: bool = False) -> dict[str, str]:
    """Our programs first on PATH, and nothing of the caller's that steers OpenSSL or a client.

    preload is for a stock program that will load the provider, which may be sanitized.
    """
    foreign = re.compile(r"OPENSSL_|SSL_CERT_|AKMA_(LOG|.._CONFIG)|.*_(PROXY|CA_BUNDLE)$", re.I)
    env = {name: value for name, value in os.environ.items() if not foreign.match(name)}
    env["PATH"] = os.pathsep.join([str(BIN), env["PATH"], "/usr/sbin"])
    if preload and SANITIZER_RUNTIME:
        env.update(LD_PRELOAD=SANITIZER_RUNTIME, ASAN_OPTIONS="detect_leaks=0")
    env.update({name: str(value) for name, value in (extra or {}).items()})
    return env


def _prepare(args: Sequence[object], env: Mapping[str, object] | None,
             preload: bool | None) -> tuple[list[str], dict[str, str]]:
    command = [str(arg) for arg in args]
    extra = dict(env or {})
    by_flag = ("-provider", "akma") in zip(command, command[1:])
    if by_flag:
        extra.setdefault("OPENSSL_MODULES", MODULES)
    if preload is None:
        ours = command[0].startswith(("akma-", str(BUILD)))
        preload = not ours and (by_flag or "OPENSSL_CONF" in extra)
    return command, environment(extra, preload)


def _check_sound(command: Sequence[str], status: int, output: str) -> None:
    assert status not in _FAULTS and not _REPORT.search(output), \
        f"{command} ended with {status}:\n{output[-6000:]}"


def run(*args: object, input: str = "", env: Mapping[str, object] | None = None,
        status: int | None = 0, timeout: float = 60, cwd: Path | None = None,
        preload: bool | None = None) -> Result:
    """Runs a command, which must exit with status unless that is None."""
    command, full_env = _prepare(args, env, preload)
    with subprocess.Popen(command, env=full_env, cwd=cwd, text=True, errors="surrogateescape",
                          stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                          process_group=0) as process:
        try:
            stdout, stderr = process.communicate(input, timeout)
        except BaseException:
            os.killpg(process.pid, signal.SIGKILL)  # A script's servers too.
            raise
    result = subprocess.CompletedProcess(command, process.returncode, stdout, stderr)
    _check_sound(command, result.returncode, result.stderr)
    assert status is None or result.returncode == status, \
        f"{command} exited with {result.returncode}:\n{result.stdout[-2000:]}{result.stderr[-4000:]}"
    return result


class Server:
    """A background program. It is ready once it prints `ready` or, if that is None, once `port`
    accepts a connection. Use it in a `with` block, or call stop."""

    def __init__(self, *args: object, port: int = 0, ready: str | None = "listening",
                 env: Mapping[str, object] | None = None, cwd: Path | None = None,
                 preload: bool | None = None) -> None:
        self.port = port
        self.command, full_env = _prepare(args, env, preload)
        self._output = tempfile.TemporaryFile("ab+")
        self.process = subprocess.Popen(self.command, env=full_env, cwd=cwd, stdin=subprocess.PIPE,
                                        stdout=self._output, stderr=subprocess.STDOUT,
                                        process_group=0)
        self.pid = self.process.pid
        try:
            wait_until(lambda: self._is_ready(ready), 60)
        except BaseException:
            self.kill()
            raise

    def _is_ready(self, ready: str | None) -> bool:
        assert self.process.poll() is None, f"{self.command} exited:\n{self.log}"
        if ready is not None:
            return ready in self.log
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    @property
    def log(self) -> str:
        """Everything printed so far."""
        fd = self._output.fileno()
        return os.pread(fd, os.fstat(fd).st_size, 0).decode(errors="replace")

    def wait_for(self, text: str, after: int = 0, timeout: float = 30) -> None:
        """Waits until the log holds text, past its first `after` characters."""
        try:
            wait_until(lambda: text in self.log[after:], timeout)
        except AssertionError:
            raise AssertionError(f"no {text!r} in:\n{self.log[after:][-4000:]}") from None

    def pids(self) -> list[int]:
        """The process and its living children."""
        found = []
        for name in filter(str.isdigit, os.listdir("/proc")):
            with contextlib.suppress(ProcessLookupError):
                if os.getpgid(int(name)) == self.pid:
                    found.append(int(name))
        return found

    def cpu_seconds(self) -> float:
        """CPU time of those processes, by the clock that clock_getcpuclockid gives."""
        return sum(time.clock_gettime(~pid << 3 | 2) for pid in self.pids())

    def signal(self, number: int) -> None:
        self.process.send_signal(number)

    def kill(self) -> None:
        """kill -9, of its children too."""
        if self.process.returncode is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(self.pid, signal.SIGKILL)
        self.process.wait()

    def stop(self) -> int:
        """Ends it with SIGTERM, if it still runs, and returns its exit status."""
        self.signal(signal.SIGCONT)
        self.signal(signal.SIGTERM)
        try:
            self.process.wait(30)
        except subprocess.TimeoutExpired:
            self.kill()
            raise
        _check_sound(self.command, self.process.returncode, self.log)
        return self.process.returncode

    def __enter__(self) -> Server:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
