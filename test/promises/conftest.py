import pytest
from harness import BUILD, ROOT, process

RELEASES = (ROOT / "test" / "promises" / "releases").read_text().split()


@pytest.fixture(params=RELEASES, ids=lambda commit: commit[:7])
def release(request):
    """A release's build folder. Its source is beside it."""
    folder = BUILD / "releases" / request.param / "build"
    assert folder.exists(), "run scripts/test-promises.sh"
    return folder


@pytest.fixture
def use_released(release, tmp_path, monkeypatch):
    """use_released("hn", "ue") takes those programs from the release, and the others from today."""
    folder = tmp_path / "bin"
    folder.mkdir()
    monkeypatch.setattr(process, "BIN", folder)

    def use(*released):
        for name in "hn", "af", "ue":
            link = folder / f"akma-{name}"
            link.unlink(missing_ok=True)
            link.symlink_to((release if name in released else BUILD) / "bin" / link.name)

    use()
    return use
