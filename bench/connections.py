#!/usr/bin/python3
"""akma-af's memory for idle connections, and its memory and descriptors over many handshakes."""

import argparse
import subprocess

from report import Report

from harness import BUILD, TLS_LIBRARIES, Lab, Server, run, wait_until
from harness.usage import descriptors, resident_kib

STEPS = 10


def load(lab: Lab, af: Server, mode: str, count: int) -> list[str]:
    key = lab.key()
    return [str(BUILD / "bench/connections"), mode, str(af.port), str(count), str(lab.ca),
            key["psk_identity"], key["psk"]]


def idle(report: Report, lab: Lab, library: str, count: int) -> None:
    with lab.start_af("--tls", library, settings={"idle_seconds": 3600}) as af:
        run(*load(lab, af, "churn", 100))
        before = resident_kib(af)
        with subprocess.Popen(load(lab, af, "hold", count), stdin=subprocess.PIPE,
                              stdout=subprocess.PIPE, text=True) as holder:
            assert holder.stdout and holder.stdout.readline() == "holding\n"
            each = (resident_kib(af) - before) * 1024 / count / 1000
        assert holder.returncode == 0
    report.at_most(f"{library}: memory for each of {count:,} idle connections", each, 64, "KB")


def churn(report: Report, lab: Lab, library: str, count: int) -> None:
    """The first of STEPS equal loads is the baseline: it fills the allocator and the caches."""
    with lab.start_af("--tls", library) as af:
        memory, files = [], []
        for _ in range(STEPS):
            run(*load(lab, af, "churn", count // STEPS), timeout=60 + count / 100)
            wait_until(lambda: descriptors(af, clients=True) == 0)
            memory.append(resident_kib(af))
            files.append(descriptors(af))
    report.figure(f"{library}: memory after {count // STEPS:,} handshakes", memory[0], "KiB")
    report.at_most(f"{library}: memory after {count:,}, against that", memory[-1] / memory[0], 1.05)
    report.at_most(f"{library}: descriptors gained", files[-1] - files[0], 0, "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--idle", type=int, default=10000, help="connections to hold; 0 skips")
    parser.add_argument("--handshakes", type=int, default=10000, help="0 skips")
    parser.add_argument("--tls", choices=TLS_LIBRARIES, help="only this library")
    args = parser.parse_args()

    report = Report("Connections to akma-af")
    with Lab() as lab:
        lab.start_hn()
        lab.attach()
        for library in [args.tls] if args.tls else TLS_LIBRARIES:
            if args.idle:
                idle(report, lab, library, args.idle)
            if args.handshakes:
                churn(report, lab, library, args.handshakes)
    report.exit()


if __name__ == "__main__":
    main()
