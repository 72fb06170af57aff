"""Where the build under test is, and how it was made."""

import json
import os
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("AKMA_BUILD_DIR", ROOT / "build")).resolve()
_FACTS = json.loads((BUILD / "test" / "build.json").read_text())

BIN = BUILD / "bin"
LIB: Path = BUILD / _FACTS["libdir"]
MODULES = LIB / "ossl-modules"
SANITIZE: str = _FACTS["sanitize"]
SANITIZER_RUNTIME: str = _FACTS["sanitizer_runtime"]
HAS_WOLFSSL: bool = _FACTS["wolfssl"] == "1"
TLS_LIBRARIES = ["openssl", "wolfssl"] if HAS_WOLFSSL else ["openssl"]


def vectors(name: str) -> list[dict[str, Any]]:
    """The cases of test/vectors/NAME.json."""
    cases: list[dict[str, Any]]
    cases = json.loads((ROOT / "test" / "vectors" / f"{name}.json").read_text())["cases"]
    assert cases
    return cases
