"""Two ways in which a light sensor reports darkness where there is none."""

from math import inf
from typing import NamedTuple

from ccfld.model.policies.lux import TUNNEL, LuxReading, same_light

_FULL_SUN_LUX = 20_000
_DROP = 1 / 100  # from one reading to the next
_LONGEST_DROPOUT_S = 3
_MARGIN_S = 0.5
_FOLLOWED_DROPOUTS = 2
_MEMORY_S = 300


class _Drop(NamedTuple):
    lux_before: float
    lux: float
    since: float


class _Dropouts(NamedTuple):
    times: int = 0
    lux: float = 0.0
    longest_s: float = 0.0
    last_at: float = -inf


class LuxFaults:
    """It puts the last good reading in the place of a false one."""

    def __init__(self) -> None:
        self.saturated_lux: float | None = None  # the last reading before the sensor saturated
        self._last_lux = 0.0
        self._drop: _Drop | None = None
        self._dropouts = _Dropouts()

    def load(self, saturated_lux: float) -> None:
        self.saturated_lux = self._last_lux = saturated_lux

    def forget_light(self) -> None:
        self.saturated_lux, self._last_lux, self._drop = None, 0.0, None

    def mend(self, reading: LuxReading, believed_lux: float | None, *, night: bool) -> LuxReading:
        lux, now = reading.lux, reading.ended_at
        if lux == 0 and self._last_lux >= _FULL_SUN_LUX and not night:
            self.saturated_lux = self._last_lux
            return reading._replace(lux=self._last_lux)
        before, self._last_lux, self.saturated_lux = self._last_lux, lux, None
        if self._drop and not same_light(lux, self._drop.lux):
            self._end_drop(self._drop, lux, now)
        if self._drop is None and lux < before * _DROP and not same_light(lux, before):
            # In the dark, the gaps between oncoming headlights are no dropouts.
            was_light = believed_lux is not None and same_light(before, believed_lux)
            self._drop = _Drop(before, lux, now) if was_light else None
        if self._drop and self._is_another_dropout(self._drop, now):
            return reading._replace(lux=self._drop.lux_before)
        return reading

    def _is_another_dropout(self, drop: _Drop, now: float) -> bool:
        """A tunnel reads otherwise than the dropouts did, or it lasts longer."""
        known = self._like(drop, now)
        return known.times >= _FOLLOWED_DROPOUTS and now - drop.since <= known.longest_s + _MARGIN_S

    def _end_drop(self, drop: _Drop, lux: float, now: float) -> None:
        self._drop, lasted_s = None, now - drop.since
        if TUNNEL.lasts_s < lasted_s <= _LONGEST_DROPOUT_S and same_light(lux, drop.lux_before):
            known = self._like(drop, now)
            longest_s = max(known.longest_s, lasted_s)
            self._dropouts = _Dropouts(known.times + 1, drop.lux, longest_s, now)

    def _like(self, drop: _Drop, now: float) -> _Dropouts:
        known = self._dropouts
        alike = now - known.last_at < _MEMORY_S and same_light(drop.lux, known.lux)
        return known if alike else _Dropouts()
