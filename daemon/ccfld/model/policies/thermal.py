"""Cap the level of a display that runs hot."""

from ccfld.config.policies import Thermal
from ccfld.model.policies.fade import Fade
from ccfld.model.policies.lines import interpolate
from ccfld.names import MAX_LEVEL


class ThermalCap:
    """Without readings the cap stays where it is: a dead sensor is not a cool display."""

    def __init__(self) -> None:
        self._ramp = Fade.steady(MAX_LEVEL)
        self._counted_c: float | None = None

    def cap(self, now: float) -> int:
        return self._ramp.level(now)

    def next_change_s(self, now: float) -> float:
        return self._ramp.next_change_s(now)

    @property
    def capped_at_c(self) -> float | None:
        return self._counted_c if self._ramp.end < MAX_LEVEL else None

    def observe(
        self, settings: Thermal, now: float, celsius: float | None, *, at_once: bool
    ) -> None:
        if celsius is None:
            return
        # The temperature that counts follows a rise at once, and trails a fall by the hysteresis.
        previous_c = celsius if self._counted_c is None else self._counted_c
        self._counted_c = min(max(previous_c, celsius), celsius + settings.hysteresis_c)
        cap = round(interpolate(settings.caps, self._counted_c)) if settings.caps else MAX_LEVEL
        if cap != self._ramp.end:
            seconds = abs(cap - self._ramp.level(now)) / settings.ramp_levels_per_s
            self._ramp = self._ramp.towards(cap, now, 0 if at_once else seconds)
