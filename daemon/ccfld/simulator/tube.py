"""How a tube warms up, and how much of its light it gives when cold.

All of this is assumption: the datasheets say nothing of lamps. One published point fixes the time
constant: started at -20 C and driven at 9 mA, which we take as 150%, a tube gave 40% of its rated
light after 4 minutes.
"""

from itertools import pairwise
from math import exp

from ccfld.simulator.spec import LampSpec

WARM_C = 20.0  # full efficiency from here up
FALL_K = 12.0  # below that, efficiency falls by a factor of e in this many kelvin


class Tube:
    """One thermal mass. It is solved in closed form, so looking at it changes nothing."""

    __slots__ = ("_final_c", "_output", "_since_s", "_spec", "_start_c")

    def __init__(self, time_s: float, temperature_c: float) -> None:
        self._spec, self._output = LampSpec(), 1.0
        self.soak(time_s, temperature_c)

    def change(self, time_s: float, spec: LampSpec, output: float) -> None:
        """Become another kind of lamp, at the same temperature. `heat` must follow."""
        self.soak(time_s, self.temperature_c(time_s))
        self._spec, self._output = spec, output

    def soak(self, time_s: float, temperature_c: float) -> None:
        self._since_s = time_s
        self._start_c = self._final_c = temperature_c

    def heat(self, time_s: float, ambient_c: float, drive: float) -> None:
        final_c = ambient_c + self._spec.self_heating_c * drive
        if final_c != self._final_c:
            self._start_c = self.temperature_c(time_s)
            self._since_s = time_s
            self._final_c = final_c

    def temperature_c(self, time_s: float) -> float:
        progress = 1 - exp((self._since_s - time_s) / self._spec.time_constant_s)
        return self._start_c + (self._final_c - self._start_c) * progress

    def light(self, time_s: float, duty: float, current: float) -> float:
        drive: float = duty * current**self._spec.current_exponent
        return drive * self._efficiency(self.temperature_c(time_s)) * self._output

    def _efficiency(self, celsius: float) -> float:
        if not (points := self._spec.efficiency):
            return exp(min(0.0, celsius - WARM_C) / FALL_K)
        for (c0, share0), (c1, share1) in pairwise(points):
            if celsius < c1:
                return share0 + (share1 - share0) * max(0.0, celsius - c0) / (c1 - c0)
        return points[-1][1]
