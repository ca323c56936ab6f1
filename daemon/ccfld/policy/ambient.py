"""Auto mode: which lux to believe, and the level that goes with it."""

from collections import deque
from collections.abc import Iterable
from math import log10

from ccfld.config.policies import Ambient
from ccfld.policy.lines import interpolate

# Distances are in decades of (lux + _DARK_LUX), so that noise near zero is small too.
_DARK_LUX = 5
_DEAD_BAND = 0.15
_PLUNGE = 1.0
_PLUNGE_BELOW_LUX = 500  # the shade of trees in daylight is brighter than this
_PLUNGE_S = 0.45
_PLUNGE_FADE_S = 0.2
_FADE_S = 2.0
_LEARNED_REACH = 0.75
_LEARNED_MERGE = 0.3
_GRID = 0.25

LuxPoint = tuple[float, int]


def _decades(lux: float) -> float:
    return log10(max(0.0, lux) + _DARK_LUX)


class LuxFilter:
    """`lux` moves only when every reading of some time agrees, and then by the least of them."""

    def __init__(self) -> None:
        self.lux: float | None = None
        self._readings: deque[tuple[float, float]] = deque()

    def observe(self, settings: Ambient, now: float, lux: float) -> float | None:
        """If this reading moves `lux`, return how many seconds the light should take to follow."""
        self._readings.append((now, lux))
        while len(self._readings) > 1 and self._readings[1][0] <= now - settings.settle_seconds:
            self._readings.popleft()
        if self.lux is None:
            self.lux = lux
            return _PLUNGE_FADE_S
        believed = _decades(self.lux)
        if abs(_decades(lux) - believed) <= _DEAD_BAND:
            return None
        if recent := self._since(now - _PLUNGE_S):
            top = max(recent)
            if top < _PLUNGE_BELOW_LUX and _decades(top) <= believed - _PLUNGE:
                self.lux = top
                return _PLUNGE_FADE_S
        if lasting := self._since(now - settings.settle_seconds):
            nearest = min(lasting) if lux > self.lux else max(lasting)
            if (_decades(nearest) - believed) * (1 if lux > self.lux else -1) > _DEAD_BAND:
                self.lux = nearest
                return _FADE_S
        return None

    def _since(self, then: float) -> list[float]:
        """The readings that span the time from `then` to now, or none if they do not reach back."""
        spanning = []
        for at, lux in reversed(self._readings):
            spanning.append(lux)
            if at <= then:
                return spanning
        return []

    def believe_latest(self) -> float:
        """Only while `lux` is known."""
        self.lux = self._readings[-1][1]
        return self.lux

    def forget(self) -> None:
        self.lux = None
        self._readings.clear()


class LuxCurve:
    """The configured curve, bent through the levels that a user chose. It never falls."""

    def __init__(self, learned: Iterable[LuxPoint]) -> None:
        self.learned: list[LuxPoint] = []
        for lux, level in learned:
            self.learn(lux, level)

    def learn(self, lux: float, level: int) -> None:
        """The newest choice replaces those near it, and those that it contradicts."""
        kept = [
            (other_lux, other_level)
            for other_lux, other_level in self.learned
            if abs(_decades(other_lux) - _decades(lux)) > _LEARNED_MERGE
            and (other_lux - lux) * (other_level - level) >= 0
        ]
        self.learned = sorted([*kept, (lux, level)])

    def level(self, settings: Ambient, lux: float) -> int:
        base = [(_decades(at), float(level)) for at, level in settings.curve]
        learned = [(_decades(at), float(level)) for at, level in self.learned]
        knots = list(learned)
        for x in {x for x, _ in base} | {n * _GRID for n in range(28)}:
            if all(abs(x - at) >= _LEARNED_REACH for at, _ in learned):
                level = max([interpolate(base, x), *(y for at, y in learned if at < x)])
                knots.append((x, min([level, *(y for at, y in learned if at > x)])))
        return round(interpolate(sorted(knots), _decades(lux)))
