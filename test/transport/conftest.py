import pytest
from harness.wire import issue, start


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    with start(tmp_path_factory.mktemp("plain")) as server:
        yield server


@pytest.fixture(scope="module")
def pki(tmp_path_factory):
    folder = tmp_path_factory.mktemp("pki")
    issue(folder, "ca", ca=None)
    issue(folder, "server", "DNS:localhost,IP:127.0.0.1")
    return folder


@pytest.fixture(scope="module")
def secure(pki):
    with start(pki, tls=True) as server:
        yield server
