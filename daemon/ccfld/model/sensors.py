"""Which of a display's sensor readings count, and when a sensor counts as dead."""

from collections.abc import Callable
from math import inf

from ccfld.config.models import Display
from ccfld.model.events import SensorName, SensorReading
from ccfld.model.policies.temperature import COLDEST_C

_STALE_S = 1.9  # two readings missed, which leaves overdrive time to end within 5 s
_LIGHT_STALE_S = 2.9  # some light sensors take a second to convert
_SHOW_EVERY_S = 0.45
_DEBOUNCE_S = 0.5


class SensorWatch:
    """`value` is a fresh reading or None. `fault` says why, once it has been None for a while."""

    def __init__(self, stale_s: float, rounding: Callable[[float], float] | None) -> None:
        self.value: float | None = None
        self.fault: str | None = None
        self.is_first = True  # `value` is the first since a start or a resume, and acts at once
        self.shown: float | None = None  # rounded, so that noise does not keep D-Bus busy
        self._stale_s = stale_s
        self._rounding = rounding
        self._good_at = inf
        self._shown_at = self._resumed_at = -inf
        self._awaits_first = True
        self._drop_next = False

    def observe(self, reading: SensorReading, now: float) -> bool:
        """Say whether there is news: a reading to act on, or the sensor's death."""
        if self._good_at == inf:
            self._good_at = reading.began_at
        if reading.value is None:
            if self.fault or now - self._good_at <= self._stale_s:
                return False
            self.value, self.shown, self.fault = None, None, reading.failure
            return True
        if self._drop_next:
            self._drop_next = reading.began_at < self._resumed_at
            return False
        self.value, self.fault, self._good_at = reading.value, None, now
        self.is_first, self._awaits_first = self._awaits_first, False
        if self._rounding and (self.shown is None or now - self._shown_at >= _SHOW_EVERY_S):
            self.shown, self._shown_at = self._rounding(reading.value), now
        return True

    def pause(self) -> None:
        """The sensor is not being read, which is no fault of its own."""
        self.value = self.shown = None
        self._good_at = inf

    def distrust(self, now: float) -> None:
        """After a sleep, the next reading may have been converted before it."""
        self.value = self.shown = None
        self._good_at = self._resumed_at = now
        self._drop_next = self._awaits_first = True


class _TemperatureWatch(SensorWatch):
    def observe(self, reading: SensorReading, now: float) -> bool:
        if reading.value is not None and reading.value < COLDEST_C:
            failure = f"the temperature sensor reads {reading.value:g} °C; check its wiring"
            reading = reading._replace(value=None, failure=failure)
        return super().observe(reading, now)


def watches(config: Display) -> dict[SensorName, SensorWatch]:
    """One for each sensor that the display has."""
    fitted: dict[SensorName, SensorWatch] = {}
    if config.temperature:
        fitted["temperature"] = _TemperatureWatch(_STALE_S, lambda celsius: round(2 * celsius) / 2)
    if config.ambient_light:
        fitted["lux"] = SensorWatch(_LIGHT_STALE_S, lambda lux: float(f"{lux:.2g}"))
    if config.lamp_light:
        fitted["lamp_light"] = SensorWatch(_LIGHT_STALE_S, lambda light: float(f"{light:.3g}"))
    if config.night_line:
        fitted["night"] = SensorWatch(_STALE_S, None)
    if config.reverse_line:
        fitted["reverse"] = SensorWatch(_STALE_S, None)
    return fitted


class Debouncer:
    """Believe a line only once it has stopped changing. Its first reading does not wait."""

    def __init__(self) -> None:
        self.settles_at = inf
        self.value: bool | None = None
        self._first = True

    def load(self, value: bool | None) -> None:
        """What an earlier daemon believed, so that a restart is no change of the line."""
        self.value = value

    def observe(self, value: bool | None, now: float) -> bool:
        """Say whether this is a first reading that changes the value. None is no reading."""
        changed = value is not None and value != self.value
        first, self._first = self._first, self._first and value is None
        if changed and first:
            self.value = value
        self.settles_at = min(self.settles_at, now + _DEBOUNCE_S) if changed and not first else inf
        return changed and first

    def settle(self) -> None:
        """Take the new value, once `settles_at` has come."""
        self.value, self.settles_at = not self.value, inf

    def restart(self) -> None:
        """Take the next reading as a first one, since the line has not been watched."""
        self.settles_at, self._first = inf, True
