"""Whether importing subscribers takes time linear in the rows, and memory that does not grow."""

import os
import random
import subprocess
from pathlib import Path

from report import Report

from harness import Lab, environment

SMALL, LARGE = 100_000, 1_000_000


def write_table(path: Path, rows: int) -> None:
    """In no order, which is the worst for an index."""
    pick = random.Random(rows)
    with path.open("w") as table:
        table.write("imsi,k,opc,msisdn\n")
        for n in range(rows):
            number = n * 2654435761 % 10**10
            keys = pick.randbytes(32).hex()
            table.write(f"00101{number:010d},{keys[:32]},{keys[32:]},1{number:010d}\n")


def measure(rows: int) -> tuple[float, float]:
    """CPU per row in microseconds, and peak memory in megabytes."""
    with Lab() as lab:
        path = lab.tmp / "subscribers.csv"
        write_table(path, rows)
        command = ["akma-hn", "subscribers", "-c", str(lab.hn_yaml), "import", str(path)]
        with subprocess.Popen(command, env=environment(), stdout=subprocess.PIPE) as process:
            assert process.stdout and str(rows).encode() in process.stdout.read()
            usage = os.wait4(process.pid, 0)[2]
    return (usage.ru_utime + usage.ru_stime) / rows * 1e6, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    report = Report("Importing subscribers into SQLite")
    (before, _), (large, memory), (after, _) = measure(SMALL), measure(LARGE), measure(SMALL)
    small = (before + after) / 2
    report.figure(f"CPU per row, {SMALL:,} rows", small, "us")
    report.figure(f"CPU per row, {LARGE:,} rows", large, "us")
    report.at_most("ten times the rows: CPU per row", large / small, 1.3)
    report.at_most(f"peak memory for {LARGE:,} rows", memory, 256, "MB")
    report.exit()


if __name__ == "__main__":
    main()
