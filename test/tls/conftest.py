import pytest
from harness import Lab


@pytest.fixture(scope="module")
def attached():
    """One lab for a whole file, whose three subscribers have attached."""
    with Lab(subscribers=3) as lab:
        lab.start_hn()
        for supi in lab.supis:
            lab.attach(supi)
        yield lab
