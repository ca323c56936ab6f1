"""Drive a cascade of DS3881s."""

from collections.abc import Callable
from functools import partial

from ccfld.chips import formulas
from ccfld.chips import registers as r
from ccfld.config.models import Display
from ccfld.drivers.cascade import Cascade
from ccfld.drivers.ds3881 import Ds3881
from ccfld.drivers.identity import WrongDeviceError, identify
from ccfld.drivers.messages import Abilities, ChipReport, Lamp, Orders, Power, Report, Wanted
from ccfld.hardware.ports import Platform

_ABLE = Abilities(can_restrike=True, can_switch_off=True, step_obstacle=None)
_SPREADING = _ABLE._replace(
    step_obstacle="spread spectrum is on, and rules out a frequency step: set spread_percent = 0"
)


class Ds3881Cascade(Cascade[Ds3881]):
    _chip_type = Ds3881

    def __init__(self, platform: Platform, config: Display, on_edge: Callable[[], None]) -> None:
        super().__init__(platform, config, on_edge)
        self._source = self._chips[0]
        # By name. An order stands until it is carried out, even if the chip is away meanwhile.
        self._to_clear: set[str] = set()
        for chip in self._chips:
            chip.watch.read_fault_pin = partial(self._read_fault_pin, chip)

    def _read_fault_pin(self, chip: Ds3881) -> bool | None:
        """Whether this chip pulls FAULT low. On a shared line, only a high level tells."""
        ref = chip.config.fault_ref
        low = self._fault_lines[ref].use(lambda port: port.is_active()) if ref else None
        return None if low and self._shares_fault_line(chip) else low

    @property
    def abilities(self) -> Abilities:
        spreads = any(chip.found["spread_percent"] for chip in self._chips)
        return _SPREADING if spreads else _ABLE

    def found_codes(self) -> tuple[int, int] | None:
        if self._input:
            return super().found_codes()
        try:
            codes = identify(self._source, "DS3881", self._source.config.trust_identity)
        except (OSError, WrongDeviceError):
            return None
        # Long bursts at the power-up current are what a daemon leaves that dies between two writes.
        half_written = codes[r.BPWM] > 1 and codes[r.BLC] & ~r.CH1D == r.SEEB | r.LC
        if half_written or not codes[r.BPWM]:
            return None
        trimmed, found = self._source.config.current_code, codes[r.BLC] & r.LC
        lc = min(range(r.LC + 1), key=lambda lc: abs(trimmed(lc) - found))
        return min(codes[r.BPWM], r.BURST_CODES), lc

    def _begin(self, orders: Orders) -> None:
        super()._begin(orders)
        clocks_in_doubt = self._source.outage or self._psync_blocker()
        for chip in self._chips:
            if clocks_in_doubt:  # a chip without clocks shows no fault, however bad its lamp
                chip.watch.missed_some(self._clock.now())
            if orders.resumed:
                chip.expect_reset()
            if orders.clear_faults or chip.name in orders.renewed:
                self._to_clear.add(chip.name)
                chip.eeprom_damage = None
        if orders.poll:
            for line in self._fault_lines.values():
                line.use(lambda _: None)  # SR1 says more, so the line is open mainly for its edges

    def _converge(self, chips: list[Ds3881], wanted: Wanted, orders: Orders) -> None:
        lit = wanted.power is Power.LIT
        for chip in chips:
            if orders.poll and chip.may_have_come_free:
                chip.forget()
            if not chip.needs_probe:
                chip.check()
                if orders.poll:
                    chip.poll(self._rest_s)
        _probe(chips)
        for chip in chips:  # even one in reset, or the order would pardon a fault yet to come
            if chip.name in self._to_clear:
                chip.clear_faults()
                self._to_clear.remove(chip.name)
                chip.read_status()
        if lit and any(chip.held_in_reset for chip in chips) and self._set_pdn(high=False):
            _probe(chips)
        chips = [chip for chip in chips if not chip.held_in_reset]
        self._yield_psync()
        self._darken(chips, lit)
        self._set_light(chips, wanted, orders.overdrive_s)
        for chip in chips:  # the source first, as the others run on its clocks
            if chip.misconfigured:
                chip.configure()
            if wanted.power is not Power.ASLEEP:
                chip.set_powered_down(False)
                chip.set_frequency_step(wanted.frequency_step)
        if lit:
            self._light_up(chips, wanted)
        else:
            self._power_down(chips, wanted)

    def _set_pdn(self, *, high: bool) -> bool:
        """Say whether the line was set just now."""
        if not (self._enable and self._enable.set(not high)):
            return False
        for chip in self._chips:
            chip.pdn_high = high
            if high or chip.held_in_reset:
                chip.expect_reset()
        return True

    def _darken(self, chips: list[Ds3881], lit: bool) -> None:
        """Disable the lamps that are to be off, reconfigured or struck again."""
        all_dark = not lit or (self._source in chips and self._source.misconfigured)
        for chip in reversed(chips):
            if all_dark or chip.misconfigured or chip.powered_down:
                chip.disable()
            if self._owes_strike(chip):
                chip.disable()
            if not chip.enabled:  # the next strike is the one that was owed
                self._to_restrike.discard(chip.name)

    def _set_light(self, chips: list[Ds3881], wanted: Wanted, overdrive_s: float) -> None:
        """Whatever falls is written before whatever rises, so that the light never overshoots."""
        steps = min(wanted.overdrive_steps, self._overdrive_limit())
        lc = {chip: 0 if steps else chip.current_code(wanted.current) for chip in chips}
        for chip in chips:
            if chip.current_would_fall(lc[chip], steps):
                chip.set_current(lc[chip], steps, overdrive_s)
        for chip in chips:
            if chip is not self._source or self._psync:
                chip.park_burst(min(wanted.burst, r.BURST_CODES))
            else:
                chip.set_burst(0 if self._input else wanted.burst)  # 0 hands over to BRIGHT
        if wanted.power is Power.LIT:
            self._drive_input(wanted)
        for chip in chips:
            chip.set_current(lc[chip], steps, overdrive_s)

    def _overdrive_limit(self) -> int:
        limit = formulas.OVERDRIVE_STEPS
        for chip in self._chips:
            if chip.watch.in_doubt or chip.is_worn:
                return 0
            if chip.watch.habits.detects_overcurrent or chip.config.overcurrent_detection:
                limit = formulas.OVERDRIVE_STEPS_BELOW_TRIP
        return limit

    def _drive_input(self, wanted: Wanted) -> None:
        if self._input and not self._psync_blocker():
            self._input.drive(wanted.burst)

    def _light_up(self, chips: list[Ds3881], wanted: Wanted) -> None:
        self._drive_input(wanted)  # which may have had to wait for the configuration
        for chip in chips:
            if chip.pdn_high:
                chip.check_all()  # after a reset, the line alone would light it unconfigured
        self._set_pdn(high=False)
        for chip in chips:
            if not chip.watch.lock:
                chip.enable()

    def _power_down(self, chips: list[Ds3881], wanted: Wanted) -> None:
        # A chip that resets lights its lamp unless PDN holds it, and in a sleep nobody would know.
        if not any(chip.held_in_reset for chip in self._chips):
            self._drive_input(wanted._replace(burst=1))
        if wanted.power is Power.ASLEEP and self._config.power_down_in_sleep:
            for chip in reversed(chips):
                # A receiver that we cannot reach may be burning, on the source's clocks.
                needed = chip is self._source and len(chips) < len(self._chips)
                if not (needed or chip.watch.lock):
                    chip.set_powered_down(True)
        # Power-down can look just like the power-up that ends a lock-out.
        if not self._locked():
            self._set_pdn(high=True)
        # Powering down may have cleared SEEB and CH1D.
        _probe(chips)
        self._darken([chip for chip in chips if not chip.held_in_reset], lit=False)
        for chip in chips if wanted.power is Power.ASLEEP else ():
            chip.check()  # no poll follows that would find a reset

    def _report(self, wanted: Wanted) -> Report:
        readings, steps, warning = [], 0, None
        for chip in self._chips:
            lamp = Lamp.UNKNOWN if chip.outage else chip.watch.state
            faults = self._take_faults(chip)
            rest = chip.unprovisioned_receiver, chip.watch.habits.silence_s
            readings.append(ChipReport(lamp, faults, chip.dark, chip.kept(), *rest))
            steps = max(steps, chip.overdrive_steps)
        for line in self._fault_lines.values():
            if line.failure and not warning:
                warning = f"{line.failure}; faults are found by polling alone"
        chips = tuple([chip.registers() for chip in self._chips]), tuple(readings)
        failure, limit = self._failure(wanted), self._overdrive_limit()
        return Report(*chips, failure, self.abilities, steps, warning, limit)

    def _failure(self, wanted: Wanted) -> str | None:
        lit = wanted.power is Power.LIT
        by_wire = self._input if lit else self._enable and not self._locked()
        if not by_wire:
            for chip in self._chips[:1] if lit else self._chips:
                if chip.outage:
                    return f"{chip.name}: {chip.outage}"
        if lit and self._source.obstacle:
            return f"{self._source.name}: {self._source.obstacle}"
        return self._wire_failure() or (self._psync_blocker() if lit else None)


def _probe(chips: list[Ds3881]) -> None:
    """Read afresh each that we have lost track of."""
    for chip in chips:
        if chip.needs_probe:
            chip.probe()
            chip.read_status()
