import pytest
from harness import Lab

from hosts.rig import Rig


@pytest.fixture(scope="module")
def rig():
    with Lab() as lab:
        lab.start_hn()
        lab.attach()
        yield Rig(lab)
