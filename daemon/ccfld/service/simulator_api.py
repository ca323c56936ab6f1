"""The Simulator interface, which exists only under --simulate."""

import asyncio
import errno
from collections.abc import Callable
from typing import Any, Literal

from ccfld import names
from ccfld.bus.errors import INVALID_ARGS, BusError
from ccfld.bus.objects import Interface, Method, ObjectTree
from ccfld.display.errors import require_range
from ccfld.simulator.board import Board

_WATCH_S = 1.0


def export_simulator(tree: ObjectTree, board: Board) -> Callable[[], None]:
    """Return the function to call when the lamps may have changed."""
    loop = asyncio.get_running_loop()
    last_lamps: list[object] = []
    timer: asyncio.TimerHandle | None = None

    def read() -> dict[str, object]:
        nonlocal last_lamps, timer
        lamps: list[object] = [
            (lamp.chip, lamp.channel, round(lamp.light, 5), round(lamp.temperature_c))
            for lamp in board.lamps()
        ]
        # A lamp warms, strikes and fails by itself, so look again until they all stand still.
        if lamps != last_lamps:
            if timer:
                timer.cancel()
            last_lamps, timer = lamps, loop.call_later(_WATCH_S, changed)
        return {"Lamps": lamps, "EepromWrites": board.eeprom_writes, "Misuse": board.misuse[:100]}

    def changed() -> None:
        tree.changed(names.ROOT_PATH)

    def method(name: str, takes: str, act: Callable[..., None]) -> Method:
        def handle(*arguments: Any) -> None:
            try:
                act(*arguments)
            except ValueError as error:
                raise BusError(INVALID_ARGS, str(error)) from None
            changed()

        return Method(name, handle, takes)

    def set_temperature(celsius: float, soak: bool) -> None:
        require_range("the temperature", celsius, -60, 150)
        board.set_temperature(celsius, soak)

    def set_sensor(quantity: Literal["temperature", "light"], working: bool) -> None:
        board.fail_sensor(quantity, None if working else errno.EIO)

    methods = (
        method(
            "BreakLamp",
            "s controller, s how, u channel",
            lambda chip, how, channel: board.break_lamp(chip, how, channel or None),
        ),
        method("Repair", "s controller", lambda chip: board.repair(chip or None)),
        method(
            "BrownOut", "s controller, u ms", lambda c, ms: board.brown_out(c or None, ms / 1e3)
        ),
        method("SetReachable", "s controller, b reachable", board.set_reachable),
        method("SetBusDelay", "s controller, u ms", lambda c, ms: board.set_bus_delay(ms / 1e3, c)),
        method("SetSupply", "d volts", board.set_supply),
        method("SetTemperature", "d celsius, b soak", set_temperature),
        method("SetLux", "d lux", board.set_lux),
        method("SetIllumination", "b on", board.set_night),
        method("SetSensorWorking", "s quantity, b working", set_sensor),
    )
    properties = {"Lamps": "a(sudi)", "EepromWrites": "u", "Misuse": "as"}
    tree.add(names.ROOT_PATH, Interface(names.SIMULATOR_INTERFACE, properties, read, methods))
    return changed
