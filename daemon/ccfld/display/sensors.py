"""Feed a display's temperature, ambient light, lamp light and night line to its planner."""

import asyncio
from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any

from ccfld.display.debounce import Debouncer
from ccfld.display.sensor_loop import SensorLoop
from ccfld.hardware.ports import Platform, SensorRef
from ccfld.model.lux import LuxReading
from ccfld.model.planner import Planner

_FIRST_READINGS_S = 1.2
_AUTO_INTERVAL_S = 0.1
_IDLE_INTERVAL_S = 2.0
_NIGHT_DEBOUNCE_S = 0.5
_LAMP_LIGHT_INTERVALS_S = 1.0, 0.2  # at rest, and while a correction is being measured
_TURN_S = 0.002
_SHOW_EVERY_S = 0.45  # for a lux that changes nothing but `readings`
_STALE_S = 1.9  # two readings missed, which leaves overdrive time to end within 5 s
_LIGHT_STALE_S = 2.9  # some light sensors take a second to convert
_ROUNDING: dict[str, Callable[[float], float]] = {
    "temperature": lambda celsius: round(2 * celsius) / 2,
    "lux": lambda lux: float(f"{lux:.2g}"),
    "lamp_light": lambda reading: float(f"{reading:.3g}"),
}


class Sensors:
    def __init__(self, platform: Platform, planner: Planner, wake: Callable[[], None]) -> None:
        self._platform = platform
        self._now = platform.clock.now
        self._planner = planner
        self._wake = wake
        # Their first readings since start or resume, which act at once rather than gently.
        self._awaited = {"temperature", "lux"}
        self.readings: dict[str, float] = {}
        self._night = Debouncer(_NIGHT_DEBOUNCE_S, self._on_night_settled)
        self._urgent: object = None  # what the display must hear of at once
        self._shown_at = -inf
        self._loops: dict[str, SensorLoop[Any]] = {}
        config = planner.config
        if ref := config.temperature_ref:
            self._add_sensor("temperature", ref, self._on_temperature, _STALE_S)
        if ref := config.light_ref:
            self._add_sensor("lux", ref, self._on_lux, _LIGHT_STALE_S)
        if ref := config.lamp_light_ref:
            self._add_sensor("lamp_light", ref, self._on_lamp_light, _LIGHT_STALE_S)
        if line := config.night_ref:
            self._loops["night"] = SensorLoop(
                platform,
                f"the night line {line}",
                partial(platform.open_input, line, lambda: self._loops["night"].sample()),
                lambda port: float(port.is_active()),
                self._on_night,
                _STALE_S,
                self._next_lag_s(),
            )

    def _add_sensor(
        self, name: str, ref: SensorRef, on_change: Callable[[float | None], None], stale_s: float
    ) -> None:
        self._loops[name] = SensorLoop(
            self._platform,
            f"the {ref.quantity} sensor {ref}",
            partial(self._platform.open_sensor, ref),
            lambda sensor: sensor.read(),
            on_change,
            stale_s,
            self._next_lag_s(),
        )

    def _next_lag_s(self) -> float:
        """Sensors follow the poll one by one, as threads that wake together fight for the GIL."""
        return _TURN_S * (1 + len(self._loops))

    async def start(self) -> None:
        """Wait briefly for what decides the level, so that a restart finds it unchanged."""
        self.pace()
        for loop in self._loops.values():
            loop.sample()
        deciding = {"temperature", "night", "lux" if self._planner.intent.auto else None}
        if awaited := [loop.tried for name, loop in self._loops.items() if name in deciding]:
            await asyncio.wait(awaited, timeout=_FIRST_READINGS_S)

    def pace(self) -> None:
        """Read the light often only while it is being followed."""
        if loop := self._loops.get("lux"):
            interval_s = _AUTO_INTERVAL_S if self._planner.intent.auto else _IDLE_INTERVAL_S
            if interval_s != loop.interval_s:
                loop.interval_s = interval_s
                self._awaited.add("lux")  # the last reading may be an idle interval old
                loop.sample()

    @property
    def fault(self) -> str | None:
        faults = [loop.fault for loop in self._loops.values() if loop.fault]
        if doubt := self._planner.regulator.correction.fault:
            faults.append(f"the lamp_light sensor is not believed: {doubt}")
        return "; ".join(faults) or None

    def _round_readings(self) -> None:
        """So that noise in the last digit does not keep the bus busy."""
        self.readings = {
            name: _ROUNDING[name](loop.value)
            for name, loop in self._loops.items()
            if loop.value is not None and name in _ROUNDING
        }

    async def read_now(self) -> dict[str, float | None]:
        """The sensors that calibration uses, unrounded."""
        names = [name for name in ("temperature", "lamp_light") if name in self._loops]
        return {name: await self._loops[name].read_now() for name in names}

    def distrust(self) -> None:
        self._awaited = {"temperature", "lux"}
        self._night.restart()
        for name, loop in self._loops.items():
            if name != "night":
                loop.distrust()
            loop.sample()

    def close(self) -> None:
        for loop in self._loops.values():
            loop.close()
        self._night.cancel()

    def _is_first(self, name: str, value: float | None) -> bool:
        if first := value is not None and name in self._awaited:
            self._awaited.remove(name)
        return first

    def _on_temperature(self, celsius: float | None) -> None:
        first = self._is_first("temperature", celsius)
        self._planner.observe_temperature(celsius, self._now(), at_once=first)
        self._wake_on_news()

    def _on_lux(self, lux: float | None) -> None:
        loop, intent = self._loops["lux"], self._planner.intent
        if lux is None:
            intent.lose_lux(self._now(), sensor_dead=loop.fault is not None)
        else:
            reading = LuxReading(lux, loop.read_began_at, self._now())
            intent.observe_lux(reading, at_once=self._is_first("lux", lux))
        self._wake_on_news()

    def _on_lamp_light(self, reading: float | None) -> None:
        loop, regulator = self._loops["lamp_light"], self._planner.regulator
        if reading is not None or loop.fault:
            regulator.observe_lamp_light(self._now(), reading)
        loop.interval_s = _LAMP_LIGHT_INTERVALS_S[regulator.wants_readings]
        self._wake_on_news()

    def _on_night(self, night: float | None) -> None:
        self._night.observe(None if night is None else bool(night))
        self._wake_on_news()

    def _on_night_settled(self, night: bool, first: bool) -> None:
        """Only a change of the line counts, so that SetNight can overrule it until the next."""
        self._planner.intent.set_night(night, self._now(), at_once=first)
        self._wake_on_news()

    def _wake_on_news(self) -> None:
        planner, now, before = self._planner, self._now(), (self._urgent, self.readings)
        self._urgent = (
            self.fault,
            planner.celsius,
            planner.thermal.ramp,
            planner.intent.fade,
            planner.intent.choices,
            planner.regulator.correction.ratio,
            [loop.value is None for loop in self._loops.values()],
        )
        if self._urgent != before[0] or now - self._shown_at >= _SHOW_EVERY_S:
            self._round_readings()
            self._shown_at = now
        if (self._urgent, self.readings) != before:
            self._wake()
