"""Estimate a lamp's temperature from a sensor near it and from how hard it has been driven.

The lamp is one thermal mass. Wherever something is unknown the estimate errs on the warm side,
because a lamp that is warmer than we think is driven too hard, and dazzles.
"""

from math import exp
from typing import NamedTuple

from ccfld.config.policies import Luminance
from ccfld.model.saved import COUNTERS_S

_SENSOR_NOISE_C = 0.5
_AHEAD_C = 3
_RECENT_S = COUNTERS_S + 60  # a daemon that runs has saved its surroundings since then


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

    def converted(self, terms: tuple[float, float] | None, settings: Luminance) -> "Heat":
        """`terms` are those that it was worked out with. None stands for the present ones."""
        self_heating_c, time_constant_s = terms or terms_of(settings)
        if self_heating_c and time_constant_s == settings.time_constant_s:
            return self._replace(rise_c=self.rise_c * settings.self_heating_c / self_heating_c)
        return self._replace(rise_c=settings.self_heating_c * max(1.0, self.drive))

    def after_power_cut(self, settings: Luminance, seconds: float, within_s: float) -> "Heat":
        """The power went at some time `within_s`, so take the time that leaves it warmest."""
        burnt_s = min(seconds, within_s)
        ends = (
            self.after(settings, on_s)._replace(drive=0.0).after(settings, seconds - on_s)
            for on_s in (0, burnt_s)
        )
        return max(ends, key=lambda heat: heat.rise_c)


def terms_of(settings: Luminance) -> tuple[float, float]:
    return settings.self_heating_c, settings.time_constant_s


def _approach(settings: Luminance, start: float, end: float, seconds: float) -> float:
    return end + (start - end) * exp(-seconds / settings.time_constant_s)


class _First(NamedTuple):
    """A reading that no second one has borne out yet."""

    celsius: float
    at: float
    known_c: float | None  # the surroundings before it
    known_at: float


class LampHeat:
    def __init__(self, heat: Heat, now: float) -> None:
        self.sensor_c: float | None = None
        self._heat, self._since, self._measured_at = heat, now, now
        self._first: _First | None = None

    def start_from(self, settings: Luminance, heat: Heat, at: float, unmeasured_s: float) -> None:
        """`unmeasured_s` is how long before `at` its surroundings were last measured."""
        own_c, measured_at = self._heat.surroundings_c, self._measured_at
        self._heat, self._since, self._measured_at = heat, at, at - unmeasured_s
        if first := self._first:
            self._first = None
            self.presume(settings, first.at, first.celsius)
        elif own_c is not None and self.sensor_c is not None:
            self._follow(settings, max(at, measured_at), own_c)

    def reconfigure(self, old: Luminance, settings: Luminance, now: float) -> None:
        if terms_of(old) != terms_of(settings):
            self._heat, self._since = self.heat(old, now).converted(terms_of(old), settings), now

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

    def presume(self, settings: Luminance, now: float, celsius: float) -> None:
        """One reading alone makes the lamp no colder than it has lately been known to be."""
        if self._first:
            return
        known_c, measured_at = self._heat.surroundings_c, self._measured_at
        self._first = _First(celsius, now, known_c, measured_at)
        warmest_c = celsius if known_c is None else max(celsius, known_c)
        self.sensor_c = warmest_c if known_c is not None and now - measured_at < _RECENT_S else None
        self._follow(settings, now, warmest_c)  # in case no second reading comes

    def observe_temperature(self, settings: Luminance, now: float, celsius: float | None) -> None:
        if celsius is None:
            self.sensor_c = self._first = None
            return
        if first := self._first:
            self._heat, self._first = self._heat._replace(surroundings_c=first.known_c), None
            self._measured_at = first.known_at
            self._follow(settings, now, max(first.celsius, celsius))
        # The value trails a fall, so that noise in the last digit does not flicker the light.
        last_c = celsius if self.sensor_c is None else self.sensor_c
        self.sensor_c = min(max(last_c, celsius), celsius + _SENSOR_NOISE_C)
        self._follow(settings, now, celsius)

    def _follow(self, settings: Luminance, now: float, celsius: float) -> None:
        before_c = celsius if self._heat.surroundings_c is None else self._heat.surroundings_c
        followed_c = _approach(settings, before_c, celsius, now - self._measured_at)
        self._heat, self._measured_at = self._heat._replace(surroundings_c=followed_c), now

    def sleep_through(self, seconds: float) -> None:
        """That much time has passed which the clock did not count."""
        self._since -= seconds
        self._measured_at -= seconds
