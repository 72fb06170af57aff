"""What a running server holds, as the kernel counts it."""

import contextlib
import os
import re
from pathlib import Path

from .process import Server


def resident_kib(process: Server | int, peak: bool = False) -> int:
    status = Path(f"/proc/{process if isinstance(process, int) else process.pid}/status").read_text()
    return int(re.findall(rf"{'VmHWM' if peak else 'VmRSS'}:\s*(\d+)", status)[0])


def descriptors(server: Server, clients: bool = False) -> int:
    """All but its TCP connections, which come and go; or those that it has accepted."""
    rows = [line.split() for line in Path(f"/proc/{server.pid}/net/tcp").read_text().splitlines()[1:]]
    ports = {f"socket:[{row[9]}]": int(row[1].split(":")[1], 16) for row in rows if row[3] != "0A"}
    held = []
    for link in Path(f"/proc/{server.pid}/fd").iterdir():
        with contextlib.suppress(FileNotFoundError):
            held.append(ports.get(os.readlink(link)))
    return held.count(server.port if clients else None)
