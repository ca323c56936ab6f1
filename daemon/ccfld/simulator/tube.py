"""How a tube warms up, and how much of its light it gives when cold.

All of this is assumption: the datasheets say nothing of lamps. One published point fixes the time
constant: started at -20 C and driven at 9 mA, which we take as 150%, a tube gave 40% of its rated
light after 4 minutes.
"""

from math import exp

WARM_C = 20.0  # full efficiency from here up
FALL_K = 12.0  # below that, efficiency falls by a factor of e in this many kelvin
SELF_HEATING_K = 60.0  # final rise above ambient at nominal current and full duty
TIME_CONSTANT_S = 770.0


class Tube:
    """One thermal mass. It is solved in closed form, so looking at it changes nothing."""

    __slots__ = ("_final_c", "_since_s", "_start_c")

    def __init__(self, time_s: float, temperature_c: float) -> None:
        self.soak(time_s, temperature_c)

    def soak(self, time_s: float, temperature_c: float) -> None:
        self._since_s = time_s
        self._start_c = self._final_c = temperature_c

    def heat(self, time_s: float, ambient_c: float, drive: float) -> None:
        final_c = ambient_c + SELF_HEATING_K * drive
        if final_c != self._final_c:
            self._start_c = self.temperature_c(time_s)
            self._since_s = time_s
            self._final_c = final_c

    def temperature_c(self, time_s: float) -> float:
        progress = 1 - exp((self._since_s - time_s) / TIME_CONSTANT_S)
        return self._start_c + (self._final_c - self._start_c) * progress

    def efficiency(self, time_s: float) -> float:
        return exp(min(0.0, self.temperature_c(time_s) - WARM_C) / FALL_K)
