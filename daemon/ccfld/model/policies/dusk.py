"""Tell night from day by the ambient light."""

from math import inf

_DARK_FOR_S = 12  # longer than a bridge or an underpass takes
_LIGHT_FOR_S = 30  # longer than a street lamp takes, at a walking pace
_LIGHT_ABOVE = 3  # times the threshold
# No street lamp gives this much, and a night level cannot be read in it.
_DAYLIGHT_LUX, _DAYLIGHT_FOR_S = 1000, 3.5


class Dusk:
    def __init__(self) -> None:
        self.dark: bool | None = None
        self._turns_at = self._daylight_at = inf
        self._carries_on = False

    def load(self, dark: bool | None) -> None:
        """What an earlier daemon of this boot found stands, unless the first reading denies it."""
        self.dark, self._carries_on = dark, dark is not None

    def observe(self, below_lux: float, lux: float, now: float, *, first: bool) -> bool:
        """Say whether `dark` has just been decided. The first reading decides at once."""
        light_lux = _LIGHT_ABOVE * below_lux
        turning = lux > light_lux if self.dark else lux < below_lux
        first, self._carries_on = first and (turning or not self._carries_on), False
        wait_s = _LIGHT_FOR_S if self.dark else _DARK_FOR_S
        self._turns_at = min(self._turns_at, now + wait_s) if turning else inf
        daylight = self.dark and turning and lux > _DAYLIGHT_LUX
        self._daylight_at = min(self._daylight_at, now + _DAYLIGHT_FOR_S) if daylight else inf
        if not first and now < min(self._turns_at, self._daylight_at):
            return False
        self.dark = lux < below_lux
        self._turns_at = self._daylight_at = inf
        return True
