"""Drive a cascade of DS3988s and DS3994s. They are only read: the wires do all the work."""

from ccfld.chips import formulas
from ccfld.chips.encoding import decode, differences
from ccfld.chips.registers import Status
from ccfld.config.models import Display
from ccfld.drivers.cascade import Cascade
from ccfld.drivers.chip import ChipDriver, ResyncError
from ccfld.drivers.messages import ChipReport, Lamp, Orders, Power, Remembered, Report, Wanted
from ccfld.faults import Fault
from ccfld.hardware.ports import Platform

_SVM_PULSE_S = 0.05  # long enough for a filter capacitor on SVM
_MOST_ATTEMPTS = 16


class TvChip(ChipDriver):
    def __init__(self, platform: Platform, display: Display, index: int) -> None:
        super().__init__(platform, display, index)
        self.lock_has_lapsed = False
        self.has_new_lamps = False  # since its lock-out began
        self.mismatch: str | None = None
        self._lamp_hz = display.lamp_frequency_hz
        self._time_faults()

    def recall(self, saved: Remembered) -> None:
        """A TV chip gives no sign of a power-up, so its lock-out ends with the host's boot."""
        super().recall(saved)
        if (lock := saved.kept.lock) and saved.this_boot:
            self.watch.recall_lock(lock)
        elif lock and self.watch.untried:
            self.lock_has_lapsed = True

    def _adopt(self) -> bool:
        self.found = decode(self.config.part, self.codes)
        wrong = differences(self.config.part, self._settings, self.codes)
        self.mismatch = "; ".join(map(str, wrong)) or None
        self._judge_eeprom(matches=not wrong)
        self._time_faults()
        return True

    def _time_faults(self) -> None:
        found, hz = self.found, self._lamp_hz
        if cycles := self.config.part.strike_cycles:
            attempt_s = cycles / hz
        else:
            units, low = found["strike_timeout_units"], found["low_frequency_range"]
            attempt_s = formulas.strike_timeout_s(int(units), hz, bool(low))
        attempts = _MOST_ATTEMPTS if found["auto_retry"] else 1
        silence_s = attempts * (attempt_s + formulas.RETRY_WAIT_CYCLES / hz) * 1.1
        self.watch.habits = self.watch.habits._replace(silence_s=silence_s)

    def _expect(self, register: int) -> None:
        if not self._holds(register):
            raise ResyncError(self, "its configuration keeps changing")

    @property
    def gates_wrong(self) -> bool:
        stated = self.config.gate_inversion
        return stated is not None and self.found["gate_inversion"] != stated

    @property
    def gates_unread(self) -> bool:
        return self.config.gate_inversion is not None and not self.identified

    @property
    def one_fault_darkens_all(self) -> bool:
        return self.found["fault_response"] == "all" or self.found["lamps"] == 1

    def take_faults(self) -> dict[Fault, str]:
        faults = super().take_faults()
        if self.mismatch:
            faults[Fault.NEEDS_PROVISIONING] = f"{self.mismatch}; run `ccflctl provision`"
        return faults


class TvCascade(Cascade[TvChip]):
    _chip_type = TvChip

    def _begin(self, orders: Orders) -> None:
        super()._begin(orders)
        if orders.resumed:
            for chip in self._chips:
                chip.forget()

    def _converge(self, chips: list[TvChip], wanted: Wanted, orders: Orders) -> None:
        for chip in chips:
            if chip.needs_probe:
                chip.probe()
            elif orders.poll:
                chip.go_round(self._rest_s)
        self._yield_psync()
        lit = wanted.power is Power.LIT and not self._gate_hazard()
        if orders.poll or not lit:
            self._read_fault_lines(driven=lit)
        self._drive_input(wanted, lit)
        if self._enable is None or (lit and self._unread_gates()):
            return  # the line stays as it is: an earlier daemon may have dropped it with reason
        clear = orders.clear_faults or any(chip.lock_has_lapsed for chip in self._chips)
        if orders.renewed:
            # The enable line strikes every lamp, so wait until all locked-out chips have new ones.
            locked = [chip for chip in self._chips if chip.watch.lock]
            for chip in locked:
                chip.has_new_lamps |= chip.name in orders.renewed
            clear |= all(chip.has_new_lamps for chip in locked)
        owed = [chip for chip in self._chips if self._owes_strike(chip)]
        if clear or owed:
            self._restrike(by_request=clear)
        # Dropping the line would undo a lock-out, so where PSYNC can darken the lamps, it does.
        keep_latched = self._locked() and self._psync_is_ours() and not self._gate_hazard()
        if self._enable.set(lit or keep_latched):
            self._read_fault_lines(driven=lit)

    def _drive_input(self, wanted: Wanted, lit: bool) -> None:
        if self._input is None or self._psync_blocker():
            return
        if self._psync and not lit:
            self._input.hold_low()
        else:
            # By the range and slope that the chip really has, provisioned or not.
            found = self._chips[0].found
            bright = found.get("bright_range", "0.5-2.0"), found.get("bright_slope", "positive")
            self._input.drive(wanted.burst if lit else 1, *map(str, bright))

    def _restrike(self, by_request: bool) -> None:
        """Only a crossing of SVM clears a fault, and it darkens every lamp for a moment."""
        watches = [chip.watch for chip in self._chips]
        if by_request:
            unwatched = any(watch.state is Lamp.UNKNOWN for watch in watches)
            failing = any(watch.failing for watch in watches)
            # A display that no client may darken does not blink for a fault that nobody has seen.
            needed = failing or (unwatched and not self._config.always_on)
        else:
            needed = not self._locked()
        self._to_restrike.clear()
        if needed and self._enable and self._enable.set(False):
            self._clock.sleep(_SVM_PULSE_S)
            self._read_fault_lines(driven=False)
        if by_request:
            for chip in self._chips:
                chip.watch.clear()
                chip.lock_has_lapsed = chip.has_new_lamps = False

    def _read_fault_lines(self, driven: bool) -> None:
        driven = driven and not self._psync_blocker()
        # The enable line strikes them all, so any chip's overcurrent counts for all.
        detects = any(chip.found["overcurrent_detection"] for chip in self._chips)
        for ref, line in self._fault_lines.items():
            if (active := line.use(lambda port: port.is_active())) is None:
                continue
            for chip in self._chips:
                if chip.config.fault_ref == ref:
                    chip.watch.habits = chip.watch.habits._replace(detects_overcurrent=detects)
                    chip.watch.latch(Status.FAULT_L if active else 0)  # it has given up
                    chip.watch.observe(active, self._clock.now(), driven=driven)

    def _psync_is_ours(self) -> bool:
        return bool(self._psync and not self._psync_blocker())

    def _gate_hazard(self) -> str | None:
        for chip in self._chips:
            if chip.gates_wrong:
                return f"{chip.name}'s gate inversion is wrong, which can destroy its MOSFETs"
        return None

    def _unread_gates(self) -> str | None:
        for chip in self._chips if self._enable else ():
            if chip.gates_unread and not self._trusted():
                return f"the enable line waits until {chip.name}'s gate inversion has been read"
        return None

    def _report(self, wanted: Wanted) -> Report:
        lit = wanted.power is Power.LIT
        failure = self._wire_failure()
        if lit or self._enable is None:
            failure = failure or self._psync_blocker()
        if lit:
            failure = failure or self._gate_hazard() or self._unread_gates()
        chips = tuple(self._reading(chip, lit) for chip in self._chips)
        return Report(
            tuple(dict(chip.codes) for chip in self._chips), chips, failure, self.abilities
        )

    def _reading(self, chip: TvChip, lit: bool) -> ChipReport:
        faults, lamp, ref = self._take_faults(chip), chip.watch.state, chip.config.fault_ref
        if ref is None:
            lamp = Lamp.LIT if lit else Lamp.OFF  # as far as anyone can tell
        elif failure := self._fault_lines[ref].failure:
            faults.setdefault(Fault.UNREACHABLE, failure)
        shared = self._shares_fault_line(chip)
        dark = chip.watch.failing and chip.one_fault_darkens_all and not shared
        dark |= bool(self._gate_hazard()) and (bool(self._enable) or self._psync_is_ours())
        delay_s = chip.watch.habits.silence_s if ref else 0
        return ChipReport(lamp, faults, dark, chip.kept(), chip.unprovisioned_receiver, delay_s)
