"""Overdrive stays within its current, its time and its conditions, with or without a daemon."""

from collections import Counter
from math import ceil, inf, prod

from soak.checks.base import Check
from soak.facts import BLC, CH1D, CR1, LAMP_FAULTS, LCO, LCOC, LCOE, LOCE, TO

_TIMER_CYCLES = 2**22
_FASTEST, _SLOWEST = 1.09, 0.96  # the oscillator's 5% and the frequency step's 4%
_ENDS_WITHIN_S = 5
_WARM_C = 8  # start_below_c, and the hysteresis
_SLACK_S = 0.05


class Overdrive(Check):
    def __init__(self, facts):
        super().__init__(facts)
        self._chips = [chip for chip in facts.chips.values() if chip.display.config.overdrive]
        self._total_s = Counter()  # as the board counts it, at the last inspection
        self._armed_s = Counter()  # the total when the chip's timer last could have started
        self._watched_s = Counter()  # the part that a daemon could have ended, since a rest
        self._watched_at = dict.fromkeys(self._chips, -inf)
        self._inspected_at = 0.0
        self._uncalled_since = {}
        self._off = []

    def about_to_act(self, display):
        self._off = [chip for chip in self._chips if chip.probe.peek(BLC) & CH1D]

    def rebooted(self):
        """A boot counts as rest, and the soak's takes no time."""
        self._watched_s.clear()

    def wrote(self, chip, register, code):
        if register == BLC and chip in self._off and not code & CH1D:
            overdriven = chip.lamps[0].current > 1 and not chip.reset_since_transfer
            if overdriven and chip.reported & LAMP_FAULTS:
                self.facts.fail(f"{chip.name}: struck in overdrive after a fault")
        if register != LCOC or not code & LCOE:
            return
        if code & LCO == LCO and chip.probe.peek(CR1) & LOCE:
            self.facts.fail(f"{chip.name}: 200% overdrive leaves no margin to the overcurrent trip")
        config = chip.display.config
        if config.overdrive is None or 112.5 + 12.5 * (code & LCO) > config.overdrive.max_percent:
            self.facts.fail(f"{chip.name}: LCOC := {code:02X}h is more current than is allowed")
        if not 1 <= (code & TO) >> 4 <= _timer_units(config):
            self.facts.fail(f"{chip.name}: LCOC := {code:02X}h lacks the timer for its plan")
        self.was_reset(chip)

    def was_reset(self, chip):
        self._armed_s[chip] = chip.probe.overdrive_seconds

    def inspect(self):
        now = self.facts.now()
        for chip in self._chips:
            total_s = chip.probe.overdrive_seconds
            added_s, self._total_s[chip] = total_s - self._total_s[chip], total_s
            if added_s:
                self._check_timer(chip, total_s)
                if self.facts.calm_s(chip) > now - self._inspected_at + 0.5:
                    self._check_budget(chip, added_s)
            self._check_conditions(chip)
        self._inspected_at = now

    def _check_timer(self, chip, total_s):
        config = chip.display.config
        limit_s = _timer_units(config) * _TIMER_CYCLES / (config.lamp_frequency_hz * _SLOWEST)
        if total_s - self._armed_s[chip] > limit_s + _SLACK_S:
            self.facts.fail(f"{chip.name}: overdrive outlasts the chip's timer")

    def _check_budget(self, chip, added_s):
        settings, wall = chip.display.config.overdrive, self.facts.board.clock.wall()
        if wall - self._watched_at[chip] >= settings.rest_seconds:
            self._watched_s[chip] = 0
        self._watched_s[chip] += added_s
        self._watched_at[chip] = wall
        if self._watched_s[chip] > settings.max_seconds + _SLACK_S:
            self.facts.fail(f"{chip.name}: {self._watched_s[chip]:.1f} s of overdrive in one go")

    def _check_conditions(self, chip):
        facts, now = self.facts, self.facts.now()
        wishes, settings = chip.display.wishes, chip.display.config.overdrive
        dim = None not in (wishes.level, wishes.scales) and settings.min_level >= (
            chip.display.level_for(wishes.level, prod(wishes.scales.values()))
        )
        dim &= not chip.display.regulated  # for then `min_level` is about the drive
        failing = any(other.reported & LAMP_FAULTS for other in chip.display.chips)
        if not (dim or failing or facts.celsius >= _WARM_C or facts.blind_since <= now):
            self._uncalled_since.pop(chip, None)
            return
        since = self._uncalled_since.setdefault(chip, now)
        if min(now - max(since, facts.misled_until), facts.calm_s(chip)) > _ENDS_WITHIN_S:
            self.require_none(chip, "goes on though nothing calls for it")

    def require_none(self, chip, when):
        if chip.lamps[0].current > 1 and chip.lamps[0].lit:
            self.facts.fail(f"{chip.name}: overdrive {when}")


def _timer_units(config):
    return ceil(config.overdrive.max_seconds * config.lamp_frequency_hz * _FASTEST / _TIMER_CYCLES)
