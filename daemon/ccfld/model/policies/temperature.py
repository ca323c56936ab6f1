"""Which of a temperature sensor's readings to believe. No panel changes by degrees in a second."""

from math import inf
from typing import NamedTuple

COLDEST_C = -50  # an open thermistor reads about -55

_STEP_C = 2
_STEP_LASTS_S = 1.4
_WARNS_AFTER_S = 0.95
_CONFIRMS_AFTER_S = 0.2
_ON_TRIAL_S = 10  # for so long, a fall shows that the first reading was false
_WRAP_C = 100
_STEADY_S = 60


class _Step(NamedTuple):
    """Readings that all lie on one side of the believed temperature."""

    since: float
    jump_c: float  # from the reading before them
    nearest_c: float
    lasted_s: float = 0.0


class _Wrap(NamedTuple):
    jump_c: float
    steady_since: float


class TemperatureFilter:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        """Take the next reading as a first one."""
        self.confirmed = False  # more than one reading stands behind `celsius`
        self.disproved = False  # the last reading has shown the first to be false
        self._believed_c: float | None = None
        self._last_c = 0.0
        self._first_at = -inf
        self._step: _Step | None = None
        self._wrap: _Wrap | None = None

    def believe(self, celsius: float) -> None:
        self.forget()
        self._believed_c, self._last_c, self.confirmed = celsius, celsius, True

    @property
    def celsius(self) -> float | None:
        return None if self._wrap else self._believed_c

    @property
    def warmest_c(self) -> float | None:
        """Overdrive must end soon in the warmth, so it goes by a rise a little earlier."""
        celsius, step = self.celsius, self._step
        if celsius is None or step is None or step.lasted_s < _WARNS_AFTER_S:
            return celsius
        return max(celsius, step.nearest_c)

    @property
    def in_doubt(self) -> bool:
        """Whether more readings are wanted soon."""
        return self._believed_c is not None and (self._step is not None or not self.confirmed)

    @property
    def fault(self) -> str | None:
        if self._wrap is None:
            return None
        return f"the temperature sensor is not believed: it jumped by {self._wrap.jump_c:+.0f} °C"

    def observe(self, celsius: float, now: float) -> None:
        believed_c, step, jump_c = self._believed_c, self._step, celsius - self._last_c
        self._last_c, self.disproved = celsius, False
        if believed_c is None:
            self._believed_c, self._first_at = celsius, now
        elif abs(celsius - believed_c) <= _STEP_C:
            self._believed_c, self._step = celsius, None
            self.confirmed |= now - self._first_at >= _CONFIRMS_AFTER_S
            if self._wrap and now - self._wrap.steady_since >= _STEADY_S:
                self._wrap = None
        elif step is None or (step.nearest_c > believed_c) != (celsius > believed_c):
            self._step = _Step(now, jump_c, celsius)
        else:
            nearest_c = min(step.nearest_c, celsius, key=lambda c: abs(c - believed_c))
            self._step = step = step._replace(nearest_c=nearest_c, lasted_s=now - step.since)
            if step.lasted_s >= _STEP_LASTS_S:
                self._take(step, step.nearest_c - believed_c, now)

    def _take(self, step: _Step, change_c: float, now: float) -> None:
        self._believed_c, self._step, self.confirmed = step.nearest_c, None, True
        self.disproved = change_c < 0 and step.since - self._first_at < _ON_TRIAL_S
        self._first_at = -inf
        if wrap := self._wrap:
            is_back = change_c / wrap.jump_c < -0.5
            self._wrap = None if is_back else wrap._replace(steady_since=now)
        elif min(abs(step.jump_c), abs(change_c)) > _WRAP_C and not self.disproved:
            self._wrap = _Wrap(step.jump_c, step.since)
