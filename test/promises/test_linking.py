"""The release whose concealed ids have no date: the control for test/pe/test_linking.py, and a peer."""

import json

import pytest
from harness import Lab, sbi
from harness.model import Device
from pe.spy import groups_that_it_tells_apart

pytestmark = pytest.mark.parametrize("release", ["c3e26cbebc4763ac93aee53a6c5a8a6eccc1c363"], indirect=True)


def test_one_refusal_shows_which_ids_are_one_subscribers(use_released):
    use_released("hn", "af", "ue")
    with Lab(subscribers=5) as lab:
        assert groups_that_it_tells_apart(lab)[0] == [[supi] * 4 for supi in lab.supis]


def test_its_home_network_still_serves_a_stale_or_an_adopted_key(use_released):
    use_released("hn")
    with Lab() as lab:
        lab.start_hn()
        af, twin = lab.start_af(), Device.of(lab)
        with sbi.Client(lab) as anyone:
            lab.attach()
            twin.attach(anyone)
            assert "attaching by" in lab.get(af, "--mode", "pe", "-v").stderr
            twin.attach(anyone)
        for refused in False, True:
            lab.ue("attach", "--kausf", twin.k_ausf.hex())
            result = lab.get(af, "--mode", "pe", "-v")
            assert json.loads(result.stdout)["mode"] == "pe" and ("refused" in result.stderr) == refused
            (lab.ue_dir() / "state/context.json").unlink()


def test_its_devices_are_refused_once_the_operator_says_so(use_released):
    use_released("ue")
    with Lab() as lab:
        lab.start_hn({"pe_akma.accept_undated": False}, env={"AKMA_LOG": "debug"})
        lab.get(lab.start_af(), "--mode", "pe", status=1)
        lab.hn.wait_for("the concealed id has no date")
