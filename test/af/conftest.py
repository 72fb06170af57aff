import pytest


@pytest.fixture(scope="module")
def af(home):
    home.attach()
    return home.start_af()
