"""Which of a light sensor's readings to believe.

By day the hazard is a screen that is too dim, and in the dark it is glare. So the believed lux
rises quickly into daylight, falls quickly into darkness, and is slow to do anything else.
"""

from collections import deque
from collections.abc import Callable, Iterator
from math import inf, log10
from typing import NamedTuple

_NOISE_LUX = 5
_DARK_LUX = 200  # street lamps give less than this
_DAYLIGHT_LUX = 500  # the shade of trees by day gives more than this
_HEADLIGHTS_LUX = 5000  # oncoming traffic gives less than this
_DAY_PATIENCE = 5  # times `settle_seconds`
_SHADOW_S = 10
_SAME_LIGHT = 2  # a factor


class LuxReading(NamedTuple):
    """A slow sensor's reading stands for all the time that it took."""

    lux: float
    began_at: float
    ended_at: float


class Rule(NamedTuple):
    """A rule applies when every reading of the last `lasts_s` has changed by `factor` or more."""

    factor: float  # below 1 for a fall
    lasts_s: float
    fade_s: float
    beyond_lux: float | None = None  # and each is below this in a fall, or above it in a rise
    urgent: bool = False
    most_lux: float = inf  # it is followed no higher than this


# These times lie between two readings, so that jitter does not decide.
TUNNEL = Rule(1 / 10, lasts_s=0.45, fade_s=0.2, beyond_lux=_DAYLIGHT_LUX, urgent=True)
_DARKNESS = Rule(1 / 2.5, lasts_s=1.45, fade_s=0.5, beyond_lux=_DARK_LUX, urgent=True)
_DAYLIGHT = Rule(3, lasts_s=0.65, fade_s=0.3, beyond_lux=_DAYLIGHT_LUX, urgent=True)
_BRIGHTER = Rule(1.6, lasts_s=inf, fade_s=1)
_DARKER = Rule(1 / 1.6, lasts_s=inf, fade_s=2, beyond_lux=_DARK_LUX)
_DARKER_BY_DAY = Rule(1 / 2, lasts_s=inf, fade_s=4)


def decades(lux: float) -> float:
    """The scale on which light is compared. It keeps noise near zero small."""
    return log10(lux + _NOISE_LUX)


def same_light(lux: float, other_lux: float) -> bool:
    return 1 / _SAME_LIGHT <= _factor(lux, other_lux) <= _SAME_LIGHT


def _factor(lux: float, from_lux: float) -> float:
    return (lux + _NOISE_LUX) / (from_lux + _NOISE_LUX)


class _Shadow(NamedTuple):
    lux_before: float
    until: float


class LuxFilter:
    """`lux` moves only when every reading of some time agrees, and then by the least of them."""

    def __init__(self) -> None:
        self.lux: float | None = None
        self._readings: deque[LuxReading] = deque()
        self._shadow: _Shadow | None = None
        self._rose_quickly_at = -inf

    @property
    def latest_lux(self) -> float:
        """Ask for this only while `lux` is known."""
        return self._readings[-1].lux

    def observe(self, reading: LuxReading, settle_s: float, *, night: bool) -> Rule | None:
        """Return the rule by which this reading moves `lux`, if it does."""
        now, readings = reading.ended_at, self._readings
        readings.append(reading)
        while len(readings) > 1 and readings[1].began_at < now - _DAY_PATIENCE * settle_s:
            readings.popleft()
        if self.lux is None:
            self.lux = reading.lux
            return TUNNEL
        for rule in self._rules(self.lux, now, settle_s, night):
            if (lux := self._agreed_lux(rule, self.lux)) is not None:
                self._note_shadow(rule, self.lux, lux, now)
                self.lux = lux
                return rule
        return None

    def _rules(self, lux: float, now: float, settle_s: float, night: bool) -> Iterator[Rule]:
        """The most urgent first."""
        if self.latest_lux < lux:
            yield TUNNEL
            yield _DARKNESS
            yield _DARKER._replace(lasts_s=settle_s)
            yield _DARKER_BY_DAY._replace(lasts_s=_DAY_PATIENCE * settle_s)
            return
        yield _DAYLIGHT._replace(beyond_lux=_HEADLIGHTS_LUX) if night else _DAYLIGHT
        if self._shadow and now < self._shadow.until:
            back_lux = self._shadow.lux_before / _SAME_LIGHT
            most_lux = self._shadow.lux_before if night else inf
            yield _DAYLIGHT._replace(
                factor=_BRIGHTER.factor, beyond_lux=back_lux, most_lux=most_lux
            )
        yield _BRIGHTER._replace(lasts_s=settle_s)

    def _agreed_lux(self, rule: Rule, from_lux: float) -> float | None:
        sign = 1 if rule.factor > 1 else -1

        def agrees(lux: float) -> bool:
            beyond = rule.beyond_lux is None or sign * (lux - rule.beyond_lux) >= 0
            return beyond and sign * (_factor(lux, from_lux) - rule.factor) >= 0

        if not agrees(min(self.latest_lux, rule.most_lux)):
            return None
        luxes = [min(lux, rule.most_lux) for lux in self._lasted(rule.lasts_s, agrees)]
        return min(luxes, key=lambda lux: sign * lux, default=None)

    def _note_shadow(self, rule: Rule, from_lux: float, lux: float, now: float) -> None:
        """Any fall may turn out to be a shadow. In the dark, a row of them is street lamps."""
        if lux < from_lux:
            if from_lux >= _DARK_LUX or now - self._rose_quickly_at > _SHADOW_S:
                self._shadow = _Shadow(from_lux, now + _SHADOW_S)
            return
        if rule.urgent:
            self._rose_quickly_at = now
        if self._shadow and lux >= self._shadow.lux_before / _SAME_LIGHT:
            self._shadow = None

    def _lasted(self, seconds: float, agrees: Callable[[float], bool]) -> list[float]:
        """The readings of the last `seconds`, if they reach back that far and all agree."""
        since, luxes = self._readings[-1].ended_at - seconds, []
        for reading in reversed(self._readings):
            if not agrees(reading.lux):
                break
            luxes.append(reading.lux)
            if reading.began_at <= since:
                return luxes
        return []

    def steady_lux(self, seconds: float) -> float | None:
        """The light of the last `seconds`, if it has been the same throughout."""
        luxes = sorted(self._lasted(seconds, lambda lux: same_light(lux, self.latest_lux)))
        return luxes[len(luxes) // 2] if luxes and same_light(luxes[0], luxes[-1]) else None

    def believe(self, lux: float) -> None:
        self.lux = lux

    def forget(self) -> None:
        self.lux = self._shadow = None
        self._readings.clear()
