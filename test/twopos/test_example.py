import re

from harness import ROOT, SUPI, run


def test_the_example_signs_logs_in_and_traces():
    said = run(ROOT / "examples/2pos.sh", preload=True, timeout=300).stdout
    account = re.search(r'"identity": ?"(e2e-\w{32})"', said)[1]
    assert "Verified OK" in said and f"{account} is {SUPI}" in said
