import pytest
from harness.mec import SERVERS, MecLab
from mec.upstream import Upstreams


@pytest.fixture(scope="module")
def site():
    """Everything running, with alice13 signed up on the first of three devices."""
    with MecLab(subscribers=3) as lab:
        lab.serve_all().sign_up()
        yield lab


@pytest.fixture(scope="module")
def _hosted():
    with MecLab() as lab, Upstreams(lab) as apps:
        lab.start_hn()
        yield apps


@pytest.fixture
def hosted(_hosted):
    """Upstreams behind all four servers, which have ample time to stop, and a new session at the first edge."""
    lab = _hosted.lab
    for name in SERVERS:
        if name not in lab.servers or lab.servers[name].process.poll() is not None:
            _hosted.serve(name, drain_seconds=40)
    if not lab.state_file("account").exists():
        lab.sign_up()
    _hosted.session = lab.enter()["session"]
    yield _hosted
    _hosted.trap = lambda *_: None
    lab.mec("close", status=None)
