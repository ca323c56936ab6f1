"""One process's way onto a simulated board: the hardware ports."""

import asyncio
import errno
from collections.abc import Callable, Iterable
from contextlib import suppress
from math import inf
from typing import TypeVar

from ccfld.hardware import ports
from ccfld.hardware.ports import BusRef, ClaimedError, DacRef, LineRef, PwmRef, SensorRef
from ccfld.simulator import handles
from ccfld.simulator.board import Board
from ccfld.simulator.handles import Killed, Process

__all__ = ["Host", "Killed"]

T = TypeVar("T")

LATE_S = 1e-6  # so that rounding cannot wake us just before the event


class Host:
    """A `Platform`."""

    def __init__(self, board: Board, make_worker: Callable[[str], ports.Worker]) -> None:
        self.board = board
        self._make_worker = make_worker
        self._process = Process(board)
        self._edges = _Edges(self._process)

    @property
    def clock(self) -> ports.Clock:
        return self.board.clock

    def kill(self) -> None:
        """As SIGKILL: drop claims, lines and callbacks. Any further use raises `Killed`."""
        with self.board.circuit:
            self._process.killed = True
            opened = list(self._process.handles)
        for handle in opened:
            handle.close()

    def worker(self, name: str) -> ports.Worker:
        self._edges.find_loop()
        return _MortalWorker(self._process, self._make_worker(name))

    def open_device(self, bus: BusRef, address: int) -> ports.Device:
        self._process.check()
        with self.board.circuit:
            adapter = self.board.buses.adapters.get(bus)
            if adapter is None or not adapter.present:
                raise _missing(f"I2C bus {bus}")
            place = f"address 0x{address:02x} on {bus}"
            if self._process.is_rival((bus, address)):
                raise ClaimedError(errno.EBUSY, f"another process owns {place}; stop it first")
            route = self.board.buses.at.get((bus, address))
            if route and route.driver_bound:
                raise OSError(errno.EBUSY, f"a kernel driver holds {place}; unbind it")
            return handles.Device(self._process, (bus, address), adapter, route)

    def open_input(self, line: LineRef, on_edge: Callable[[], None]) -> ports.InputLine:
        panels = self.board.spec.panels
        wired = [line for p in panels for line in (p.night_line, p.reverse_line)]
        wired += [chip.fault_line for p in panels for chip in p.chips]
        self._require(line, wired, f"input line {line}")
        self._edges.find_loop()
        with self.board.circuit:
            handle = handles.InputLine(self._process, line, on_edge, self._edges.remove)
            self._edges.add(handle)
        return handle

    def open_output(self, line: LineRef) -> ports.OutputLine:
        self._require(line, (p.enable_line for p in self.board.spec.panels), f"output line {line}")
        with self.board.circuit:
            if self._process.is_rival(line):
                raise OSError(errno.EBUSY, f"another process holds line {line}; stop it first")
            return handles.OutputLine(self._process, line)

    def open_pwm(self, pwm: PwmRef) -> ports.Pwm:
        wired = (ref for p in self.board.spec.panels for ref in (p.psync_pwm, p.bright_pwm))
        self._require(pwm, wired, f"PWM {pwm.chip}:{pwm.channel}")
        return handles.Pwm(self._process, pwm)

    def open_dac(self, dac: DacRef) -> ports.Dac:
        wired = (p.bright_dac for p in self.board.spec.panels)
        self._require(dac, wired, f"DAC {dac.device}:{dac.channel}")
        return handles.Dac(self._process, dac)

    def open_sensor(self, sensor: SensorRef) -> ports.Sensor:
        self._process.check()
        for panel in self.board.circuit.panels:
            if panel.spec.lamp_light_sensor == sensor:
                return handles.LampLightSensor(self._process, panel)
        wired = (
            ref for p in self.board.spec.panels for ref in (p.temperature_sensor, p.light_sensor)
        )
        self._require(sensor, wired, f"{sensor.quantity} sensor {sensor}")
        return handles.Sensor(self._process, sensor)

    def open_backlight(
        self, name: str, on_request: Callable[[ports.Request], None]
    ) -> ports.KernelDevice:
        self._process.check()
        if not (backlight := self.board.backlights[name]).bound:
            raise _missing(f"backlight {name}")
        with self.board.circuit:
            if self._process.is_rival(backlight):
                raise OSError(errno.EBUSY, f"another process serves {name}; stop it first")
            return handles.Backlight(self._process, backlight, on_request, self._edges.post)

    def open_led(
        self, name: str, on_request: Callable[[ports.Request], None]
    ) -> ports.KernelDevice:
        self._process.check()
        raise _missing("kernel LEDs")

    def _require(self, ref: object, wired: Iterable[object], what: str) -> None:
        self._process.check()
        if ref not in wired:
            raise _missing(what)


def _missing(what: str) -> OSError:
    return OSError(errno.ENOENT, f"the simulated board has no {what}")


class _MortalWorker:
    """Once its process is killed, no job starts and none reports back."""

    def __init__(self, process: Process, worker: ports.Worker) -> None:
        self._process = process
        self._worker = worker

    def submit(self, job: Callable[[], T], done: Callable[[T], None]) -> None:
        def run() -> T:
            self._process.check()
            return job()

        def report(result: T) -> None:
            if not self._process.killed:
                done(result)

        self._worker.submit(run, report)

    def close(self) -> None:
        self._worker.close()


class _Edges:
    """Brings the edges of a process's input lines to its event loop.

    The board moves only when touched, so a timer touches it when its next event is due.
    """

    def __init__(self, process: Process) -> None:
        self._board = process.board
        self._loop: asyncio.AbstractEventLoop | None = None
        self._levels: dict[handles.InputLine, bool] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._wake_s = inf

    def find_loop(self) -> None:
        with suppress(RuntimeError):
            self._loop = asyncio.get_running_loop()

    def add(self, handle: handles.InputLine) -> None:
        if not self._levels:
            self._board.circuit.watchers.append(self._look)
        self._levels[handle] = self._board.circuit.level(handle.line)
        self._plan()

    def remove(self, handle: handles.InputLine) -> None:
        del self._levels[handle]
        if not self._levels:
            self._board.circuit.watchers.remove(self._look)
        self._plan()

    def _look(self) -> None:
        for handle, was_active in self._levels.items():
            if self._board.circuit.level(handle.line) != was_active:
                self._levels[handle] = not was_active
                if self._board.edges:
                    self.post(handle.deliver_edge)
        self._plan()

    def _plan(self) -> None:
        wake_s = self._board.circuit.next_event_s if self._levels and self._board.edges else inf
        if wake_s != self._wake_s:
            self._wake_s = wake_s
            self.post(self._set_timer)

    def post(self, callback: Callable[[], None]) -> None:
        if self._loop:
            with suppress(RuntimeError):  # the board outlives a loop that has closed
                self._loop.call_soon_threadsafe(callback)

    def _set_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
        with self._board.circuit as time_s:
            wait_s = self._wake_s - time_s
        if self._loop and wait_s < inf:
            self._timer = self._loop.call_later(wait_s + LATE_S, self._set_timer)
