"""Each recipe runs as it stands, as this user and, if that is root, as an unprivileged one too."""

import os
import shutil
import tempfile
from pathlib import Path

import pytest
from harness import BUILD, ROOT, SUPI, run
from harness.build import SANITIZER_RUNTIME
from harness.process import NOBODY, as_user

RECIPES = {
    "tour.sh": ['"profile":1', '"profile":2', f"Hello, CN={SUPI}"],
    "openssl.sh": [f"Subject: CN={SUPI}"],
    "nginx.sh": [f"Hello, CN={SUPI}", "error: 400"],
    "haproxy.sh": [f"Hello, {SUPI}", "curl: ("],
    "mosquitto.sh": [f"devices/{SUPI}/temperature 21.5", "certificate verify failed"],
    "curl.sh": [SUPI, '"pe"', '"anonymous"'],
    "python.sh": [f"Hello, {SUPI}"],
    "c-openssl.sh": [f"localhost says: Hello, {SUPI} (mode akma)"],
}
USERS = {"self": []}
if os.geteuid() == 0:
    USERS["nobody"] = as_user(NOBODY)


@pytest.fixture(scope="module")
def prefix():
    """An installation that anyone can read, with the examples copied beside it."""
    with tempfile.TemporaryDirectory(prefix="akma-") as name:
        folder = Path(name)
        folder.chmod(0o755)
        run("cmake", "--install", BUILD, "--prefix", folder)
        shutil.copytree(ROOT / "examples", folder / "examples")
        if SANITIZER_RUNTIME:
            shutil.copy(BUILD / "test" / "libearly_start.so", folder)
        yield folder


@pytest.mark.parametrize("name", ["tour.sh", "c-openssl.sh"])
def test_from_the_build_tree(name):
    env = {"PATH": "/usr/bin:/bin", "AKMA_BUILD_DIR": BUILD}
    output = run(ROOT / "examples" / name, env=env, preload=True, timeout=120).stdout
    assert all(text in output for text in RECIPES[name]), output


@pytest.mark.parametrize("name", RECIPES)
@pytest.mark.parametrize("drop", USERS.values(), ids=USERS)
def test_installed(prefix, name, drop):
    env = {"PATH": f"{prefix}/bin:/usr/bin:/bin", "HOME": prefix, "TMPDIR": "/tmp",
           "LD_PRELOAD": SANITIZER_RUNTIME.replace(str(BUILD / "test"), str(prefix))}
    output = run(*drop, prefix / "examples" / name, cwd=prefix, env=env, preload=True,
                 timeout=120).stdout
    assert all(text in output for text in RECIPES[name]), output
