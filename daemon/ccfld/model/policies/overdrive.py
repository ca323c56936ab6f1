"""Warm a cold lamp with extra current, within a time budget.

What moves is the *boost*, a smooth factor on the light. The chip's current takes the next step
above the boost and burst duty takes away the excess, so that no step shows.
"""

from math import ceil, inf
from typing import NamedTuple

from ccfld.chips.formulas import OVERDRIVE_STEP, OVERDRIVE_STEPS, overdrive_current
from ccfld.config.policies import Overdrive
from ccfld.model.policies.fade import FRAME_S
from ccfld.model.policies.lines import interpolate
from ccfld.model.saved import Budget

# Each rate is slow enough that a frame's change and one burst code stay under 2.5% together.
_RISE_PER_S = 0.12
_FALL_PER_S = 0.35
_TAPER_CHANGE = 0.002  # per update, while the budget runs out
_TAPER_SHARE = 1 / 3  # of the budget
_MARGIN_S = 0.5  # the plan ends this long before the budget does
_FULL_ABOVE_LEVELS = 50  # above `min_level`; a threshold would make a slider jump
_WARM_HYSTERESIS_C = 3
_FULL_BELOW_START_C = 20


class Conditions(NamedTuple):
    lit: bool
    level: int
    most: float  # more boost would give more light than is wanted
    night: bool
    celsius: float | None
    reserved: bool  # the whole budget stands as spent on the disk, in case we are killed


class OverdrivePlan:
    def __init__(self, settings: Overdrive | None, now: float) -> None:
        self.settings = settings
        self.boost = 1.0
        self.called_for = False
        self.next_change_s = inf
        self._next_settings = settings
        self._on_a_chip = False  # as last reported; a chip that is away keeps its overdrive
        self._spent_s = self._rested_s = 0.0
        self._counted_at = self._steered_at = now
        self._cold = False
        self._asked_for = False  # by the cold and the level, whatever is left of the budget
        self._allowed_steps = OVERDRIVE_STEPS
        self._ended_by_fault = False  # overdrive may have caused it, and stays off until a rest

    @property
    def budget(self) -> Budget:
        return Budget(self._spent_s, self._rested_s if self._spent_s else 0.0)

    @property
    def remaining_s(self) -> float:
        return max(0.0, self.settings.max_seconds - self._spent_s) if self.settings else 0.0

    @property
    def steps(self) -> int:
        """The chip's current, in steps of 12.5% above nominal."""
        return ceil((self.boost - 1) / OVERDRIVE_STEP - 1e-9)

    @property
    def running(self) -> bool:
        return self.boost > 1 or self._on_a_chip

    def reconfigure(self, settings: Overdrive | None) -> None:
        """The chip's timer was set for the old limits, so overdrive first comes down under them."""
        self._next_settings = settings

    @property
    def capped_percents(self) -> tuple[float, float] | None:
        """The current that the chips allow and the configured one, if the first is the lower."""
        if (settings := self._next_settings) and 0 < self._allowed_steps < OVERDRIVE_STEPS:
            percent = 100 * overdrive_current(self._allowed_steps)
            return (percent, settings.max_percent) if percent < settings.max_percent else None
        return None

    def observe_chips(self, allowed_steps: int, *, overdriven: bool) -> None:
        """The driver allows 0 steps from a lamp fault until that lamp has proved itself."""
        self._ended_by_fault |= allowed_steps == 0 and self.boost > 1
        self._allowed_steps, self._on_a_chip = allowed_steps, overdriven

    def add_spent(self, spent_s: float, rested_s: float) -> None:
        """Add what an earlier daemon spent, unless the lamp has rested since."""
        if spent_s and not (self.settings and rested_s >= self.settings.rest_seconds):
            self._rested_s = min(self._rested_s, rested_s) if self._spent_s else rested_s
            self._spent_s += spent_s

    def sleep_through(self, seconds: float) -> None:
        """In a sleep that gave no warning, the chip ran on until its timer ended overdrive."""
        burnt_s = min(seconds, self.remaining_s) if self.running else 0.0
        self._let_pass(burnt_s)
        self._rested_s += seconds - burnt_s
        self.boost = 1.0
        self._renew()

    def _let_pass(self, seconds: float) -> None:
        if self.running:
            self._spent_s += seconds
            self._rested_s = 0.0
        else:
            self._rested_s += seconds

    def count_time(self, now: float) -> None:
        self._let_pass(now - self._counted_at)
        self._counted_at = now

    def steer(self, now: float, conditions: Conditions) -> None:
        """Move the boost by one frame."""
        frame_s, self._steered_at = min(now - self._steered_at, FRAME_S), now
        if not self.running:
            self.settings = self._next_settings
        if not self._asked_for:  # a lamp that has stayed bright has long been warm
            self._renew()
        limit, target = self._bounds(conditions)
        if self.boost == target == 1:  # as nearly always
            self.next_change_s = inf
            return
        lowest = self.boost * (1 - _FALL_PER_S * frame_s)
        highest = self.boost * (1 + _RISE_PER_S * frame_s)
        self.boost = min(max(lowest, min(target, highest)), limit)
        if self.boost != target:
            self.next_change_s = FRAME_S
        elif self.steps and self.settings:
            slope = (self.settings.max_percent / 100 - 1) / self._taper_s(self.settings)
            self.next_change_s = max(FRAME_S, _TAPER_CHANGE / slope)
        else:
            self.next_change_s = inf

    def _bounds(self, conditions: Conditions) -> tuple[float, float]:
        """The boost that must hold at once, and the one to move towards."""
        self.called_for = self._asked_for = False
        if (settings := self.settings) is None:
            return 1.0, 1.0
        by_temperature = self._by_temperature(settings, conditions.celsius)
        if by_temperature == self.boost == 1:
            return 1.0, 1.0
        by_level = (conditions.level - settings.min_level) / _FULL_ABOVE_LEVELS
        by_time = (self.remaining_s - _MARGIN_S) / self._taper_s(settings)
        if self._ended_by_fault or not self._allowed_steps:
            by_time = 0
        share = min(1.0, max(0.0, min(by_level, by_time))) if conditions.lit else 0.0
        extra = min(settings.max_percent / 100 - 1, self._allowed_steps * OVERDRIVE_STEP)
        limit = min(1 + extra * share, conditions.most)
        if conditions.lit and by_level > 0 and by_temperature > 1 and not conditions.night:
            self._asked_for = True
            self.called_for = by_time > 0 and settings == self._next_settings
        return limit, min(limit, by_temperature) if self.called_for and conditions.reserved else 1.0

    def _by_temperature(self, settings: Overdrive, celsius: float | None) -> float:
        start_c = settings.start_below_c
        self._cold = celsius is not None and celsius < start_c + _WARM_HYSTERESIS_C * self._cold
        if celsius is None or not self._cold:
            return 1.0
        full_c = settings.full_below_c
        span_c = _FULL_BELOW_START_C if full_c is None else start_c - full_c
        points = [(start_c - span_c, settings.max_percent / 100), (start_c, 1 + OVERDRIVE_STEP)]
        return interpolate(points, celsius)

    def _renew(self) -> None:
        if self.settings and self._rested_s >= self.settings.rest_seconds:
            self._spent_s, self._ended_by_fault = 0.0, False

    @staticmethod
    def _taper_s(settings: Overdrive) -> float:
        return settings.max_seconds * _TAPER_SHARE
