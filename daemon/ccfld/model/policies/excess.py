"""Take back a boost at once when the photodiode sees more light than was planned.

Whatever misled the estimate of the lamp's heat, the light over the drive is the lamp's true gain.
Stray light can only make this dim the lamp, and no further than to what a warm one needs.
"""

from collections import deque

from ccfld.model.policies.correction import FAINT_LIGHT, OFFSET_LIGHT

_READINGS = 3  # which must all show the excess
_EXCESS = 1.15
_DEAD_BAND = 1.05


class Excess:
    def __init__(self) -> None:
        self.least_gain = 0.0  # or 0 while the estimate needs no help
        self.suspected = False  # the last reading showed an excess
        self._gains: deque[float] = deque(maxlen=_READINGS)

    def load(self, least_gain: float) -> None:
        self.least_gain = min(1.0, least_gain)

    def observe_light(self, light: float, most_drive: float, estimate: float) -> None:
        """`most_drive` is the most that a slow sensor may still be seeing."""
        self._gains.append((light - OFFSET_LIGHT * (light < FAINT_LIGHT)) / most_drive)
        most = self.least_gain * _DEAD_BAND if self.least_gain else estimate * _EXCESS
        self.suspected = min(1.0, self._gains[-1]) > most
        if len(self._gains) == _READINGS and (seen := min(self._gains)) > most:
            self.least_gain = min(1.0, seen)
        if self.least_gain <= estimate:
            self.least_gain = 0.0

    def observe_settled(self, gain: float, estimate: float, *, faint: bool) -> None:
        """A steady and plausible measurement. An offset may have raised one that is `faint`."""
        if not self.least_gain:
            return
        if gain < estimate * _DEAD_BAND:
            self.forget()
        elif gain * _DEAD_BAND < self.least_gain or (
            gain > self.least_gain * _DEAD_BAND and not faint
        ):
            self.least_gain = min(1.0, gain)

    def forget(self) -> None:
        self.least_gain = 0.0
        self._gains.clear()
