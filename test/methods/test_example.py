import re

from harness import ROOT, SUPI, run


def test_the_example_reaches_whoami_both_ways_and_measures_each_method():
    out = run(ROOT / "examples" / "research-aka.sh", env={"RUNS": 2}).stdout
    assert re.findall(r'"identity": ?"(imsi-\d+|eid-)', out) == [SUPI, "eid-"]
    rows = re.findall(r"^(\S.*?) +(\d+) +([1-9]\d+) +([\d.]+) +([\d.]+) +[-\d]+ +[-\d]+$", out, re.M)
    assert [(name, int(messages)) for name, messages, *_ in rows] == [
        ("5G-AKA", 3), ("EAP-AKA'", 4), ("PPSE-AKA phase 1", 3), ("PPSE-AKA phase 2", 3), ("SAP-AKA", 9)]
    assert all(float(device) > 0 and float(servers) > 0 for *_, device, servers in rows)
    # The paper's Table II, less the 32 bits by which its AMF is too long in each of two messages.
    assert f"{2120 - 2 * 32} bits" in out
