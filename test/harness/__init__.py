"""What the tests and benchmarks share: the build, its programs, and labs to run them in."""

from .build import BIN, BUILD, HAS_WOLFSSL, LIB, MODULES, ROOT, SANITIZE, TLS_LIBRARIES, vectors
from .lab import SUPI, Lab, edit_yaml
from .process import Result, Server, environment, free_port, run, wait_until

__all__ = [
    "BIN", "BUILD", "HAS_WOLFSSL", "LIB", "MODULES", "ROOT", "SANITIZE", "SUPI", "TLS_LIBRARIES",
    "Lab", "Result", "Server", "edit_yaml", "environment", "free_port", "run", "vectors",
    "wait_until",
]
