"""The table of proofs names just the claims that the models make."""

import re

from harness import ROOT


def test_the_table_and_the_models_have_the_same_claims():
    made = {(model.name, name, result) for model in (ROOT / "test/models").glob("*.pv")
            for name, result in re.findall(r"^\(\* (\w+): (proved|attack)\b", model.read_text(), re.M)}
    listed, model = set(), None
    rows = re.findall(r"^\| (?:`(\S+\.pv)`[^|]*)?\| ([^|]*)\| \W*(Proved|Attack)",
                      (ROOT / "docs/background/proofs.md").read_text(), re.M)
    for named, claims, result in rows:
        model = named or model
        listed |= {(model, name, result.lower()) for name in re.findall(r"`(\w+)`", claims)}
    assert made and listed == made
