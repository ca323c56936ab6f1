"""Read a display's sensors again and again, each on a worker of its own, since any can block."""

import asyncio
from collections.abc import Callable, Mapping
from functools import partial
from math import inf
from typing import Any

from ccfld.config.models import Display
from ccfld.config.wiring import Sensor
from ccfld.drivers.wires import Wire
from ccfld.hardware.ports import Platform, SensorRef
from ccfld.model.events import SensorName, SensorReading
from ccfld.timers import Timer

_FIRST_READINGS_S = 1.2
_PATIENCE_S = 2.9  # of a caller who waits for a reading
_LINES: tuple[SensorName, ...] = "night", "reverse"
_TURN_S = 0.002  # sensors follow the poll in turn, as threads that wake together fight for the GIL


class _Reader:
    def __init__(
        self,
        platform: Platform,
        name: SensorName,
        wire: Wire[Any],
        tell: Callable[[SensorReading], None],
        lag_s: float,
        gain: float,
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._now = platform.clock.now
        self._worker = platform.worker("sensor")
        self._name = name
        self._wire = wire
        read = _read_line if name in _LINES else partial(_read_sensor, gain)
        self._read = partial(wire.use, read)
        self._tell = tell
        self._lag_s = lag_s
        self._interval_s = 1.0
        self._began_at = 0.0
        self._awaiting: list[asyncio.Future[float | None]] = []
        self._timer = Timer(self._on_timer)
        self._reading = self._overdue = self._started = self._closed = False

    def pace(self, interval_s: float) -> None:
        """At an interval of `inf` the sensor is left alone."""
        quicker, self._interval_s = interval_s < self._interval_s, interval_s
        if interval_s == inf:
            self._timer.cancel()
        elif quicker and self._started:
            self.sample()

    def sample(self) -> None:
        """Read now, and again at every interval."""
        self._started = True
        if self._closed or self._interval_s == inf:
            self._answer(None)
            return
        # The timer is not aligned yet: after a reading that the model drops, the next must be a
        # fresh conversion.
        self._timer.set_after(self._interval_s)
        self._overdue = self._reading
        if not self._reading:
            self._begin_reading()

    def read_now(self) -> asyncio.Future[float | None]:
        """The next reading, or None if that fails."""
        self._awaiting.append(future := self._loop.create_future())
        self.sample()
        return future

    def _on_timer(self) -> None:
        self._timer.set_aligned(self._interval_s, self._lag_s)
        self._overdue = self._reading
        if not self._reading:
            self._begin_reading()
            return
        failure = f"{self._wire.label}: it does not answer"
        self._tell(SensorReading(self._name, None, self._began_at, failure))
        if self._now() - self._began_at > _PATIENCE_S:
            self._answer(None)

    def _begin_reading(self) -> None:
        self._reading, self._began_at = True, self._now()
        self._worker.submit(self._read, self._on_read)

    def _on_read(self, value: float | None) -> None:
        if self._closed:
            return
        self._tell(SensorReading(self._name, value, self._began_at, self._wire.failure))
        self._reading = False
        self._answer(value)
        if self._overdue:
            self.sample()

    def _answer(self, value: float | None) -> None:
        while self._awaiting:
            if not (future := self._awaiting.pop()).done():
                future.set_result(value)

    def close(self) -> None:
        self._closed = True
        self._timer.cancel()
        self._worker.submit(self._wire.close, lambda _: None)
        self._worker.close()


def _read_sensor(gain: float, port: Any) -> float:
    return gain * float(port.read())


def _read_line(port: Any) -> float:
    return float(port.is_active())


class Sensors:
    def __init__(
        self, platform: Platform, config: Display, tell: Callable[[SensorReading], None]
    ) -> None:
        fitted: dict[SensorName, tuple[Sensor | None, SensorRef | None]] = {
            "temperature": (config.temperature, config.temperature_ref),
            "lux": (config.ambient_light, config.light_ref),
            "lamp_light": (config.lamp_light, config.lamp_light_ref),
        }
        wires: dict[SensorName, Wire[Any]] = {
            name: Wire(f"the {ref.quantity} sensor {ref}", partial(platform.open_sensor, ref))
            for name, (_, ref) in fitted.items()
            if ref
        }
        gains = {name: sensor.gain for name, (sensor, _) in fitted.items() if sensor}
        for name, line in zip(_LINES, (config.night_ref, config.reverse_ref), strict=True):
            if line:
                open_line = partial(platform.open_input, line, partial(self._on_edge, name))
                wires[name] = Wire(f"the {name} line {line}", open_line)
        self._readers: dict[SensorName, _Reader] = {
            name: _Reader(platform, name, wire, tell, turn * _TURN_S, gains.get(name) or 1.0)
            for turn, (name, wire) in enumerate(wires.items(), 1)
        }
        self._intervals: Mapping[SensorName, float] = {}

    def _on_edge(self, name: SensorName) -> None:
        self._readers[name].sample()

    async def start(self, intervals: Mapping[SensorName, float], *, by_light: bool) -> None:
        """Wait briefly for what decides the level, so that a restart finds it unchanged."""
        self.pace(intervals)
        firsts = {name: reader.read_now() for name, reader in self._readers.items()}
        deciding = {"temperature", *_LINES, "lux" if by_light else None}
        if awaited := [first for name, first in firsts.items() if name in deciding]:
            await asyncio.wait(awaited, timeout=_FIRST_READINGS_S)

    def pace(self, intervals: Mapping[SensorName, float]) -> None:
        if intervals != self._intervals:
            self._intervals = intervals
            for name, reader in self._readers.items():
                reader.pace(intervals.get(name, 1.0))

    def sample(self) -> None:
        for reader in self._readers.values():
            reader.sample()

    async def read_now(self) -> dict[str, float | None]:
        """The sensors that calibration uses, unrounded."""
        names = [name for name in self._readers if name in ("temperature", "lamp_light")]
        return {name: await self._readers[name].read_now() for name in names}

    def close(self) -> None:
        for reader in self._readers.values():
            reader.close()
