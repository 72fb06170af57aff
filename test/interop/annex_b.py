"""Runs the checks of both profiles against one AF."""

import http.client
import ssl
import subprocess
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from .profile1 import Profile1
from .profile2 import Tls12, Tls13
from .table import print_table
from .target import Target
from .verdict import Check, Failed, NotOffered

PASS, FAIL, ABSENT, SKIPPED = "pass", "FAIL", "not offered", "not run"


class Finding(NamedTuple):
    profile: str
    tls: str
    clause: str
    behaviour: str
    result: str
    reason: str


def _judge(check: Check) -> tuple[str, str]:
    try:
        check.run()
    except NotOffered as error:
        return ABSENT, str(error)
    except (Failed, OSError, http.client.HTTPException) as error:
        return FAIL, str(error)[:200]
    except subprocess.TimeoutExpired:
        return FAIL, "timed out"
    return PASS, ""


def run_group(target: Target, profile: int, tls: str) -> Iterator[Finding]:
    if profile == 1:
        checks = Profile1(target, ssl.TLSVersion["TLSv" + tls.replace(".", "_")]).checks()
    else:
        checks = (Tls13 if tls == "1.3" else Tls12)(target).checks()
    blocked = False
    for check in checks:
        result, reason = (SKIPPED, "") if blocked else _judge(check)
        blocked = blocked or (check.gate and result != PASS)
        yield Finding(str(profile), tls, check.clause, check.behaviour, result, reason)


def main(target: Target, only: int | None) -> int:
    findings = [finding for profile in ([only] if only else [1, 2]) for tls in ("1.3", "1.2")
                for finding in run_group(target, profile, tls)]
    print_table([("Profile", "TLS", "Clause", "The AF", "Result"),
                 *((*f[:4], f"{f.result}: {f.reason}" if f.reason else f.result) for f in findings)])
    counts = Counter(finding.result for finding in findings)
    print(f"\n{counts[PASS]} passed, {counts[FAIL]} failed, "
          f"{counts[ABSENT] + counts[SKIPPED]} not offered or not run")
    return 0 if counts[PASS] and not counts[FAIL] else 1
