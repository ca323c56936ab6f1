"""Estimate a lamp's temperature from a sensor near it and from how hard it has been driven.

The lamp is one thermal mass. Wherever something is unknown the estimate errs on the warm side,
because a lamp that is warmer than we think is driven too hard, and dazzles.
"""

from math import exp
from typing import NamedTuple

from ccfld.config.policies import Luminance

_SENSOR_NOISE_C = 0.5
_AHEAD_C = 3


class Heat(NamedTuple):
    """A lamp at one moment."""

    rise_c: float = 0.0  # above its surroundings, by its own heat
    drive: float = 0.0  # that it has from now on
    surroundings_c: float | None = None  # as far as the lamp has followed them

    @classmethod
    def hottest(cls, settings: Luminance) -> "Heat":
        return cls(settings.self_heating_c, drive=1.0)

    def after(self, settings: Luminance, seconds: float) -> "Heat":
        final_c = settings.self_heating_c * self.drive
        return self._replace(rise_c=_approach(settings, self.rise_c, final_c, seconds))

    def after_power_cut(self, settings: Luminance, seconds: float, within_s: float) -> "Heat":
        """The power went at some time `within_s`, so take the time that leaves it warmest."""
        burnt_s = min(seconds, within_s)
        ends = (
            self.after(settings, on_s)._replace(drive=0.0).after(settings, seconds - on_s)
            for on_s in (0, burnt_s)
        )
        return max(ends, key=lambda heat: heat.rise_c)


def _approach(settings: Luminance, start: float, end: float, seconds: float) -> float:
    return end + (start - end) * exp(-seconds / settings.time_constant_s)


class LampHeat:
    def __init__(self, heat: Heat, now: float) -> None:
        self.sensor_c: float | None = None
        self.start_from(heat, now)

    def start_from(self, heat: Heat, now: float, unmeasured_s: float = 0) -> None:
        """`unmeasured_s` is how long ago its surroundings were last measured."""
        self._heat, self._since, self._measured_at = heat, now, now - unmeasured_s

    def heat(self, settings: Luminance, now: float) -> Heat:
        return self._heat.after(settings, now - self._since)

    def celsius(self, settings: Luminance, now: float) -> float | None:
        """A sensor that warms is believed at once, and one that cools as the lamp would follow."""
        heat = self.heat(settings, now)
        if self.sensor_c is None:
            return None
        if heat.surroundings_c is None:
            return self.sensor_c + heat.rise_c
        return max(self.sensor_c, heat.surroundings_c) + heat.rise_c

    @property
    def catching_up(self) -> bool:
        """The sensor has warmed quickly, so the lamp may be colder than we take it to be."""
        if self.sensor_c is None or self._heat.surroundings_c is None:
            return False
        return self.sensor_c > self._heat.surroundings_c + _AHEAD_C

    def observe_drive(self, settings: Luminance, now: float, drive: float) -> None:
        if drive != self._heat.drive:
            self._heat, self._since = self.heat(settings, now)._replace(drive=drive), now

    def forget_sensor(self) -> None:
        self.sensor_c = None

    def observe_temperature(self, settings: Luminance, now: float, celsius: float | None) -> None:
        if celsius is None:
            self.forget_sensor()
            return
        # The value trails a fall, so that noise in the last digit does not flicker the light.
        last_c = celsius if self.sensor_c is None else self.sensor_c
        self.sensor_c = min(max(last_c, celsius), celsius + _SENSOR_NOISE_C)
        before_c = celsius if self._heat.surroundings_c is None else self._heat.surroundings_c
        followed_c = _approach(settings, before_c, celsius, now - self._measured_at)
        self._heat, self._measured_at = self._heat._replace(surroundings_c=followed_c), now

    def sleep_through(self, seconds: float) -> None:
        """That much time has passed which the clock did not count."""
        self._since -= seconds
        self._measured_at -= seconds
