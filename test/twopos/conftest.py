import pytest

pytest.register_assert_rewrite("twopos.model", "twopos.world")
from twopos.world import World  # noqa: E402


@pytest.fixture(scope="session")
def one_world():
    made = World()
    yield made
    made.product.close()


@pytest.fixture
def world(one_world):
    """An enrolled device with one key, and its co-signer, with no signature under way."""
    return one_world.reset()
