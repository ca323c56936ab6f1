"""Settle what the user wants against everything that outranks it."""

from enum import StrEnum
from typing import NamedTuple


class Cause(StrEnum):
    USER = "user"
    RESTORE = "restore"
    AMBIENT = "ambient"
    NIGHT = "night"
    HOLD = "hold"
    THERMAL = "thermal"


class Outcome(NamedTuple):
    lit: bool
    level: int
    cause: Cause
    drive: float = 0.0  # that gives this level, once it is planned


def settle(
    level: int, cause: Cause, *, ceiling: int, power: bool, floor: int, cap: int, asleep: bool
) -> Outcome:
    """The keywords are in rising order of rank, and each is applied over those before it."""
    if level > ceiling:
        level, cause = ceiling, Cause.HOLD
    if level < floor or (floor > 0 and not power):
        level, cause = max(level, floor), Cause.HOLD
    if level > cap:
        level, cause = cap, Cause.THERMAL
    return Outcome((power or floor > 0) and not asleep, level, cause)
