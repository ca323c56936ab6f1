"""What a display's sensors and input lines tell, and which policy acts on each reading."""

from math import inf
from typing import Any

from ccfld.config.models import Display
from ccfld.faults import Fault
from ccfld.model.events import SensorName, SensorReading
from ccfld.model.policies.dusk import Dusk
from ccfld.model.policies.intent import Intent
from ccfld.model.policies.lux import LuxReading
from ccfld.model.policies.regulator import Regulator
from ccfld.model.policies.reverse import ReverseGear
from ccfld.model.policies.temperature import TemperatureFilter
from ccfld.model.policies.thermal import ThermalCap
from ccfld.model.saved import SavedDisplay
from ccfld.model.sensors import Debouncer, watches

_TEMPERATURE_INTERVALS_S = 1.0, 0.25  # at rest, and in overdrive or while a reading is in doubt
_LUX_INTERVALS_S = 2.0, 0.1  # at rest, and in auto mode
_LAMP_LIGHT_INTERVALS_S = 1.0, 0.2  # at rest, and while it measures or watches a boost


class Surroundings:
    """It tells `intent` of the ambient light and the night, and `regulator` of the lamps."""

    def __init__(self, config: Display, intent: Intent, regulator: Regulator) -> None:
        self._config, self._intent, self._regulator = config, intent, regulator
        self._sensors = watches(config)
        self._temperature = TemperatureFilter()
        self._thermal = ThermalCap()
        self._night_line = Debouncer()
        self._dusk = Dusk()
        self._reverse = ReverseGear()

    # What is known

    @property
    def celsius(self) -> float | None:
        return self._temperature.celsius

    @property
    def warmest_c(self) -> float | None:
        """The believed temperature, or a warmer reading that is still in doubt."""
        return self._temperature.warmest_c

    def cap(self, now: float) -> int:
        return self._thermal.cap(now)

    def reverse_floor(self, now: float, *, night: bool) -> int:
        return self._reverse.floor(self._config.reverse, now, night=night)

    def shown(self) -> tuple[tuple[SensorName, float], ...]:
        return tuple(
            [(n, each.shown) for n, each in self._sensors.items() if each.shown is not None]
        )

    def faults(self) -> dict[Fault, str]:
        doubts = [each.fault for each in self._sensors.values()]
        doubts += self._temperature.fault, self._regulator.fault
        faults = {Fault.SENSOR: "; ".join(filter(None, doubts))} if any(doubts) else {}
        if words := self._regulator.low_light:
            faults[Fault.LOW_LIGHT] = words
        return faults

    def facts(self) -> dict[str, Any]:
        return {
            "night_line": self._night_line.value,
            "dusk": self._dusk.dark,
            "capped_at_c": self._thermal.capped_at_c,
        }

    def reading_intervals(self, *, lit: bool, overdriven: bool) -> dict[SensorName, float]:
        lamp_light_s = _LAMP_LIGHT_INTERVALS_S[self._regulator.wants_readings]
        return {
            "temperature": _TEMPERATURE_INTERVALS_S[self._temperature.in_doubt or overdriven],
            "lux": _LUX_INTERVALS_S[self._intent.auto],
            "lamp_light": lamp_light_s if lit else inf,
            "reverse": self._reverse.interval_s,
        }

    def next_change_at(self, now: float) -> float:
        soonest_s = min(self._reverse.next_change_s(now), self._thermal.next_change_s(now))
        return min(now + soonest_s, self._night_line.settles_at)

    # What happens

    def load(self, saved: SavedDisplay, now: float) -> None:
        self._night_line.load(saved.night_line)
        self._dusk.load(saved.dusk if self._config.ambient.night_below_lux else None)
        self._thermal.observe(self._config.thermal, now, saved.capped_at_c, at_once=True)

    def reconfigure(self, config: Display) -> None:
        self._config = config

    def soak(self, celsius: float, now: float) -> None:
        self._temperature.believe(celsius)
        self._regulator.soak(now, celsius)

    def advance(self, now: float) -> None:
        if self._night_line.settles_at <= now:
            self._night_line.settle()
            self._follow_night(now, at_once=False)

    def resume(self, now: float) -> None:
        self._night_line.restart()
        for name, sensor in self._sensors.items():
            if name not in ("night", "reverse"):
                sensor.distrust(now)
                self._act_on(name, now, now)

    def pause_photodiode(self) -> None:
        if photodiode := self._sensors.get("lamp_light"):
            photodiode.pause()

    def observe(self, reading: SensorReading, now: float) -> bool:
        """Say whether there is news: a reading that was acted on, or the sensor's death."""
        if news := self._sensors[reading.sensor].observe(reading, now):
            self._act_on(reading.sensor, reading.began_at, now)
        return news

    def _act_on(self, name: SensorName, began_at: float, now: float) -> None:
        sensor = self._sensors[name]
        value, first = sensor.value, sensor.is_first and sensor.value is not None
        if name == "lux" and value is None:
            self._intent.lose_lux(now, sensor_dead=sensor.fault is not None)
        elif name == "lux" and value is not None:
            self._act_on_lux(LuxReading(value, began_at, now), now, first=first)
        elif name == "temperature":
            self._act_on_temperature(value, now, first=first)
        elif name == "lamp_light":
            if value is not None or sensor.fault:
                self._regulator.observe_lamp_light(now, value)
        elif name == "reverse":
            self._reverse.observe(self._config.reverse, bool(value), now, first=first)
        elif self._night_line.observe(None if value is None else bool(value), now):
            self._follow_night(now, at_once=True)

    def _act_on_lux(self, reading: LuxReading, now: float, *, first: bool) -> None:
        self._intent.observe_lux(reading, first=first)
        below_lux, lux = self._config.ambient.night_below_lux, self._intent.latest_lux
        if below_lux and self._dusk.observe(below_lux, lux, now, first=first):
            self._follow_night(now, at_once=first)

    def _act_on_temperature(self, reading: float | None, now: float, *, first: bool) -> None:
        sensor, was_confirmed = self._temperature, self._temperature.confirmed
        if reading is None:
            sensor.forget()
        else:
            sensor.observe(reading, now)
        celsius, at_once = sensor.celsius, first or sensor.disproved
        self._thermal.observe(self._config.thermal, now, celsius, at_once=at_once)
        if celsius is not None and not sensor.confirmed:
            self._regulator.presume_temperature(now, celsius)
        else:
            newly_confirmed = sensor.confirmed and not was_confirmed
            self._regulator.observe_temperature(now, celsius, at_once=newly_confirmed)

    def _follow_night(self, now: float, *, at_once: bool) -> None:
        """Only a change of the line or the light counts, so a client can overrule both."""
        night = bool(self._night_line.value or self._dusk.dark)
        self._intent.set_night(night, now, at_once=at_once)
