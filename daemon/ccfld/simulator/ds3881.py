"""The DS3881: status, brightness and shadow registers, overdrive and the frequency step."""

from math import inf
from types import MappingProxyType

from ccfld.simulator.channel import Cause, Channel, CycleTimer, Phase, Rules
from ccfld.simulator.chip import ARD, CR1, CR2, LOC, SOFT_START_CYCLES, UMWP, Chip
from ccfld.simulator.memory import ADDRESSES
from ccfld.simulator.spec import ChipSpec, PanelSpec
from ccfld.simulator.world import SUPPLY_HIGH_V, SUPPLY_LOW_V, Pulses, World

SR1, BPWM, BLC, SSP1, EMIC, LCOC = 0xE0, 0xE2, 0xE3, 0xF0, 0xF6, 0xF7

FAULT_RT, FAULT_L, SVML_RT, SVMH_RT = 0x01, 0x02, 0x40, 0x80
LATCHES = {"strike-timeout": 0x04, "overvoltage": 0x08, "lamp-out": 0x10, "overcurrent": 0x20}
INVERTED = {False: 0, "low": SVML_RT, "high": SVMH_RT, True: SVML_RT | SVMH_RT}
SEEB, CH1D, LC = 0x80, 0x20, 0x1F
LST1, LST0 = 0x80, 0x08
PDNE = 0x80
FS, STEPE, SS = 0xE0, 0x10, 0x03
TO, LCOE, LCO = 0xF0, 0x08, 0x07

STEPS_PERCENT = (1, 2, 3, 4, -1, -2, -3, -4)
REGULATES_FROM_C = -10.0  # assumed: a colder tube burns below the regulation threshold


class Ds3881(Chip):
    DISABLE_ORDER = (1,)
    RESERVED_REGISTERS = (0xE1,)
    RESERVED_BITS = MappingProxyType(
        {
            BPWM: 0x80,
            BLC: 0x40,
            0xF1: 0x88,
            0xF2: 0x88,
            0xF3: 0x88,
            CR1: 0x40,
            CR2: 0x60,
            EMIC: 0x08,
        }
    )
    ENDURANCE = 30_000
    PROGRAMMING_MAX_C = 85.0

    def __init__(self, spec: ChipSpec, panel: PanelSpec, world: World, time_s: float) -> None:
        super().__init__(spec, panel, world, time_s)
        self._latches = 0
        self._burst_cycles = 0.0
        self._timer = CycleTimer()
        self._overdriving = False
        self._overdriven_s = 0.0
        self._overdriven_since_s: float | None = None

    def peek(self, register: int) -> int | None:
        if self._decode(register) != SR1 or self.impostor is not None:
            return super().peek(register)
        supply_v = self.world.supply_v
        status = SVML_RT if supply_v < SUPPLY_LOW_V else SVMH_RT if supply_v > SUPPLY_HIGH_V else 0
        status ^= INVERTED[self.spec.supply_bits_inverted]
        return status | self._latches | (FAULT_RT if self.channels[0].failures else 0)

    def read(self, time_s: float, register: int) -> int | None:
        if not self._answers(time_s):
            return None
        if self.channels[0].failures:
            self.shine(time_s, by_host=False)  # the tube may have warmed up since the last event
        code = self.peek(register)
        if self._decode(register) == SR1:
            self._latches = 0
        return code

    def _reaches_eeprom(self, register: int) -> bool:
        return register in ADDRESSES and not self.registers[BLC] & SEEB

    def _problems(self, register: int, code: int) -> list[str]:
        problems = super()._problems(register, code)
        if register == BPWM:
            if not code & 0x7F and not (self.panel.bright_dac or self.panel.bright_pwm):
                problems.append("BPWM = 0 hands brightness to a BRIGHT pin that is not wired")
        elif register == SSP1 and code & LST1 and code & LST0:
            problems.append("LST = 3 is reserved")
        elif register == EMIC and code & STEPE and code & SS:
            problems.append("frequency step together with spread spectrum")
        elif register == LCOC and code & LCOE and not code & TO:
            problems.append("overdrive without its timer")
        elif register == LCOC and not code & LCOE and not self.world.provisioning:
            shipped, stored = self.spec.eeprom.get(LCOC, 0), self.eeprom.cells[LCOC]
            if code & TO < min(shipped & TO, stored & TO):
                problems.append("the stored timer is left lower")
        return problems

    def _live_bits(self, register: int, code: int) -> int:
        if register == CR2:
            return PDNE | UMWP
        if register == EMIC:
            # Under spread spectrum FS is the modulation rate, not a step.
            return STEPE if (code | self.registers[EMIC]) & SS else STEPE | FS
        if register == LCOC or register not in ADDRESSES:
            return 0xFF
        return super()._live_bits(register, code)

    def _store(self, time_s: float, register: int, code: int) -> None:
        held = self.world.readings.power_down_holds_reset and not self.awake
        if held and register in (BPWM, BLC):
            return
        old = self.registers[register]
        super()._store(time_s, register, code)
        risen = self.registers[register] & ~old
        if register == CR2 and risen & PDNE:
            self._power_down()
        elif register == LCOC:
            starts = risen & LCOE and not self.spec.lco_pin_high
            restart = starts or self.world.readings.rewrite_restarts_overdrive_timer
            self._time_overdrive(time_s, bool(restart))

    def upset(self, time_s: float, register: int, code: int) -> None:
        risen = code & ~self.registers[register]
        super().upset(time_s, register, code)
        if register == CR2 and risen & PDNE:
            self._power_down()
        elif register == LCOC:
            self._time_overdrive(time_s, restart=bool(risen & LCOE))

    def set_enabled(self, enabled: bool) -> None:
        if self.enabled and not enabled:
            self._power_down()
        super().set_enabled(enabled)

    def _power_down(self) -> None:
        readings = self.world.readings
        if readings.power_down_resets_brightness or readings.power_down_holds_reset:
            self._reset_brightness()

    def _reset_brightness(self) -> None:
        self.registers[BPWM] = 0
        self.registers[BLC] = self.world.readings.blc_at_power_up

    def _load(self) -> None:
        super()._load()
        self.registers[SR1] = self.registers[0xE1] = 0
        self._reset_brightness()

    def _power_up(self, time_s: float) -> None:
        super()._power_up(time_s)
        self._time_overdrive(time_s, restart=True)

    def _clear_faults(self, time_s: float) -> None:
        super()._clear_faults(time_s)
        self._latches = 0

    def _failed(self, channel: Channel, cause: Cause) -> None:
        self._latches |= LATCHES[cause] | (FAULT_L if channel.phase is Phase.FAULT else 0)

    def _time_overdrive(self, time_s: float, restart: bool) -> None:
        lcoc = self.registers[LCOC]
        invoked = bool(lcoc & LCOE) or self.spec.lco_pin_high
        self._overdriving = invoked and (restart or self._overdriving)
        cycles = (lcoc >> 4) * 2**22 if self._overdriving and lcoc & TO else inf
        if restart:
            self._timer.start(time_s, cycles)
        else:
            self._timer.set_limit(time_s, cycles)

    @property
    def awake(self) -> bool:
        return self.powered and self.enabled and not self.registers[CR2] & PDNE

    def _brightness(self, bright_v: float) -> float:
        code = self.registers[BPWM] & 0x7F
        return (code - 1) / 126 if code else super()._brightness(bright_v)

    def overdrive_seconds(self, time_s: float) -> float:
        since_s = self._overdriven_since_s
        return self._overdriven_s + (0.0 if since_s is None else time_s - since_s)

    def elapse(self, time_s: float) -> None:
        super().elapse(time_s)
        if self._timer.due_s <= time_s:
            self._overdriving = False
            self._timer.set_limit(time_s, inf)
            if self.world.readings.lcoe_clears_on_expiry:
                self.registers[LCOC] &= ~LCOE

    def run(self, time_s: float, lamp_hz: float, bursts: Pulses | None, by_host: bool) -> float:
        emic = self.registers[EMIC]
        if emic & STEPE and not emic & SS:
            lamp_hz = lamp_hz * (100 + STEPS_PERCENT[emic >> 5]) / 100
        self._timer.set_rate(time_s, lamp_hz)
        self._burst_cycles = bursts.duty * bursts.period_s * lamp_hz if bursts else 0.0
        self.channels[0].carry(time_s, self._wanted_current(), self.rules)
        next_s = min(super().run(time_s, lamp_hz, bursts, by_host), self._timer.due_s)
        may_trip = self.world.readings.full_overdrive_trips and self.rules.detects_overcurrent
        if may_trip and self.current >= 2 and self.burning:
            self.channels[0].trip(time_s)
            return time_s
        return next_s

    def _wanted_current(self) -> float:
        current = 1 - 0.65 * (self.registers[BLC] & LC) / 31
        if self._overdriving:
            current *= 1.125 + 0.125 * (self.registers[LCOC] & LCO)
        return current

    def _regulates(self, time_s: float, channel: Channel) -> bool:
        """We assume that neither a cold tube nor a burst that ends in its soft-start does."""
        warm = channel.tube.temperature_c(time_s) >= REGULATES_FROM_C
        long = self._burst_cycles > SOFT_START_CYCLES
        return warm and long and super()._regulates(time_s, channel)

    def shine(self, time_s: float, by_host: bool) -> None:
        blc, self.current = self.registers[BLC], self._wanted_current()
        super().shine(time_s, by_host)
        if self._overdriven_since_s is not None:
            self._overdriven_s += time_s - self._overdriven_since_s
        self._overdriven_since_s = time_s if self.current > 1 and self.burning else None
        by_register = self._overdriving and not self.spec.lco_pin_high
        trimmed = by_register and bool(blc & LC) and not blc & CH1D and self.awake
        self._watch_hazard(trimmed, by_host, "LC is not 0 during overdrive")

    def _held_off(self) -> bool:
        if not self.awake or self.registers[BLC] & CH1D:
            return True
        return not SUPPLY_LOW_V <= self.world.supply_v <= SUPPLY_HIGH_V

    def _rules(self) -> Rules:
        ssp1, cr1 = self.registers[SSP1], self.registers[CR1]
        timeout = 32_768 * (1 + (2 if ssp1 & LST1 else 0) + (1 if ssp1 & LST0 else 0))
        return Rules(timeout, timeout, 64, 0 if cr1 & ARD else 14, bool(cr1 & LOC))
