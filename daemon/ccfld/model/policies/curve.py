"""From a perceptual level to a light, and from a light to a burst code and a lamp current."""

from bisect import bisect_left, bisect_right
from functools import cached_property, lru_cache
from itertools import groupby
from math import inf
from typing import NamedTuple

from ccfld.chips.formulas import burst_duty, lamp_current
from ccfld.config.models import Display
from ccfld.model.policies.lines import interpolate
from ccfld.names import MAX_LEVEL

_ROUNDING = 1e-9
_TYPED_PERCENT = 0.005  # a setting this close to a measured one is that one


class Point(NamedTuple):
    light: float
    burst: int
    current: int  # the DS3881's LC code, before a controller's own trim; 0 is the full current


def cie_light(level: float) -> float:
    """The linear light, 0 to 1, whose CIE 1931 lightness is this level."""
    lightness = level * 100 / MAX_LEVEL
    return ((lightness + 16) / 116) ** 3 if lightness > 8 else lightness * 27 / 24389


def cie_level(light: float) -> float:
    """The inverse of `cie_light`."""
    lightness = 116 * light ** (1 / 3) - 16 if light > 216 / 24389 else light * 24389 / 27
    return float(lightness * MAX_LEVEL / 100)


class Curve:
    """`table` is the pairs of codes that are in use, by rising light. Light is a warm lamp's."""

    def __init__(self, display: Display) -> None:
        self._display = display
        self._burst_lights = _burst_lights(display)
        self.table = self._make_table()
        self._lights = lights = [point.light for point in self.table]
        # The ends are entries of the table, so that no level is rounded to beyond its limits.
        top = max(0, bisect_right(lights, display.max_light_percent / 100 + _ROUNDING) - 1)
        bottom = min(top, bisect_left(lights, display.min_light_percent / 100 - _ROUNDING))
        self._dimmest, self._brightest = lights[bottom], lights[top]

    def _make_table(self) -> list[Point]:
        """Current fills the gap down to the next lower burst code, and goes no further.

        So the table stays in order on a lamp that is not quite linear.
        """
        display, response = self._display, self._display.response
        currents = [
            (code, self._current_light(sum(shares) / len(shares)), self._current_light(min(shares)))
            for code, shares in display.current_shares.items()
            if not response.current or 100 * min(shares) > response.current[0][0] - _TYPED_PERCENT
        ]
        margin = _ROUNDING + response.error_percent / 100 * bool(response.burst or response.current)
        table, below = [], 0.0
        for burst, light in enumerate(self._burst_lights, 1):
            if light <= below * (1 + _ROUNDING):
                continue
            table.append(Point(light, burst, 0))
            # An analogue duty is not exact enough to interleave with the current's small steps.
            if display.brightness.via == "i2c" or not below:
                for code, mean, least in currents[1:]:
                    if light * least <= below * (1 + margin):
                        break
                    table.append(Point(light * mean, burst, code))
            below = light
        return sorted(table)

    def _current_light(self, share: float) -> float:
        measured = self._display.response.current
        return interpolate(measured, 100 * share) / 100 if measured else share

    def light(self, level: int) -> float:
        """What the level asks for, which the table may not have."""
        return self._dimmest + (self._brightest - self._dimmest) * cie_light(level)

    def scaled(self, level: int, factor: float) -> int:
        """The level whose light is `factor` times this one's, or else the nearest end."""
        if factor == 1 or self._brightest == self._dimmest:
            return level
        share = (self.light(level) * factor - self._dimmest) / (self._brightest - self._dimmest)
        return round(cie_level(min(1.0, max(0.0, share))))

    def least_drive(self, min_level: int) -> float:
        """No lamp gives more than a warm new one, so no sensor may take the drive below this."""
        return self.light(min_level) if min_level else 0.0

    def most_drive(self, cap: int) -> float:
        """The thermal cap is there to limit the heat, so it bounds the drive and not the light."""
        return max(self.light(cap), cie_light(cap)) if cap < MAX_LEVEL else inf

    def nearest(self, light: float) -> Point:
        return self.table[_nearest(self._lights, light)]

    def point(self, level: int) -> Point:
        return self.nearest(self.light(level))

    def level_of(self, light: float) -> int:
        return _nearest(self._level_lights, light)

    def light_of(self, burst: int, current: int) -> float:
        """The light of any pair of codes, whether or not the table has it."""
        shares = self._display.current_shares.get(current) or [lamp_current(current)]
        return self._burst_lights[burst - 1] * self._current_light(sum(shares) / len(shares))

    def untrimmed_light(self, burst: int) -> float:
        """The light with LC at 0 on every controller, as it is in overdrive."""
        trims = [lamp_current(c.current_code(0)) for c in self._display.controller]
        return self._burst_lights[burst - 1] * sum(1 / trim for trim in trims) / len(trims)

    def burst_for(self, light: float) -> int:
        """The code whose `untrimmed_light` is nearest."""
        full = self.untrimmed_light(len(self._burst_lights))
        return max(self.table[0].burst, 1 + _nearest(self._burst_lights, light / full))

    def step(self, level: int, delta: int) -> int:
        """A level that gives another light, from which the opposite step leads back.

        A step shorter than a rung might not move the light, so it is counted in rungs. Either
        way it is the same shift everywhere, which is what makes it reversible.
        """
        rungs = self._rungs
        if delta == 0 or abs(delta) >= max(map(len, rungs)):
            return min(MAX_LEVEL, max(0, level + delta))
        count = max(1, round(abs(delta) * len(rungs) / MAX_LEVEL))
        rung = bisect_left(rungs, level, key=lambda levels: levels[-1])
        rung += count if delta > 0 else -count
        if not 0 < rung < len(rungs) - 1:
            return MAX_LEVEL if delta > 0 else 0
        return rungs[rung][len(rungs[rung]) // 2]

    @cached_property
    def _level_lights(self) -> list[float]:
        return [self.point(level).light for level in range(MAX_LEVEL + 1)]

    @cached_property
    def _rungs(self) -> list[list[int]]:
        """The runs of levels that give the same light."""
        runs = groupby(range(MAX_LEVEL + 1), self._level_lights.__getitem__)
        return [list(levels) for _, levels in runs]


def burst_settings(display: Display) -> list[float]:
    """Where each burst code lies on the measured response, in percent.

    The percentage is what the chip is given, so it holds when min_duty_percent changes.
    """
    codes, start = display.burst_codes, display.min_duty * (display.brightness.via == "psync-pwm")
    return [100 * burst_duty(code, codes, start) for code in range(1, codes + 1)]


def _burst_lights(display: Display) -> list[float]:
    """The light of each code at full current, or 0 for a code below the measured response."""
    if measured := display.response.burst:
        lowest = measured[0][0] - _TYPED_PERCENT
        return [(x > lowest) * interpolate(measured, x) / 100 for x in burst_settings(display)]
    codes, min_duty = display.burst_codes, display.min_duty
    return [burst_duty(code, codes, min_duty) for code in range(1, codes + 1)]


def _nearest(lights: list[float], light: float) -> int:
    above = min(bisect_left(lights, light), len(lights) - 1)
    return above - 1 if above and light - lights[above - 1] < lights[above] - light else above


curve_of = lru_cache(maxsize=16)(Curve)
