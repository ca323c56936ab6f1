"""Settle what the user wants against everything that outranks it."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple


class Cause(StrEnum):
    USER = "user"
    RESTORE = "restore"
    AMBIENT = "ambient"
    NIGHT = "night"
    SCALE = "scale"
    HOLD = "hold"
    MINIMUM = "minimum"
    REVERSE = "reverse"
    THERMAL = "thermal"
    CALIBRATION = "calibration"


class Outcome(NamedTuple):
    lit: bool
    level: int
    cause: Cause
    drive: float = 0.0  # that gives this level, once it is planned


class Ceiling(NamedTuple):
    level: int
    weight: float  # 1, or less while its hold fades in or out
    start: int  # where it fades in from, if another ceiling had lowered the level to that


class Floor(NamedTuple):
    level: int
    weight: float  # 1, or less while its hold fades out
    cause: Cause


class Darkness(NamedTuple):
    """The shares of the level that power-off and blanks leave. 1 is on, and 0 is off."""

    falling: float  # by those that stand, which a floor overrules
    rising: float  # by those that have ended and are fading out
    by_blank: bool


class Bounds(NamedTuple):
    """What clients and the reverse line demand at one moment, in rising order of rank."""

    ceilings: Sequence[Ceiling]
    darkness: Darkness
    floors: Sequence[Floor]


class Calibration(NamedTuple):
    lit: bool
    level: int
    too_hot: bool  # its drive is more than the thermal cap allows


class Demands(NamedTuple):
    """All that bears on the level, each overriding those above it."""

    chosen: int
    cause: Cause  # of the choice
    scaled: int
    bounds: Bounds
    min_level: int
    calibration: Calibration | None
    cap: int
    asleep: bool  # or shutting down


def settle(demands: Demands) -> Outcome:
    """The steps are those of the manual's list of which request wins."""
    ceilings, darkness, floors = demands.bounds

    # 1. The user, night mode or auto mode chooses a level. A follower takes its leader's.
    level, cause = demands.chosen, demands.cause

    # 2. Scales multiply its light.
    if demands.scaled != level:
        level, cause = demands.scaled, Cause.SCALE

    # 3. The lowest ceiling lowers it.
    if (lowered := under(ceilings, level)) < level:
        level, cause = lowered, Cause.HOLD

    # 4. Power-off, a blank or `start_off_s` switches the display off. A display that is
    # `always_on` has refused them all.
    level, share = round(level * darkness.rising), darkness.falling
    if darkness.by_blank:
        cause = Cause.HOLD

    # 5. `min_level` raises it, if it is lit. A fade to off ends there too.
    least = demands.min_level
    if level < least:
        level, cause = least, Cause.MINIMUM

    # 6. A calibration or a self-test takes the lamps over. Any later step ends that.
    calibration = demands.calibration
    if calibration and not (floors or calibration.too_hot or demands.asleep):
        return Outcome(calibration.lit, calibration.level, Cause.CALIBRATION)

    # 7. The highest floor raises the level, and lights a display that is off.
    for floor, weight, its_cause in sorted(floors):
        if level < floor or share < weight:
            level, cause = round(level + weight * max(0, floor - level)), its_cause
            share = max(share, weight)

    # 8. The thermal cap lowers it.
    if level > demands.cap:
        level, cause = demands.cap, Cause.THERMAL

    # 9. Sleep and shutdown switch the display off.
    lit = share > 0 and not demands.asleep
    return Outcome(lit, max(round(level * share), min(level, least)) if lit else level, cause)


def under(ceilings: Sequence[Ceiling], level: int) -> int:
    """The loosest ceiling goes first, so that each fades from what the others leave."""
    for ceiling, weight, start in sorted(ceilings, reverse=True):
        if level > ceiling:
            level = min(level, start)
            level = round(level + weight * (ceiling - level))
    return level
