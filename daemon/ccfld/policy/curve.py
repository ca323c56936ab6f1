"""From a perceptual level to a burst code and a lamp current."""

from bisect import bisect_left
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from ccfld.chips.formulas import burst_duty, lamp_current
from ccfld.chips.registers import LC
from ccfld.config.models import Display
from ccfld.names import MAX_LEVEL


class Point(NamedTuple):
    light: float
    burst: int
    current: int  # the DS3881's LC code; 0 is the full current


def cie_light(level: float) -> float:
    """The linear light, 0 to 1, whose CIE 1931 lightness is this level."""
    lightness = level * 100 / MAX_LEVEL
    return ((lightness + 16) / 116) ** 3 if lightness > 8 else lightness * 27 / 24389


class Curve:
    def __init__(self, burst_codes: int, min_duty: float, trimmed_codes: int) -> None:
        """Lamp current fills the gap below each of the lowest `trimmed_codes` burst codes."""
        self._burst_codes = burst_codes
        self._min_duty = min_duty
        self.table = self._make_table(trimmed_codes)
        self._lights = [point.light for point in self.table]
        self._points = [self.nearest(self.light(level)) for level in range(MAX_LEVEL + 1)]
        # A rung is a run of levels that give the same light.
        runs = groupby(range(MAX_LEVEL + 1), self._points.__getitem__)
        self._rungs = [list(levels) for _, levels in runs]
        self._rung_of = [n for n, levels in enumerate(self._rungs) for _ in levels]
        self._widest_rung = max(map(len, self._rungs))

    def _make_table(self, trimmed_codes: int) -> list[Point]:
        # Trimming no further than the next lower burst code suits a lamp that is not quite linear.
        table = []
        below = 0.0
        for burst in range(1, self._burst_codes + 1):
            duty = burst_duty(burst, self._burst_codes, self._min_duty)
            for current in range(LC + 1 if burst <= trimmed_codes else 1):
                if (light := duty * lamp_current(current)) <= below * (1 + 1e-9):
                    break
                table.append(Point(light, burst, current))
            below = duty
        return sorted(table)

    def light(self, level: int) -> float:
        """The light that this level stands for."""
        dimmest = self._lights[0]
        return dimmest + (1 - dimmest) * cie_light(level)

    def nearest(self, light: float) -> Point:
        return self.table[_nearest(self._lights, light)]

    def point(self, level: int) -> Point:
        return self._points[level]

    def level_of(self, light: float) -> int:
        return _nearest([point.light for point in self._points], light)

    def burst_for(self, duty: float) -> int:
        share = (duty - self._min_duty) / (1 - self._min_duty)
        return 1 + round(min(1.0, max(0.0, share)) * (self._burst_codes - 1))

    def step(self, level: int, delta: int) -> int:
        """A level that gives another light, from which the opposite step leads back.

        A step shorter than a rung might not move the light, so it is counted in rungs. Either
        way it is the same shift everywhere, which is what makes it reversible.
        """
        if delta == 0 or abs(delta) >= self._widest_rung:
            return min(MAX_LEVEL, max(0, level + delta))
        rungs = max(1, round(abs(delta) * len(self._rungs) / MAX_LEVEL))
        rung = self._rung_of[level] + (rungs if delta > 0 else -rungs)
        if not 0 < rung < len(self._rungs) - 1:
            return MAX_LEVEL if delta > 0 else 0
        return self._rungs[rung][len(self._rungs[rung]) // 2]


def _nearest(lights: list[float], light: float) -> int:
    above = min(bisect_left(lights, light), len(lights) - 1)
    return above - 1 if above and light - lights[above - 1] < lights[above] - light else above


_shared_curve = lru_cache(maxsize=16)(Curve)


def curve_of(display: Display) -> Curve:
    if display.brightness.via == "i2c":
        trimmed_codes = display.burst_codes
    else:
        # An analogue duty is not exact enough to interleave with the current's small steps.
        trimmed_codes = 1 if display.is_ds3881 else 0
    return _shared_curve(display.burst_codes, display.min_duty, trimmed_codes)
