"""What a 2POS signature costs each party, in RSA-2048 signatures, and a whole E2E-AKMA login."""

import resource
import statistics
import time

from report import Report, interleave

from harness import BUILD, Lab, run

ROUNDS = 25
TARGETS = {"device, online": 16, "device, in total": 38, "co-signer": 72}
# With AVX-512 IFMA, OpenSSL has vector code for the 1024-bit halves of RSA-2048, and none for the
# 4096-bit numbers of Paillier. That halves the unit and leaves the work. This turns it off.
SAME_MULTIPLIER = {"OPENSSL_ia32cap": ":~0x200000"}


def measure(bits: int, rounds: int, env: dict[str, str]) -> tuple[list[float], list[list[float]]]:
    lines = run(BUILD / "bench/twopos", bits, rounds, env=env, timeout=600).stdout.splitlines()
    once, *each = ([float(word) for word in line.split()] for line in lines)
    return once, each


def medians(rows: list[list[float]]) -> list[float]:
    return [statistics.median(column) for column in zip(*rows)]


def in_units(rounds: list[list[float]]) -> dict[str, float]:
    ratios = [[online / unit, (ahead + online) / unit, cosigner / unit]
              for unit, ahead, online, cosigner, _ in rounds]
    return dict(zip(TARGETS, medians(ratios)))


def describe(report: Report, bits: int, once: list[float], rounds: list[list[float]]) -> None:
    _, ahead, online, cosigner, size = medians(rounds)
    report.figure(f"{bits} bits: signature, device", (ahead + online) * 1000, "ms")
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
    report = Report("2POS at 2048 bits, in RSA-2048 signatures. The paper's hardware is not this one.")
    for name, ratio in in_units(measure(2048, ROUNDS, SAME_MULTIPLIER)[1]).items():
        report.at_most(f"{name} (AVX-512 IFMA off for both)", ratio, TARGETS[name])
    once, rounds = measure(2048, ROUNDS, {})
    for name, ratio in in_units(rounds).items():
        report.figure(f"{name} (this processor as it is)", ratio, "x",
                      f"{'within' if ratio <= TARGETS[name] else 'above'} {TARGETS[name]}")
    describe(report, 2048, once, rounds)
    describe(report, 3072, *measure(3072, 5, {}))
    logins(report)
    report.exit()


if __name__ == "__main__":
    main()
