"""Settle what the user wants against everything that outranks it."""

from collections.abc import Sequence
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

    ceilings: Sequence[Bound]
    power: float  # the share of the level that it leaves: 1 is on, and 0 is off
    unblanked: float  # the same, of all blanks together
    floors: Sequence[Bound]


class Calibration(NamedTuple):
    level: int
    too_hot: bool  # its drive is more than the thermal cap allows


def settle(
    level: int, cause: Cause, bounds: Bounds, calibration: Calibration | None, cap: int, dark: bool
) -> Outcome:
    """Each step overrides those before it, as in the manual's list of which request wins."""
    # 1. The user, night mode or auto mode has chosen `level`.

    # 2. The lowest ceiling lowers it. The loosest goes first, so a fade starts from what is shown.
    for ceiling, weight in sorted(bounds.ceilings, reverse=True):
        if level > ceiling:
            level, cause = round(level + weight * (ceiling - level)), Cause.HOLD

    # 3. Power-off or a blank switches the display off.
    share = bounds.power * bounds.unblanked
    if bounds.power and bounds.unblanked < 1:
        cause = Cause.HOLD

    # 4. A calibration takes the lamps over. It needs exact codes, so any later step ends it.
    if calibration and not (bounds.floors or calibration.too_hot or dark):
        return Outcome(True, calibration.level, Cause.CALIBRATION)

    # 5. The highest floor raises the level, and lights a display that is off.
    for floor, weight in sorted(bounds.floors):
        if level < floor or share < weight:
            level, cause = round(level + weight * max(0, floor - level)), Cause.HOLD
            share = max(share, weight)

    # 6. The thermal cap lowers it.
    if level > cap:
        level, cause = cap, Cause.THERMAL

    # 7. Sleep and shutdown switch the display off.
    lit = share > 0 and not dark
    return Outcome(lit, round(level * share) if lit else level, cause)
