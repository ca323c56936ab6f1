"""The open ports of a simulated process."""

import errno
import math
from collections.abc import Callable

from ccfld.hardware.ports import DacRef, LineRef, PwmRef, Request, SensorRef
from ccfld.simulator import backlight
from ccfld.simulator.board import Board
from ccfld.simulator.i2c import Adapter, Kind, Route, os_error
from ccfld.simulator.panel import Panel
from ccfld.simulator.world import Pulses

DEFAULT_FULL_SCALE_V = 3.3


class Killed(BaseException):
    """The process is dead. Not an Exception, so that no error handling can outlive it."""


class Process:
    def __init__(self, board: Board) -> None:
        self.board = board
        self.killed = False
        self.handles: list[Handle] = []

    def check(self) -> None:
        if self.killed:
            raise Killed

    def is_rival(self, claim: object) -> bool:
        """Whether another process holds this address or line."""
        return any(owner is not self for owner in self.board.owners.get(claim, ()))


class Handle:
    def __init__(self, process: Process, claim: object = None) -> None:
        self._process = process
        self._board = process.board
        self._circuit = process.board.circuit
        self._world = self._circuit.world
        self._claim = claim
        self._closed = False
        process.handles.append(self)
        if claim:
            self._board.owners.setdefault(claim, []).append(process)

    def close(self) -> None:
        with self._circuit:
            if self._closed:
                return
            self._closed = True
            self._process.handles.remove(self)
            if self._claim:
                self._board.owners[self._claim].remove(self._process)
            changed = self._release()
        if changed:
            self._board.changed()

    def _release(self) -> bool:
        """Let go. Returns whether that changed a wire."""
        return False

    def _check(self) -> None:
        if self._process.killed:
            raise Killed
        if self._closed:
            raise os_error(errno.EBADF)

    def _settle(self) -> None:
        self._circuit.settle(self._circuit.panels, by_host=True)


class Device(Handle):
    def __init__(
        self, process: Process, claim: object, adapter: Adapter, route: Route | None
    ) -> None:
        super().__init__(process, claim)
        self._adapter = adapter
        self._generation = adapter.generation
        self._route = route

    def read(self, register: int) -> int:
        return self._transfer("read", register, 0)

    def write(self, register: int, code: int) -> None:
        self._transfer("write", register, code)

    def _transfer(self, kind: Kind, register: int, code: int) -> int:
        board, route = self._board, self._route
        self._check()
        if route is None:
            self._check_adapter()
            raise os_error(errno.ENXIO)
        if not (0 <= register <= 0xFF and 0 <= code <= 0xFF):
            route.chip.misuse(f"{kind} of register {register}, value {code}: out of a byte's range")
            raise os_error(errno.EINVAL)
        if board.before_transfer:
            board.before_transfer(route.name, kind, register)
        if route.delay_s:
            board.clock.sleep(route.delay_s)
        with self._circuit as time_s:
            self._check()  # the hook or the delay may have been the end of us
            self._check_adapter()
            moved, error = board.buses.transfer(time_s, route, kind, register, code)
        if kind == "write" and moved is not None:
            board.changed()
        if error is not None or moved is None:
            raise os_error(error or errno.ENXIO)
        return moved

    def _check_adapter(self) -> None:
        if self._adapter.generation != self._generation:
            raise os_error(errno.ENODEV)


class InputLine(Handle):
    def __init__(
        self,
        process: Process,
        line: LineRef,
        on_edge: Callable[[], None],
        on_close: Callable[["InputLine"], None],
    ) -> None:
        super().__init__(process)
        self.line = line
        self._on_edge = on_edge
        self._on_close = on_close

    def is_active(self) -> bool:
        with self._circuit:
            self._check()
            return self._circuit.level(self.line)

    def deliver_edge(self) -> None:
        if not self._closed:
            self._on_edge()

    def _release(self) -> bool:
        self._on_close(self)
        return False


class OutputLine(Handle):
    """An enable line. Active lets the lamps burn."""

    def __init__(self, process: Process, line: LineRef) -> None:
        super().__init__(process, line)
        self._line = line

    def is_active(self) -> bool:
        self._check()
        return self._line not in self._world.disabled_lines

    def set(self, active: bool) -> None:
        with self._circuit:
            self._check()
            if active:
                self._world.disabled_lines.discard(self._line)
            else:
                self._world.disabled_lines.add(self._line)
            self._settle()
        self._board.changed()

    def _release(self) -> bool:
        held = self._board.owners[self._line] or self._world.readings.released_output_keeps_level
        if held or self._line not in self._world.disabled_lines:
            return False
        self._world.disabled_lines.remove(self._line)
        self._circuit.settle(self._circuit.panels)
        return True


class Pwm(Handle):
    def __init__(self, process: Process, pwm: PwmRef) -> None:
        super().__init__(process)
        self._pwm = pwm

    def duty(self) -> float | None:
        self._check()
        pulses = self._world.pwms.get(self._pwm)
        return pulses.duty if pulses else None

    def drive(self, period_ns: int, duty_ns: int) -> None:
        with self._circuit:
            self._check()
            if period_ns <= 0 or not 0 <= duty_ns <= period_ns:
                raise os_error(errno.EINVAL)
            pulses = self._world.pwms[self._pwm] = Pulses(duty_ns / period_ns, period_ns / 1e9)
            for panel in self._circuit.panels:
                if panel.spec.psync_pwm == self._pwm:
                    panel.check_psync(pulses)
            self._settle()
        self._board.changed()

    def disable(self) -> None:
        with self._circuit:
            self._check()
            self._world.pwms.pop(self._pwm, None)
            self._settle()
        self._board.changed()


class Dac(Handle):
    def __init__(self, process: Process, dac: DacRef) -> None:
        super().__init__(process)
        self._dac = dac

    def drive(self, volts: float) -> None:
        # As in IIO, the top code is one step short of full scale.
        codes = 1 << self._dac.bits
        step_v = (self._dac.full_scale_v or DEFAULT_FULL_SCALE_V) / codes
        with self._circuit:
            self._check()
            if not math.isfinite(volts):
                raise os_error(errno.EINVAL)
            self._world.dacs_v[self._dac] = step_v * min(codes - 1, max(0, round(volts / step_v)))
            self._settle()
        self._board.changed()


class LampLightSensor(Handle):
    def __init__(self, process: Process, panel: Panel) -> None:
        super().__init__(process)
        self._panel = panel

    def read(self) -> float:
        with self._circuit as time_s:
            self._check()
            reading = self._panel.photodiode(time_s).read()
        if reading is None:
            raise os_error(errno.EIO)
        return reading


class Sensor(Handle):
    def __init__(self, process: Process, sensor: SensorRef) -> None:
        super().__init__(process)
        self._ref = sensor

    def read(self) -> float:
        self._check()
        world, ref = self._world, self._ref
        if error := world.own_errors.get(ref, world.sensor_errors.get(ref.quantity)):
            raise os_error(error)
        shared = world.ambient_c if ref.quantity == "temperature" else world.lux
        return world.own_readings.get(ref, shared)


class Backlight(Handle):
    def __init__(
        self,
        process: Process,
        device: backlight.Backlight,
        on_request: Callable[[Request], None],
        post: Callable[[Callable[[], None]], None],
    ) -> None:
        super().__init__(process, device)
        self._device = device
        self._on_request = on_request
        device.attach(lambda: post(self._deliver))

    def report(self, serial: int, level: int) -> None:
        self._check()
        self._device.report(serial, level)

    def _deliver(self) -> None:
        if not self._closed and (request := self._device.read()):
            self._on_request(request)

    def _release(self) -> bool:
        self._device.detach()
        return False
