"""Whether bulk work on subscribers takes time linear in the rows, and memory that does not grow."""

import os
import random
import subprocess
from pathlib import Path

from report import Report

from harness import Lab, environment

SMALL, LARGE = 100_000, 1_000_000
TABLE_ROW = "00101{0:010d},{1},{2},1{0:010d}\n"
OPEN5GS_ROW = ('{{"_id":{{"$oid":"{0:024x}"}},"imsi":"00101{0:010d}","msisdn":["1{0:010d}"],"security":{{"k":"{1}",'
               '"op":null,"opc":"{2}","amf":"8000","sqn":{{"$numberLong":"97"}}}},"slice":[{{"sst":1}}]}},')


def write(path: Path, rows: int, start: str, row: str, end: str) -> Path:
    """In no order, which is the worst for an index."""
    pick = random.Random(rows)
    with path.open("w") as file:
        file.write(start)
        for n in range(rows):
            keys = pick.randbytes(32).hex()
            file.write(row.format(n * 2654435761 % 10**10, keys[:32], keys[32:]))
        file.write(end)
    return path


def cost(lab: Lab, rows: int, command: str, *args: object) -> tuple[float, float]:
    """CPU per row in microseconds, and peak memory in megabytes."""
    words = ["akma-hn", command, "-c", str(lab.hn_yaml), *map(str, args)]
    with subprocess.Popen(words, env=environment(), stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return (usage.ru_utime + usage.ru_stime) / rows * 1e6, usage.ru_maxrss * 1024 / 1e6


def measure(rows: int) -> dict[str, tuple[float, float]]:
    with Lab() as lab:
        table = write(lab.tmp / "table", rows, "imsi,k,opc,msisdn\n", TABLE_ROW, "")
        costs = {"import of a table": cost(lab, rows, "subscribers", "import", table)}
    with Lab() as lab:
        export = write(lab.tmp / "json", rows, "[", OPEN5GS_ROW, "{}]")
        costs["import of JSON"] = cost(lab, rows, "subscribers", "import", export)
        costs["backup"] = cost(lab, rows, "store", "backup", lab.tmp / "backup")
        costs["restore"] = cost(lab, rows, "store", "restore", lab.tmp / "backup")
        costs["rotation"] = cost(lab, rows, "store", "rotate-key")
        costs["export"] = cost(lab, rows, "subscribers", "export", lab.tmp / "out")
        with (lab.tmp / "out").open() as out:
            assert sum(1 for _ in out) >= rows + 1
    return costs


def main() -> None:
    report = Report("Bulk work on subscribers in SQLite")
    before, large, after = measure(SMALL), measure(LARGE), measure(SMALL)
    for name, (cpu, memory) in large.items():
        report.figure(f"{name}: CPU per row, {LARGE:,} rows", cpu, "us")
        report.at_most(f"  over that of {SMALL:,} rows", 2 * cpu / (before[name][0] + after[name][0]), 1.3)
        report.at_most("  peak memory", memory, 64, "MB")
    report.exit()


if __name__ == "__main__":
    main()
