import pytest
from harness import Lab
from harness.sbi import Client


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def home(request):
    """As the shared fixture of this name, once on each engine."""
    server = request.getfixturevalue("postgres") if request.param == "postgresql" else None
    with Lab(afs=("localhost", "other.example"), subscribers=3) as lab:
        if server:
            server.adopt(lab)
        lab.start_hn()
        yield lab


@pytest.fixture
def anyone(home):
    with Client(home) as client:
        yield client


@pytest.fixture
def af(home):
    with Client(home, home.af_dir()) as client:
        yield client


@pytest.fixture
def ausf(home):
    with Client(home, home.dir / "ausf") as client:
        yield client
