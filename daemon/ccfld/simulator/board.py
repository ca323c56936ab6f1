"""The simulated hardware, which outlives daemons: look at it, and make things go wrong."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from errno import ENXIO
from typing import Literal, TypeVar, get_args

from ccfld.hardware.ports import BusRef, Clock, SensorRef
from ccfld.simulator.backlight import Backlights
from ccfld.simulator.channel import Channel, Defect, Wear
from ccfld.simulator.circuit import Circuit
from ccfld.simulator.i2c import Buses, Failures, Kind, Route, Transfer
from ccfld.simulator.panel import Panel
from ccfld.simulator.probes import ChipProbe, LampProbe
from ccfld.simulator.spec import BoardSpec, LampSpec, PhotodiodeSpec

K = TypeVar("K")
V = TypeVar("V")


class Board:
    """It powers up when made. Any thread may use it; the hooks run without its lock."""

    def __init__(self, spec: BoardSpec, clock: Clock) -> None:
        self.spec = spec
        self.clock = clock
        self.edges = True  # whether input lines have an interrupt
        self.backlights = Backlights()
        self.on_change: Callable[[], None] | None = None
        self.before_transfer: Callable[[str, Kind, int], None] | None = None
        # These three are for `Host`.
        self.circuit = Circuit(spec, clock)
        self.buses = Buses(self.circuit)
        self.owners: dict[object, list[object]] = {}  # who holds each open address or output line
        self._world = self.circuit.world
        self._routes = {route.name: route for route in self.buses.routes}
        self._panels = {panel.spec.name: panel for panel in self.circuit.panels}
        if len(self._routes) < len(self.buses.routes) or len(self._panels) < len(spec.panels):
            raise ValueError("each chip and each panel needs a name of its own")

    # Looking

    def chip(self, name: str) -> ChipProbe:
        return ChipProbe(self.circuit, self._route(name).chip)

    def lamp(self, chip: str, channel: int | None = None) -> LampProbe:
        """By default the chip's first fitted lamp."""
        return LampProbe(self.circuit, self._route(chip).chip, self._channel(chip, channel))

    def lamps(self, chip: str | None = None) -> list[LampProbe]:
        """The fitted lamps of a chip, or of the board."""
        return [
            LampProbe(self.circuit, route.chip, channel)
            for route in self._some_routes(chip)
            for channel in route.chip.channels
            if channel.fitted
        ]

    def light(self, panel: str) -> float:
        """The mean of its fitted lamps."""
        with self.circuit as time_s:
            return self._panel(panel).light(time_s)

    def lamp_spec(self, panel: str) -> LampSpec:
        return self._panel(panel).lamps

    def photodiode_spec(self, panel: str) -> PhotodiodeSpec:
        with self.circuit as time_s:
            return self._panel(panel).photodiode(time_s).spec

    @property
    def eeprom_writes(self) -> int:
        return self._world.eeprom_writes

    @property
    def misuse(self) -> list[str]:
        """Everything that a host has done and should not have. A test may clear it."""
        with self.circuit:
            return self._world.misuse

    @property
    def transfers(self) -> deque[Transfer]:
        """The latest transfers that took effect. A test may clear it."""
        return self.buses.transfers

    @property
    def provisioning(self) -> bool:
        """Whether EEPROM writes are meant. Otherwise they are misuse."""
        return self._world.provisioning

    @provisioning.setter
    def provisioning(self, meant: bool) -> None:
        self._world.provisioning = meant

    # Lamps and supplies

    def set_lamps(self, panel: str, spec: LampSpec) -> None:
        """Make them another kind, or older. They keep their temperature."""
        with self._injecting() as time_s:
            self._panel(panel).set_lamps(time_s, spec)

    def set_photodiode(self, panel: str, spec: PhotodiodeSpec) -> None:
        if self._panel(panel).spec.lamp_light_sensor is None:
            raise ValueError(f"{panel} has no photodiode; add lamp_light to its configuration")
        with self.circuit as time_s:
            self._panel(panel).photodiode(time_s).change(spec)

    def break_lamp(self, chip: str, how: str, channel: int | None = None) -> None:
        """`how` is "open", "no-strike", "overvoltage" or "overcurrent"."""
        defect: Defect = _find("lamp defect", how, {name: name for name in get_args(Defect)})
        broken = self._channel(chip, channel)
        with self._injecting() as time_s:
            broken.set_defect(time_s, defect, self._route(chip).chip.rules)

    def wear_lamp(self, chip: str, most_current: float, burns_s: float = 0.0) -> None:
        """Make a DS3881's lamp go out after `burns_s` at more than this share of its current."""
        _check("the current that a worn lamp bears", most_current, minimum=0)
        _check("the time for which a worn lamp burns", burns_s, minimum=0)
        worn = self._route(chip).chip
        if worn.spec.part != "DS3881":
            raise ValueError(f"{chip} is a {worn.spec.part}, whose lamp current is fixed")
        with self._injecting():
            worn.channels[0].wear = Wear(most_current, burns_s * worn.panel.lamp_hz)

    def repair(self, chip: str | None = None) -> None:
        """Mend lamps. A chip that has given up stays so until its fault is cleared."""
        with self._injecting() as time_s:
            for route in self._some_routes(chip):
                for channel in route.chip.channels:
                    if channel.fitted:
                        channel.wear = None
                        channel.set_defect(time_s, None, route.chip.rules)

    def brown_out(
        self, chip: str | None = None, seconds: float = 0.0, *, garbage: bool = False
    ) -> None:
        """Drop VCC. An EEPROM byte being written is left old or, with `garbage`, scrambled."""
        _check("a brown-out's length in seconds", seconds, minimum=0)
        with self._injecting() as time_s:
            for route in self._some_routes(chip):
                route.chip.lose_power(time_s, seconds, garbage)

    def upset(self, chip: str, register: int, code: int) -> None:
        """Change a register as interference might, with no transfer. The EEPROM keeps its byte."""
        target = self._route(chip).chip
        if register not in target.registers or not 0 <= code <= 0xFF:
            raise ValueError(f"{chip} cannot hold {code:02X}h at {register:02X}h")
        with self._injecting() as time_s:
            target.upset(time_s, register, code)

    def set_supply(self, volts: float) -> None:
        """The inverters' supply: 12 V at first, too low under 8 V and too high over 16 V."""
        _check("the supply in volts", volts, minimum=0)
        with self._injecting():
            self._world.supply_v = volts

    def set_dimming_clock(self, panel: str, hz: float) -> None:
        """Change the external clock on POSC, as a TV does with its refresh rate."""
        _check("the dimming clock in Hz", hz, minimum=1)
        spec = self._panel(panel).spec
        if spec.posc_ohms is not None or spec.psync_pwm:
            raise ValueError(f'{panel} has no clock on POSC; set dimming_clock = "external"')
        with self._injecting():
            self._world.dimming_clocks_hz[panel] = hz

    # Surroundings. With `panel`, a change is for that panel and its sensor alone.

    def set_temperature(self, c: float, soak: bool = False, panel: str | None = None) -> None:
        """The ambient temperature. With `soak`, the lamps have had time to reach it."""
        _check("the temperature in degrees Celsius", c, minimum=-273.15)
        with self.circuit as time_s:  # it reaches the tubes and no wire, so nothing need settle
            self._set_own(self._world.own_readings, "temperature", panel, c)
            if panel is None:
                self._world.ambient_c, self._world.panels_c = c, {}
            else:
                self._world.panels_c[panel] = c
            for chip in self.circuit.chips if panel is None else self._panel(panel).chips:
                for channel in chip.channels if soak else ():
                    channel.tube.soak(time_s, c)
                chip.shine(time_s, by_host=False)
        self.changed()

    def set_lux(self, lux: float, panel: str | None = None) -> None:
        _check("the ambient light in lux", lux, minimum=0)
        with self.circuit:
            self._set_own(self._world.own_readings, "light", panel, lux)
            if panel is None:
                self._world.lux = lux
        self.changed()

    def set_night(self, night: bool) -> None:
        with self._injecting():
            self._world.night = night

    def set_reverse(self, reverse: bool) -> None:
        with self._injecting():
            self._world.reverse = reverse

    def fail_sensor(
        self, quantity: Literal["temperature", "light"], errno: int | None, panel: str | None = None
    ) -> None:
        """Make reads fail with `errno`, or with None work again."""
        _find("sensor", quantity, dict.fromkeys(("temperature", "light")))
        with self._injecting():
            self._set_own(self._world.own_errors, quantity, panel, errno)
            if panel is None:
                self._world.sensor_errors[quantity] = errno

    def _set_own(self, own: dict[SensorRef, V], quantity: str, panel: str | None, value: V) -> None:
        """Give one panel's sensor a value of its own, or take every sensor's away."""
        if panel is None:
            for ref in [ref for ref in own if ref.quantity == quantity]:
                del own[ref]
        elif sensor := getattr(self._panel(panel).spec, f"{quantity}_sensor"):
            own[sensor] = value

    # The bus

    def set_reachable(self, chip: str, reachable: bool, errno: int = ENXIO) -> None:
        with self._injecting():
            self._route(chip).unreachable_errno = None if reachable else errno

    def fail_transfers(
        self, count: int, errno: int, chip: str | None = None, landed: bool = False
    ) -> None:
        """Fail the next `count`, in place of any still to fail. If `landed`, they take effect."""
        _check("the number of transfers", count, minimum=0)
        with self._injecting():
            target = self.buses if chip is None else self._route(chip)
            target.failures = Failures(count, errno, landed)

    def garble(self, chip: str, change: Callable[[int], int]) -> None:
        """Make the next transfer's byte arrive as `change(byte)`, with no error."""
        with self.circuit:
            self._route(chip).garble = change

    def misdirect(self, chip: str, register: int) -> None:
        """Make the next transfer's register address arrive as `register`, with no error."""
        with self.circuit:
            self._route(chip).misdirect = register

    def set_bus_delay(self, seconds: float, chip: str | None = None) -> None:
        """Make each transfer block its caller for this long."""
        _check("the bus delay in seconds", seconds, minimum=0)
        with self._injecting():
            for route in self._some_routes(chip):
                route.delay_s = seconds

    def remove_adapter(self, bus: BusRef) -> None:
        """Handles that are open give ENODEV for good."""
        with self._injecting():
            adapter = _find("bus", bus, self.buses.adapters)
            adapter.present = False
            adapter.generation += 1

    def restore_adapter(self, bus: BusRef) -> None:
        with self._injecting():
            _find("bus", bus, self.buses.adapters).present = True

    def bind_driver(self, chip: str, bound: bool) -> None:
        """A kernel driver takes the address, so that opening it gives EBUSY."""
        with self._injecting():
            self._route(chip).driver_bound = bound

    def replace(self, chip: str, contents: bytes | None) -> None:
        """Put a 256-byte EEPROM in the chip's place, or with None put the chip back."""
        if contents is not None and len(contents) != 256:
            raise ValueError(f"the other device holds 256 bytes, not {len(contents)}")
        with self._injecting() as time_s:
            self._route(chip).chip.replace(time_s, contents)

    def changed(self) -> None:
        """Call `on_change`."""
        if self.on_change:
            self.on_change()

    @contextmanager
    def _injecting(self) -> Iterator[float]:
        with self.circuit as time_s:
            yield time_s
            self.circuit.settle(self.circuit.panels)
        self.changed()

    def _panel(self, name: str) -> Panel:
        return _find("panel", name, self._panels)

    def _route(self, chip: str) -> Route:
        return _find("chip", chip, self._routes)

    def _some_routes(self, chip: str | None) -> list[Route]:
        return self.buses.routes if chip is None else [self._route(chip)]

    def _channel(self, chip: str, number: int | None) -> Channel:
        fitted = {c.number: c for c in self._route(chip).chip.channels if c.fitted}
        return _find(
            f"lamp on {chip} at channel", min(fitted) if number is None else number, fitted
        )


def _find(what: str, key: K, known: Mapping[K, V]) -> V:
    if key not in known:
        choices = ", ".join(map(str, known))
        raise ValueError(f"there is no {what} {str(key)!r}; choose from {choices}")
    return known[key]


def _check(what: str, value: float, minimum: float) -> None:
    if not minimum <= value < math.inf:
        raise ValueError(f"{what} must be a finite number from {minimum} up, not {value}")
