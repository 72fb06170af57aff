"""What a 2POS signature costs each party, against the first release, and a whole E2E-AKMA login."""

import os
import resource
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from report import Report, interleave

from harness import BUILD, ROOT, Lab, environment, run

ROUNDS = 61
RELEASE = "c3e26cb"
TODAY = BUILD / "bench/twopos"
# The release has no kernel, but loses OpenSSL's own use of IFMA, as on a processor without it.
KERNEL_OFF = {"OPENSSL_ia32cap": ":~0x200000"}
PARTIES = {"device": 1, "co-signer": 2}  # their columns; the power is in the first

Rows = list[list[float]]


def build_release(folder: Path) -> Path:
    """The driver on the release's core/. This needs a clone with its history."""
    run("git", "archive", "-o", folder / "core.tar", RELEASE, "core", cwd=ROOT)
    run("tar", "-xf", "core.tar", cwd=folder)
    run("cc", "-O2", "-D_GNU_SOURCE", "-I.", ROOT / "bench/twopos.c", *folder.glob("core/*.c"),
        *folder.glob("core/twopos/*.c"), "-lcrypto", "-lgmp", "-o", "twopos", cwd=folder, timeout=300)
    return folder / "twopos"


def measure(programs: list[Path], bits: int, rounds: int, env: dict[str, str]) -> list[Rows]:
    """Each program's row for the set-up, and then those of its signatures, which they make in turn."""
    drivers = [subprocess.Popen([program, str(bits)], env=environment(env), text=True, bufsize=1,
                                stdin=subprocess.PIPE, stdout=subprocess.PIPE) for program in programs]
    for driver in drivers:  # Two virtual cores may run at different speeds.
        os.sched_setaffinity(driver.pid, {max(os.sched_getaffinity(0))})

    def row(driver: subprocess.Popen[str], request: str) -> list[float]:
        assert driver.stdin and driver.stdout
        driver.stdin.write(request)
        words = driver.stdout.readline().split()
        assert words, f"{driver.args!r} failed"
        return [float(word) for word in words]

    turns = [[row(driver, request) for driver in drivers] for request in ["", *"\n" * rounds]]
    for driver in drivers:
        driver.communicate()
    return [list(rows) for rows in zip(*turns)]


def compare(report: Report, release: Path, case: str, env: dict[str, str], limits: list[float]) -> Rows:
    old, new = measure([release, TODAY], 2048, ROUNDS, env)
    for (party, i), limit in zip(PARTIES.items(), limits):
        ratio = statistics.median(a[i] / b[i] for a, b in zip(new[1:], old[1:]))
        now, then = (statistics.median(row[i] / row[0] for row in rows[1:]) for rows in (new, old))
        report.at_most(f"{party}, {case}", ratio, limit)
        report.figure("  in powers with a 4096-bit modulus and a 2048-bit exponent", now, "",
                      f"target {limit * then:.2f}; the release takes {then:.2f}")
    return new


def describe(report: Report, bits: int, rows: Rows) -> None:
    once, *rounds = rows
    _, device, cosigner, size = (statistics.median(column) for column in zip(*rounds))
    report.figure(f"{bits} bits: signature, device", device * 1000, "ms")
    report.figure(f"{bits} bits: signature, co-signer", cosigner * 1000, "ms")
    report.figure(f"{bits} bits: signature, messages", size, "bytes")
    report.figure(f"{bits} bits: set-up of the co-signer (one draw)", once[0], "s")
    report.figure(f"{bits} bits: enrolment, device (one draw)", once[1], "s")
    report.figure(f"{bits} bits: enrolment, co-signer", once[2], "s")
    report.figure(f"{bits} bits: enrolment, messages", once[3], "bytes")


def logins(report: Report) -> None:
    with Lab() as lab:
        hn, af = lab.start_hn(), lab.start_af()
        lab.ue("register", f"https://localhost:{af.port}/", "--connect", f"127.0.0.1:{af.port}")
        walls: list[float] = []

        def device() -> float:
            before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
            lab.get(af, "--mode", "e2e")
            walls.append(time.monotonic() - started)
            after = resource.getrusage(resource.RUSAGE_CHILDREN)
            return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

        idle = hn.cpu_seconds()
        (cpu,) = interleave(ROUNDS, device)
        report.figure("login: CPU of the whole akma-ue process", cpu * 1000, "ms",
                      "paper, Table 2: 109 on a phone")
        report.figure("login: elapsed, on loopback", statistics.median(walls) * 1000, "ms",
                      "paper, Table 2: 464 over 5G")
        report.figure("akma-hn: signatures a second on each core", ROUNDS / (hn.cpu_seconds() - idle),
                      "", "paper, Table 3: 84 on 8 cores")


def main() -> None:
    report = Report(f"2POS at 2048 bits, over the CPU of {RELEASE}. The paper's hardware is not this one.")
    with tempfile.TemporaryDirectory() as folder:
        release = build_release(Path(folder))
        if "avx512ifma" in Path("/proc/cpuinfo").read_text().split():
            rows = compare(report, release, "this processor as it is", {}, [0.6, 0.35])
            compare(report, release, "kernel off", KERNEL_OFF, [0.9, 0.9])
        else:
            rows = compare(report, release, "this processor, which has no IFMA", {}, [0.9, 0.9])
    describe(report, 2048, rows)
    describe(report, 3072, *measure([TODAY], 3072, 11, {}))
    logins(report)
    report.exit()


if __name__ == "__main__":
    main()
