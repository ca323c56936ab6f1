"""The Simulator interface, which exists only under --simulate."""

import errno
from collections.abc import Callable
from typing import Any

from dbus_next.service import method

from ccfld import names
from ccfld.config.files import FileError, parse_toml
from ccfld.dbus.errors import INVALID_ARGS, BusError
from ccfld.dbus.objects import Interface
from ccfld.model.events import Soaked
from ccfld.model.refusals import RefusalError, require_range
from ccfld.service.api import B, D, S, U
from ccfld.service.display import RunningDisplay
from ccfld.service.simulated_lamps import Lamps, Photodiode
from ccfld.simulator.board import Board
from ccfld.timers import Timer

_WATCH_S = 1.0


class SimulatorInterface(Interface):
    properties = {
        "Lamps": ("a(sudi)", lambda self: self.lamps()),
        "EepromWrites": ("u", lambda self: self.board.eeprom_writes),
        "Misuse": ("as", lambda self: self.board.misuse[:100]),
    }

    def __init__(self, board: Board, displays: list[RunningDisplay]) -> None:
        super().__init__(names.ROOT_PATH, names.SIMULATOR_INTERFACE, self)
        self.board = board
        self._lamps: list[object] = []
        self._watch = Timer(self.changed)
        self._displays = displays
        for display in displays:
            display.on_change.append(self.changed)
        self._tell_of_soak(board.lamps()[0].temperature_c)

    def _tell_of_soak(self, celsius: float, only: str | None = None) -> None:
        for display in self._displays:
            if only in (None, display.name):
                display.tell(Soaked(celsius))

    def lamps(self) -> list[object]:
        lamps: list[object] = [
            (lamp.chip, lamp.channel, round(lamp.light, 5), round(lamp.temperature_c))
            for lamp in self.board.lamps()
        ]
        # A lamp warms, strikes and fails by itself, so look again until they all stand still.
        if lamps != self._lamps:
            self._lamps = lamps
            self._watch.set_after(_WATCH_S)
        return lamps

    def _act(self, action: Callable[..., None], *arguments: Any) -> None:
        try:
            action(*arguments)
        except (ValueError, FileError, RefusalError) as error:
            raise BusError(INVALID_ARGS, str(error)) from None
        self.changed()

    def _apply(self, table: type[Lamps | Photodiode], display: str, keys: str) -> None:
        from ccfld.config.validation import validate  # pydantic would slow the start

        stated: Any = validate(table, parse_toml(keys.encode(), "the keys"))
        stated.apply(self.board, display)

    @method()
    def SetLamps(self, display: S, keys: S) -> None:
        self._act(self._apply, Lamps, display, keys)

    @method()
    def SetPhotodiode(self, display: S, keys: S) -> None:
        self._act(self._apply, Photodiode, display, keys)

    @method()
    def BreakLamp(self, controller: S, how: S, channel: U) -> None:
        self._act(self.board.break_lamp, controller, how, channel or None)

    @method()
    def Repair(self, controller: S) -> None:
        self._act(self.board.repair, controller or None)

    @method()
    def BrownOut(self, controller: S, ms: U) -> None:
        self._act(self.board.brown_out, controller or None, ms / 1000)

    @method()
    def SetReachable(self, controller: S, reachable: B) -> None:
        self._act(self.board.set_reachable, controller, reachable)

    @method()
    def SetBusDelay(self, controller: S, ms: U) -> None:
        self._act(self.board.set_bus_delay, ms / 1000, controller)

    @method()
    def SetSupply(self, volts: D) -> None:
        self._act(self.board.set_supply, volts)

    @method()
    def SetTemperature(self, celsius: D, soak: B) -> None:
        self._set_temperature(celsius, soak, None)

    @method()
    def SetDisplayTemperature(self, display: S, celsius: D, soak: B) -> None:
        self._set_temperature(celsius, soak, display)

    def _set_temperature(self, celsius: float, soak: bool, display: str | None) -> None:
        self._act(require_range, "the temperature", celsius, -60, 150)
        self._act(self.board.set_temperature, celsius, soak, display)
        if soak:
            self._tell_of_soak(celsius, display)

    @method()
    def SetDisplayLux(self, display: S, lux: D) -> None:
        self._act(self.board.set_lux, lux, display)

    @method()
    def SetDisplaySensorWorking(self, display: S, quantity: S, working: B) -> None:
        self._act(self.board.fail_sensor, quantity, None if working else errno.EIO, display)

    @method()
    def SetDimmingClock(self, display: S, hz: D) -> None:
        self._act(self.board.set_dimming_clock, display, hz)

    @method()
    def SetReverse(self, on: B) -> None:
        self._act(self.board.set_reverse, on)

    @method()
    def SetLux(self, lux: D) -> None:
        self._act(self.board.set_lux, lux)

    @method()
    def SetIllumination(self, on: B) -> None:
        self._act(self.board.set_night, on)

    @method()
    def SetSensorWorking(self, quantity: S, working: B) -> None:
        self._act(self.board.fail_sensor, quantity, None if working else errno.EIO)
