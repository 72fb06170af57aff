"""The provider's KDF against OpenSSL's HMAC, and what PE-AKMA adds against X25519."""

from collections.abc import Callable
from functools import partial

from report import Report, interleave

from harness import BUILD, run
from harness.pe import SUITES


def driver(step: str, count: int, suite: int = 1) -> float:
    return float(run(BUILD / "bench" / "derive", step, count, suite).stdout)


def x25519() -> float:
    """Microseconds of CPU for one operation, as `openssl speed` counts them."""
    lines = run("openssl", "speed", "-mr", "-seconds", 1, "ecdhx25519").stdout.splitlines()
    return 1e6 / float(lines[-1].split(":")[3])


def main() -> None:
    report = Report("Key derivation and PE-AKMA")
    hmac, kdf = interleave(15, partial(driver, "hmac", 200_000), partial(driver, "kdf", 200_000))
    report.figure("HMAC-SHA-256 under a fresh key", hmac, "us")
    report.at_most("AKMA-KAF through EVP_KDF_derive, in HMACs", kdf / hmac, 1.5)

    measures: list[Callable[[], float]] = [x25519]
    measures += [partial(driver, step, 2000, suite) for suite in SUITES for step in ("aanf", "device")]
    # The best round of each: these runs differ in length, so a busy neighbour hits them unevenly.
    rounds = [[measure() for measure in measures] for _ in range(9)]
    unit, *costs = [min(row[i] for row in rounds) for i in range(len(measures))]
    report.figure("X25519", unit, "us")
    report.at_most("suite 1: added at the AAnF, in X25519 operations", costs[0] / unit, 1.5)
    report.at_most("suite 1: added at the device", costs[1] / unit, 3)
    for suite, aanf, device in zip(SUITES[1:], costs[2::2], costs[3::2]):
        report.figure(f"suite {suite}: added at the AAnF", aanf / unit, "x")
        report.figure(f"suite {suite}: added at the device", device / unit, "x")
    for suite in SUITES:
        report.figure(f"suite {suite}: added to the identity", driver("bytes", 1, suite), "bytes",
                      "the paper's bound: 1 KB")
    report.exit()


if __name__ == "__main__":
    main()
