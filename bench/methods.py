"""The cryptography of each way to authenticate, against 5G-AKA's. There is no target."""

from functools import partial

from report import Report, interleave

from harness import BUILD, run

OTHERS = {"eap-aka-prime": "EAP-AKA'", "ppse-1": "PPSE-AKA, phase 1", "ppse-2": "PPSE-AKA, phase 2",
          "sap": "SAP-AKA"}


def driver(method: str) -> float:
    return float(run(BUILD / "bench" / "methods", method, 500).stdout)


def main() -> None:
    report = Report("Authentication methods: cryptography alone, all parties together")
    baseline, *costs = interleave(7, *(partial(driver, method) for method in ("5g-aka", *OTHERS)))
    report.figure("5G-AKA, with a SUCI of profile A", baseline, "us")
    for name, cost in zip(OTHERS.values(), costs):
        report.figure(name, cost / baseline, "x")
    report.exit()


if __name__ == "__main__":
    main()
