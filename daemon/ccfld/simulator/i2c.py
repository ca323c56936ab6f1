"""The I2C buses of a board, and the ways in which a transfer can go wrong."""

import errno
import os
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

from ccfld.simulator.chip import Chip
from ccfld.simulator.circuit import Circuit
from ccfld.simulator.panel import Panel

Kind = Literal["read", "write"]

TRANSFERS_KEPT = 10_000


class Transfer(NamedTuple):
    """One that took effect. `time` is the board's, which includes suspend."""

    time: float
    chip: str
    kind: Kind
    register: int
    code: int


@dataclass
class Failures:
    """The next `count` transfers report an error; if `landed`, after taking effect."""

    count: int = 0
    errno: int = errno.EIO
    landed: bool = False


@dataclass
class Adapter:
    present: bool = True
    generation: int = 0  # a handle from an earlier one is dead


class Route:
    """The way from an adapter to one chip."""

    def __init__(self, chip: Chip, panel: Panel) -> None:
        self.name = chip.spec.name
        self.chip = chip
        self.panel = panel
        self.unreachable_errno: int | None = None
        self.failures = Failures()
        self.garble: Callable[[int], int] | None = None  # the next transfer's byte
        self.misdirect: int | None = None  # the register that the next transfer reaches
        self.delay_s = 0.0
        self.driver_bound = False


def os_error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


class Buses:
    def __init__(self, circuit: Circuit) -> None:
        self.routes = [Route(chip, panel) for panel in circuit.panels for chip in panel.chips]
        self.adapters = {chip.spec.bus: Adapter() for chip in circuit.chips}
        self.at = {(route.chip.spec.bus, route.chip.spec.address): route for route in self.routes}
        if len(self.at) < len(self.routes):
            raise ValueError("two chips have the same address on the same bus")
        self.failures = Failures()  # for whichever chip is addressed next
        self.transfers: deque[Transfer] = deque(maxlen=TRANSFERS_KEPT)
        self._circuit = circuit

    def transfer(
        self, time_s: float, route: Route, kind: Kind, register: int, code: int
    ) -> tuple[int | None, int | None]:
        """Returns the byte moved, or None without an acknowledge, and any injected errno."""
        garble, route.garble = route.garble, None
        if route.misdirect is not None:
            register, route.misdirect = route.misdirect, None
        if route.unreachable_errno is not None:
            return None, route.unreachable_errno
        error = None
        failures = route.failures if route.failures.count else self.failures
        if failures.count:
            failures.count -= 1
            error = failures.errno
            if not failures.landed:
                return None, error
        if kind == "read":
            moved = route.chip.read(time_s, register)
            if garble and moved is not None:
                moved = garble(moved) & 0xFF
        else:
            arrives = garble(code) & 0xFF if garble else code
            moved = arrives if self._write(time_s, route, register, code, arrives) else None
        if moved is None:
            return None, error
        self.transfers.append(Transfer(time_s, route.name, kind, register, moved))
        return moved, error

    def _write(self, time_s: float, route: Route, register: int, code: int, arrives: int) -> bool:
        chip = route.chip
        was_awake = chip.awake
        if not chip.write(time_s, register, code, arrives):
            return False
        if was_awake and not chip.awake and arrives == code:
            route.panel.check_power_down(chip)
        self._circuit.settle((route.panel,), by_host=arrives == code)
        return True
