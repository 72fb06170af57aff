import pytest
from harness.mec import MecLab


@pytest.fixture(scope="module")
def site():
    """Everything running, with alice13 signed up on the first of three devices."""
    with MecLab(subscribers=3) as lab:
        lab.serve_all().sign_up()
        yield lab
