import os
from pathlib import Path

import pytest

pytest.register_assert_rewrite("harness")
from harness import Lab  # noqa: E402
from harness.postgres import Postgres  # noqa: E402


@pytest.fixture
def lab():
    """A fresh lab with nothing running."""
    with Lab() as made:
        yield made


@pytest.fixture(scope="module")
def home():
    """One lab for a whole file, with two AFs and three subscribers, its home network running."""
    with Lab(afs=("localhost", "other.example"), subscribers=3) as made:
        made.start_hn()
        yield made


@pytest.fixture(scope="module")
def postgres():
    """A PostgreSQL server for a whole file."""
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def reference_dir():
    """The folder that holds 3gpp-openapi/, whose files may not be redistributed."""
    if not os.environ.get("AKMA_REFERENCE_DIR"):
        pytest.skip("set AKMA_REFERENCE_DIR to a folder that holds 3gpp-openapi/")
    return Path(os.environ["AKMA_REFERENCE_DIR"])


def pytest_sessionfinish(session, exitstatus):
    """Makes a skip visible to CTest, or a failure under AKMA_NO_SKIP."""
    skipped = session.config.pluginmanager.get_plugin("terminalreporter").stats.get("skipped")
    if skipped and exitstatus == 0:
        session.exitstatus = 1 if os.environ.get("AKMA_NO_SKIP") else 77
