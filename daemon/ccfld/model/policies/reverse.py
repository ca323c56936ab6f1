"""Tell from the reverse line when the camera's picture is on the screen."""

from math import inf

from ccfld.config.vehicle import Reverse
from ccfld.names import EARLY_S

_INTERVALS_S = 0.25, 0.05  # at rest, and while the gear has yet to prove itself


class ReverseGear:
    def __init__(self) -> None:
        self._ends_at = -inf  # inf while the gear is in
        self._active_since = inf

    @property
    def interval_s(self) -> float:
        """How often to read the line, which may have no interrupt."""
        return _INTERVALS_S[self._active_since < inf and self._ends_at < inf]

    def observe(self, settings: Reverse, active: bool, now: float, *, first: bool) -> None:
        """A gear that is in at the `first` reading has been in for a while."""
        if not active:
            self._active_since = inf
            self._ends_at = min(self._ends_at, now + settings.linger_ms / 1000)
            return
        self._active_since = min(self._active_since, now)
        lasted = now - self._active_since >= settings.after_ms / 1000 - EARLY_S
        if first or lasted or now < self._ends_at:
            self._ends_at = inf

    def next_change_s(self, now: float) -> float:
        return self._ends_at - now if now < self._ends_at - EARLY_S else inf

    def floor(self, settings: Reverse, now: float, *, night: bool) -> int:
        """0 while the gear is out."""
        if now >= self._ends_at - EARLY_S:
            return 0
        return settings.night_level if night else settings.level
