"""What the three controllers have in common: power, memory, clocks and lamp channels."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from math import inf
from typing import ClassVar

from ccfld.simulator.channel import Cause, Channel, Phase, Rules
from ccfld.simulator.memory import ADDRESSES, Eeprom
from ccfld.simulator.spec import ChipSpec, PanelSpec
from ccfld.simulator.tube import Tube
from ccfld.simulator.world import SUPPLY_LOW_V, Pulses, World

CR1, CR2 = 0xF4, 0xF5
DPD, FRS, ARD, RGSO, DPSS, LFSS, POSCS, LOC = 0x80, 0x40, 0x20, 0x10, 0x08, 0x04, 0x02, 0x01
UMWP = 0x01
SOFT_START_CYCLES = 16

FACTORY = {0xF0: 0x21, 0xF1: 0x43, 0xF2: 0x65, 0xF3: 0x77, CR2: 0x08}  # the rest is 00h


class Chip(ABC):
    """A controller. Its panel calls `elapse`, then `run`, whenever anything may have changed."""

    DISABLE_ORDER: ClassVar[tuple[int, ...]]  # every channel; the last cannot be disabled
    FACTORY: ClassVar[Mapping[int, int]] = FACTORY
    RESERVED_REGISTERS: ClassVar[tuple[int, ...]]
    RESERVED_BITS: ClassVar[Mapping[int, int]] = {}  # must keep their factory values
    USER_MEMORY: ClassVar[range] = range(0xF8, 0x100)
    ENDURANCE: ClassVar[int] = 50_000
    PROGRAMMING_MAX_C: ClassVar[float] = 70.0
    DISABLING_CLEARS_FAULT: ClassVar[bool] = True

    def __init__(self, spec: ChipSpec, panel: PanelSpec, world: World, time_s: float) -> None:
        count = len(self.DISABLE_ORDER)
        if not 1 <= spec.lamps <= count:
            raise ValueError(f"{spec.name}: a {spec.part} has 1 to {count} lamps, not {spec.lamps}")
        if not all(a in ADDRESSES and 0 <= code <= 0xFF for a, code in spec.eeprom.items()):
            raise ValueError(f"{spec.name}: the EEPROM holds one byte at each of F0h to FFh")
        self.spec = spec
        self.panel = panel
        self.world = world
        self.shortest_burst = panel.lamps.shortest_burst
        self.eeprom = Eeprom({**self.FACTORY, **spec.eeprom}, self.ENDURANCE)
        self.registers: dict[int, int] = {}
        fitted = self.DISABLE_ORDER[-spec.lamps :]
        self.channels = [
            Channel(number, number in fitted, Tube(time_s, world.ambient_c))
            for number in range(1, count + 1)
        ]
        self.impostor: bytearray | None = None  # another device that sits in this chip's place
        self.powered = False
        self.enabled = True  # by the panel's enable line
        self.fault_pin = False
        self.lamp_hz = self.duty = 0.0
        self.current = 1.0
        self._power_returns_s = time_s
        self._in_hazard = False
        self.rules: Rules
        self._load()

    # The I2C side

    def peek(self, register: int) -> int | None:
        """What a read would give, or None for no acknowledge."""
        if self.impostor is not None:
            return self.impostor[register]
        register, other = self._decode(register), self.world.readings.unmapped_reads
        return self.registers.get(register, None if isinstance(other, str) else other)

    def _decode(self, register: int) -> int:
        """The register that a read of this address reaches."""
        mirror = self.world.readings.unmapped_reads
        if register in self.registers or not isinstance(mirror, str):
            return register
        if mirror == "mirror-32" and register | 0xE0 in self.registers:
            return register | 0xE0
        return register | 0xF0

    def read(self, time_s: float, register: int) -> int | None:
        return self.peek(register) if self._answers(time_s) else None

    def write(self, time_s: float, register: int, code: int, arrives: int) -> bool:
        """Returns whether it was acknowledged. The host is judged by the `code` that it sent."""
        if self.impostor is not None:
            self.misuse(f"{register:02X}h := {code:02X}h written to another kind of device")
            self.impostor[register] = code
            return True
        if not self._answers(time_s):
            return False
        if register not in self.registers:
            return self.world.readings.unmapped_reads is not None
        if register in self.USER_MEMORY and not self.registers[CR2] & UMWP:
            return True
        for problem in self._problems(register, code):
            self.misuse(f"{register:02X}h := {code:02X}h: {problem}")
        self._store(time_s, register, arrives)
        return True

    def upset(self, time_s: float, register: int, code: int) -> None:
        """Change a register behind the host's back. The EEPROM keeps its byte."""
        self.registers[register] = code
        self.rules = self._rules()

    def misuse(self, what: str) -> None:
        self.world.misuse.append(f"{self.spec.name}: {what}")

    def _answers(self, time_s: float) -> bool:
        return self.impostor is not None or (self.powered and time_s >= self.eeprom.busy_until_s)

    def _reaches_eeprom(self, register: int) -> bool:
        return True

    def _problems(self, register: int, code: int) -> list[str]:
        """Every way in which this write is misuse."""
        problems = []
        if register in self.RESERVED_REGISTERS:
            problems.append("reserved register")
        if (code ^ self.FACTORY.get(register, 0)) & self.RESERVED_BITS.get(register, 0):
            problems.append("reserved bits")
        if self._reaches_eeprom(register):
            if not self.world.provisioning:
                problems.append("EEPROM write while not provisioning")
            if not 0 <= self.world.celsius(self.panel.name) <= self.PROGRAMMING_MAX_C:
                problems.append("EEPROM write outside the programming temperature")
        changed = code ^ self.registers[register]
        if changed & ~self._live_bits(register, code) and self.active:
            problems.append("configuration changed under a lit lamp")
        return problems

    def _live_bits(self, register: int, code: int) -> int:
        """The bits that may change while a lamp burns."""
        if register in self.USER_MEMORY:
            return 0xFF
        return UMWP if register == CR2 else 0

    def _store(self, time_s: float, register: int, code: int) -> None:
        if self._reaches_eeprom(register):
            self.world.eeprom_writes += 1
            self.eeprom.write(time_s, register, code)
            code = self.eeprom.cells[register]
        self.registers[register] = code
        if register in ADDRESSES and (rules := self._rules()) != self.rules:
            self.rules = rules
            for channel in self.channels:
                if channel.phase is Phase.BURNING:
                    channel.burn(time_s, rules)

    # Power

    def lose_power(self, time_s: float, seconds: float, garbage: bool = False) -> None:
        pending_s = time_s if self.powered else self._power_returns_s
        self._power_returns_s = max(pending_s, time_s + seconds)
        self.powered = False
        self.eeprom.lose_power(time_s, garbage)
        self._load()
        self._clear_faults(time_s)

    def replace(self, time_s: float, contents: bytes | None) -> None:
        self.lose_power(time_s, 0.0)
        self.impostor = None if contents is None else bytearray(contents)
        self._power_returns_s = time_s if contents is None else inf

    def set_enabled(self, enabled: bool) -> None:
        self.enabled = enabled

    def _load(self) -> None:
        self.registers = dict(self.eeprom.cells)
        self.rules = self._rules()

    def _power_up(self, time_s: float) -> None:
        self.powered = True

    def _clear_faults(self, time_s: float) -> None:
        for channel in self.channels:
            channel.reset(time_s)

    # Clocks

    @property
    def awake(self) -> bool:
        """Its oscillators run."""
        return self.powered

    @property
    def receives_dpwm(self) -> bool:
        return bool(self.registers[CR1] & DPSS)

    @property
    def receives_lamp_clock(self) -> bool:
        return bool(self.registers[CR1] & LFSS)

    @property
    def lamp_clock_undefined(self) -> bool:
        """It drives its gates from its own oscillator, and LOSC has no resistor."""
        has_resistor = self.spec is self.panel.chips[0] and not self.panel.external_lamp_clock
        return self.active and not (self.receives_lamp_clock or has_resistor)

    @property
    def dimming_range(self) -> int:
        """POSCR."""
        return self.registers[CR2] >> 1 & 3

    def generate(self, bright_v: float, posc_ohms: float | None, posc_clock: bool) -> Pulses | None:
        """The DPWM signal that it makes as a source, from what is on its BRIGHT and POSC pins."""
        cr1 = self.registers[CR1]
        period_s = 1 / self.world.dimming_clocks_hz.get(self.panel.name, self.panel.dimming_hz)
        if cr1 & DPD:
            return Pulses(1.0, period_s)
        if cr1 & POSCS:
            if not posc_clock:
                return None
        elif posc_ohms is not None:
            period_s = posc_ohms / (1e6 * 2**self.dimming_range)
        share = min(1.0, max(0.0, self._brightness(bright_v)))
        shortest = self._shortest_duty(period_s)
        start = 1 / 127 if self.shortest_burst == "soft-start-clamped" else shortest
        return Pulses(max(shortest, start * (1 - share) + share), period_s)

    def receive(self, psync: Pulses | None) -> Pulses | None:
        """The bursts that it makes as a receiver."""
        if self.registers[CR1] & DPD:
            return Pulses(1.0, 1 / self.panel.dimming_hz)
        if psync is None:
            return None
        return Pulses(max(psync.duty, self._shortest_duty(psync.period_s)), psync.period_s)

    def _shortest_duty(self, period_s: float) -> float:
        if self.shortest_burst == "min-duty":
            return self.panel.min_duty
        return min(1.0, SOFT_START_CYCLES / self.panel.lamp_hz / period_s)

    def _brightness(self, bright_v: float) -> float:
        """From 0 for the minimum duty to 1 for full."""
        return (bright_v - 0.5) / 1.5

    # Lamps

    @property
    def active(self) -> bool:
        return any(channel.active for channel in self.channels)

    @property
    def burning(self) -> bool:
        return any(channel.phase is Phase.BURNING for channel in self.channels)

    def drive(self, channel: Channel) -> float:
        return self.duty * self.current if channel.phase is Phase.BURNING else 0.0

    def light(self, time_s: float, channel: Channel) -> float:
        burning = channel.phase is Phase.BURNING
        return channel.tube.light(time_s, self.duty, self.current) if burning else 0.0

    def overdrive_seconds(self, time_s: float) -> float:
        return 0.0

    def elapse(self, time_s: float) -> None:
        """Take the steps that are due."""
        if not self.powered and self._power_returns_s <= time_s:
            self._power_up(time_s)
        for channel in self.channels:
            if channel.timer.due_s <= time_s and (cause := channel.expire(time_s, self.rules)):
                self._failed(channel, cause)

    def run(self, time_s: float, lamp_hz: float, bursts: Pulses | None, by_host: bool) -> float:
        """Make the lamps follow the registers and these clocks. Returns the next event's time."""
        self.lamp_hz = lamp_hz
        self.duty = bursts.duty if bursts else 0.0
        held_off = self._held_off()
        if held_off:
            self._clear_faults(time_s)
        disabled = self.DISABLE_ORDER[: self._disabled_count()]
        self.fault_pin = False
        for channel in self.channels:
            if channel.number in disabled and self.DISABLING_CLEARS_FAULT:
                channel.reset(time_s)
            self.fault_pin |= channel.phase is Phase.FAULT
        stopped = held_off or not lamp_hz or (self.fault_pin and self.registers[CR1] & FRS)
        cycle_s = 0.0 if stopped or bursts is None else bursts.period_s
        next_s = inf if self.powered else self._power_returns_s
        for channel in self.channels:
            runs = channel.delay_s < cycle_s and channel.number not in disabled
            channel.timer.set_rate(time_s, lamp_hz)
            channel.gate(time_s, runs, self.rules)
            next_s = min(next_s, channel.timer.due_s)
        self.shine(time_s, by_host)
        return next_s

    def shine(self, time_s: float, by_host: bool) -> None:
        """Make the lamps that burn follow the duty and the current."""
        for channel in self.channels:
            channel.tube.heat(time_s, self.world.celsius(self.panel.name), self.drive(channel))
            if channel.failures and self._regulates(time_s, channel):
                channel.failures = 0

    def _regulates(self, time_s: float, channel: Channel) -> bool:
        """Whether the lamp's current meets the threshold that resets the fault counter."""
        return channel.phase is Phase.BURNING

    def _watch_hazard(self, present: bool, blame_host: bool, what: str) -> None:
        """Record a harmful state as it begins, unless it began through no act of the host's."""
        if present and blame_host and not self._in_hazard:
            self.misuse(what)
        self._in_hazard = present

    def _held_off(self) -> bool:
        """Off in one of the ways that also clear a fault."""
        return not (self.powered and self.enabled) or self.world.supply_v < SUPPLY_LOW_V

    def _disabled_count(self) -> int:
        return 0

    def _failed(self, channel: Channel, cause: Cause) -> None:  # noqa: B027
        """Only a chip with a status register keeps the cause."""

    @abstractmethod
    def _rules(self) -> Rules: ...
