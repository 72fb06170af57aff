"""Milenage against Osmocom's, on inputs that no vector has."""

import random
import re

import pytest
from harness import BUILD, run


def fields(*command):
    return dict(re.findall(r"^([\w.]+):\s+(\w+)$", run(*command).stdout, re.M))


@pytest.mark.parametrize("seed", range(25))
def test_challenge_and_auts_agree_with_osmo_auc_gen(seed):
    rng = random.Random(seed)
    k, op, rand = (rng.randbytes(16).hex() for _ in range(3))
    sqn, amf = rng.randrange(64, 2**47), f"{rng.randrange(0x8000, 0x10000):04x}"
    osmo = ("osmo-auc-gen", "-3", "-a", "milenage", "-k", k, "-O", op, "-r", rand)

    ours = fields(BUILD / "test" / "aka_vector", k, op, rand, sqn, amf)
    theirs = fields(*osmo, "-s", sqn, "-f", amf)
    for name in ("AUTN", "RES", "CK", "IK"):
        assert ours[name] == theirs[name]
    assert int(fields(*osmo, "-A", ours["AUTS"])["SQN.MS"]) == sqn
