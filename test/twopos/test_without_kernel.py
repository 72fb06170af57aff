"""The product agrees with the model on a processor that has no AVX-512 IFMA, too."""

import pytest
from harness import environment
from twopos.test_model import *  # noqa: F403


@pytest.fixture(scope="module", autouse=True)
def kernel_off():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("twopos.world.environment", lambda: environment({"OPENSSL_ia32cap": ":~0x200000"}))
        yield


@pytest.fixture(scope="module")
def one_world():
    made = World()
    yield made
    made.product.close()
