"""The control for test/pe/test_linking.py: its service does find the link where ids have no date."""

import pytest
from harness import Lab
from pe.spy import groups_that_it_tells_apart


@pytest.mark.parametrize("release", ["c3e26cbebc4763ac93aee53a6c5a8a6eccc1c363"], indirect=True)
def test_one_refusal_shows_which_ids_are_one_subscribers(use_released):
    use_released("hn", "af", "ue")
    with Lab(subscribers=5) as lab:
        assert groups_that_it_tells_apart(lab)[0] == [[supi] * 4 for supi in lab.supis]
