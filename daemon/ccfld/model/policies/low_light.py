"""Tell when warm lamps follow the drive, and yet are measured to give far too little light."""

from math import inf

from ccfld.model.policies.correction import LEAST_RATIO, OFFSET_LIGHT

_LASTS_S = 30
_LONGEST_STEP_S = 3.5  # a longer gap between two measurements is time in which nothing was seen
_UNDER_MINIMUM = 0.9  # which leaves room for the sensor's noise and for the nearest code


class LowLight:
    def __init__(self) -> None:
        self.ratio: float | None = None  # the light over the table's, while that is too little
        self.fault: str | None = None
        self._low_s = 0.0
        self._measured_at = -inf

    def observe(
        self, now: float, drive: float, gain: float, efficiency: float, least: float, *, warm: bool
    ) -> None:
        """`gain` is the measured light over the drive, and `least` the light of `min_level`."""
        if drive * efficiency < OFFSET_LIGHT:
            return
        ratio = gain / efficiency
        # Heat may hold the drive itself under the minimum, and that is not the lamp's fault.
        under_minimum = drive * gain < least * _UNDER_MINIMUM < drive
        self.ratio = ratio if ratio < LEAST_RATIO or under_minimum else None
        step_s, self._measured_at = min(now - self._measured_at, _LONGEST_STEP_S), now
        if self.ratio is None:
            self._low_s, self.fault = 0.0, None
        elif warm:
            self._low_s += step_s
            if self._low_s >= _LASTS_S and not self.fault:
                self.fault = (
                    f"the lamps give {ratio:.0%} of their light"
                    f"{', and less than min_level asks for' if under_minimum else ''}: "
                    "they are worn, or the lamp_light sensor is dirty"
                )
