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
    CALIBRATION = "calibration"


class Outcome(NamedTuple):
    lit: bool
    level: int
    cause: Cause
    drive: float = 0.0  # that gives this level, once it is planned


class Bound(NamedTuple):
    level: int
    weight: float  # 1, or less while its hold fades in or out


class Bounds(NamedTuple):
    """What clients demand at one moment, in rising order of rank."""

    ceilings: list[Bound]
    power: float  # the share of the level that it leaves: 1 is on, and 0 is off
    unblanked: float  # the same, of all blanks together
    floors: list[Bound]


def settle(level: int, cause: Cause, bounds: Bounds, *, cap: int, dark: bool) -> Outcome:
    """Each step is applied over those before it. `dark` is for sleep and shutdown."""
    # The loosest bound goes first, so that a fade starts from what is on the screen.
    for ceiling, weight in sorted(bounds.ceilings, reverse=True):
        if level > ceiling:
            level, cause = round(level + weight * (ceiling - level)), Cause.HOLD
    share = bounds.power * bounds.unblanked
    if bounds.power and bounds.unblanked < 1:
        cause = Cause.HOLD
    for floor, weight in sorted(bounds.floors):
        if level < floor or share < weight:
            level, cause = round(level + weight * max(0, floor - level)), Cause.HOLD
            share = max(share, weight)
    if level > cap:
        level, cause = cap, Cause.THERMAL
    lit = share > 0 and not dark
    return Outcome(lit, round(level * share) if lit else level, cause)
