"""Prints figures beside their targets. Importing it also puts the test harness on the path."""

import statistics
import sys
from collections.abc import Callable
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))


def interleave(rounds: int, *measures: Callable[[], float]) -> list[float]:
    """The median of each measure, taken in turn so that all see the same machine."""
    samples = [[measure() for measure in measures] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*samples)]


class Report:
    def __init__(self, title: str) -> None:
        self.missed = False
        print(title)

    def figure(self, name: str, value: float, unit: str = "", verdict: str = "") -> None:
        digits = 0 if abs(value) >= 1000 else 2
        print(f"  {name:<58} {value:>10,.{digits}f} {unit:<6} {verdict}".rstrip(), flush=True)

    def at_most(self, name: str, value: float, limit: float, unit: str = "x") -> None:
        self._target(name, value, unit, f"at most {limit:g}", value <= limit)

    def at_least(self, name: str, value: float, limit: float, unit: str = "x") -> None:
        self._target(name, value, unit, f"at least {limit:g}", value >= limit)

    def _target(self, name: str, value: float, unit: str, target: str, met: bool) -> None:
        self.missed |= not met
        self.figure(name, value, unit, f"{target}: {'met' if met else 'MISSED'}")

    def exit(self) -> None:
        sys.exit(1 if self.missed else 0)
