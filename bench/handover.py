#!/usr/bin/python3
"""What each way of handing over waits for, found by delaying one path at a time.

With --plot FILE.svg it also draws latency against distance. These are waits, so the clock is the
wall's; each figure is the least of several tries, since a busy machine only ever adds to it.
"""

import argparse
from dataclasses import dataclass
from pathlib import Path

from report import Report

from chart import Line, Panel, draw
from harness.mec import EDGE1, EDGE2, MAIN, WAYS, MecLab

FRESH = "fresh AKMA"
STEP_MS = 40.0
# Table 7 of "Design of Secure Authentication Handover Protocol for Innovative Mobile Multimedia
# Services in 5G MEC Environments". It gives no delay between edges: ours are 20 km apart.
DEVICE_MS, MS_PER_KM, PROCESSING_MS, EDGE_MS = 1.0, 0.05, 9.5, 1.0
DISTANCES_KM = (20, 40, 60, 80, 100)


@dataclass(frozen=True)
class Delays:
    """One way, in milliseconds."""

    device: float = 0
    edges: float = 0
    aanf: float = 0


class Course:
    def __init__(self, lab: MecLab) -> None:
        self.lab, self.at = lab, EDGE1
        self.aanf = lab.relay(lab.port)
        lab.start_hn()
        for name in MAIN, EDGE1, EDGE2:
            lab.serve(name, settings={"threads": 1, "mec.report": True,
                                      "aanf.url": f"https://127.0.0.1:{self.aanf.port}"})
        lab.sign_up()
        lab.enter(self.at)
        for way in *WAYS, FRESH:  # Opens the connections between the servers.
            self.latency(way, Delays(), 2)

    def _once(self, way: str, delays: Delays) -> tuple[float, float]:
        target = EDGE2 if self.at == EDGE1 else EDGE1
        radio = self.lab.radio[target]
        radio.delay, self.lab.radio[self.at].delay = delays.device / 1000, 0
        self.aanf.delay = delays.aanf / 1000
        for wire in self.lab.wire.values():
            wire.delay = delays.edges / 1000
        if way == FRESH:
            self.lab.attach()
            self.lab.get(radio, fqdn=target)  # type: ignore[arg-type]
        else:
            self.lab.mec("move", target, "--way", way)
            self.at = target
        hello, _, finished, reply = radio.passages[-1].turns()[:4]
        return (finished - hello) * 1000 + delays.device, (reply - hello) * 1000 + delays.device

    def latency(self, way: str, delays: Delays, tries: int) -> tuple[float, float]:
        """From the ClientHello until the Finished reaches the target, and its reply the device."""
        handshakes, replies = zip(*(self._once(way, delays) for _ in range(tries)))
        return min(handshakes), min(replies)


def count_round_trips(course: Course, report: Report) -> None:
    paths = {"to the target": Delays(device=STEP_MS), "between edges": Delays(edges=STEP_MS),
             "to the AAnF": Delays(aanf=STEP_MS)}
    for way in *WAYS, FRESH:
        base = course.latency(way, Delays(), 5)
        for (path, delays), limit in zip(paths.items(), (1, way == "pull", 0)):
            slowed = course.latency(way, delays, 3)
            # The device may send as soon as it has sent Finished, half a trip before that arrives.
            handshake = max(0, slowed[0] - delays.device - base[0]) / (2 * STEP_MS)
            name = f"{way}: handshake, round trips {path}"
            if way == FRESH:
                report.figure(name, handshake)
            else:
                report.at_most(name, handshake, limit + 0.25, "")
            report.figure("  until the first reply", max(0, slowed[1] - base[1]) / (2 * STEP_MS))


def plot(course: Course, path: Path) -> None:
    aanf = [km * MS_PER_KM for km in DISTANCES_KM]
    measured = {way: [course.latency(way, Delays(DEVICE_MS, EDGE_MS, ms), 12) for ms in aanf]
                for way in (*WAYS, FRESH)}
    equations = {"(1) push, pull": (3, 2, 1), "(2) EAP-AKA'": (4, 0, 2 + 3),
                 "(3) EAP-TLS": (8, 0, 2 + 9), "(4) EAP-IKEv2": (6, 0, 2 + 7)}
    paper = [Line(name, [a * DEVICE_MS + b * EDGE_MS + c * ms + PROCESSING_MS for ms in aanf], True)
             for name, (a, b, c) in equations.items()]
    ours = [[Line(way, [both[i] for both in values]) for way, values in measured.items()] for i in (0, 1)]
    path.write_text(draw(
        [Panel("Until mutual authentication", ours[0] + paper),
         Panel("Until the first reply (with the state, after a handover)", ours[1])],
        DISTANCES_KM, "distance from the edge to the AAnF (km)", "ms",
        "Solid: measured from the ClientHello, through delaying relays. "
        "Dashed: the paper's equations, with its 9.5 ms for processing."))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, metavar="FILE.svg")
    plot_path = parser.parse_args().plot
    report = Report(f"Handover: round trips beyond TCP, from {STEP_MS:g} ms added to each path")
    with MecLab(relayed=True) as lab:
        course = Course(lab)
        count_round_trips(course, report)
        if plot_path:
            plot(course, plot_path)
    report.exit()


if __name__ == "__main__":
    main()
