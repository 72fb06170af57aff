"""What a check is, and how it ends."""

from collections.abc import Callable
from dataclasses import dataclass


class Failed(Exception):
    pass


class NotOffered(Exception):
    """The AF leaves out something optional."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Failed(otherwise)


@dataclass(frozen=True)
class Check:
    clause: str
    behaviour: str
    run: Callable[[], object]
    # The checks after it run only if it passes: a server that refuses all proves nothing.
    gate: bool = False
