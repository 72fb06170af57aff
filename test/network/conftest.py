import pytest

pytest.register_assert_rewrite("network.mocks", "network.rig")
from network.mocks import DIALECTS  # noqa: E402
from network.rig import Core  # noqa: E402


@pytest.fixture(scope="module", params=DIALECTS)
def shared_core(request):
    with Core(request.param, {"core.timeout_ms": 4000}) as made:
        yield made


@pytest.fixture
def core(shared_core):
    """One for the whole file, in each dialect."""
    yield shared_core
    shared_core.udm.fault = shared_core.nrf.fault = lambda request: None
