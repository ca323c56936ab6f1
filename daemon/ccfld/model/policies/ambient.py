"""Auto mode: the level that the light calls for, and what it learns from a user's choices."""

from collections.abc import Sequence
from math import inf
from typing import NamedTuple

from ccfld.config.policies import Ambient
from ccfld.model.policies.lux import LuxFilter, LuxReading, Rule, same_light
from ccfld.model.policies.lux_curve import LuxCurve, LuxPoint
from ccfld.model.policies.lux_faults import LuxFaults
from ccfld.model.saved import AutoState

_LEARN_AFTER_S = 4
_WAKING_S = 2  # in which a desktop writes back the level that it had before
_MOST_POINTS = 64  # far more than fit on the curve, which bounds the work for a huge file


class _Trial(NamedTuple):
    """A user's choice, which is on the lamp but not yet learned."""

    level: int
    made_in_lux: float
    arrives_at: float
    teaches: bool  # or else it only stands until the light changes


class AutoMode:
    def __init__(self, settings: Ambient) -> None:
        self.settings = settings
        self.learned_on = settings.curve  # the configured curve that the user was correcting
        self._faults = LuxFaults()
        self._filter = LuxFilter()
        self._curve = LuxCurve(())
        self._trial: _Trial | None = None
        self._shown_since = inf
        self._woke_at = -inf

    @property
    def has_lux(self) -> bool:
        return self._filter.lux is not None

    @property
    def latest_lux(self) -> float:
        return self._filter.latest_lux

    @property
    def on_trial(self) -> bool:
        return self._trial is not None

    @property
    def learned(self) -> tuple[LuxPoint, ...]:
        return tuple(self._curve.learned)

    @property
    def masked_curve(self) -> tuple[LuxPoint, ...] | None:
        """The configured curve, if it is bent by points that were learned on another."""
        curve = self.settings.curve
        return curve if self._curve.learned and self.learned_on != curve else None

    def reconfigure(self, settings: Ambient) -> None:
        self.settings = settings

    def level(self, night: bool) -> int | None:
        return self._level_on(self._curve, night)

    def learned_shift(self, night: bool) -> int:
        """How far the learned points move the level from the configured curve."""
        if self._trial or not self._curve.learned:
            return 0
        return (self.level(night) or 0) - (self._level_on(LuxCurve(()), night) or 0)

    def _level_on(self, curve: LuxCurve, night: bool) -> int | None:
        if self._filter.lux is None:
            return None
        return self.limit(curve.level(self.settings, self._filter.lux), night)

    def limit(self, level: int, night: bool) -> int:
        ceiling = self.settings.night_ceiling
        return min(level, ceiling) if night and ceiling is not None else level

    def observe(self, reading: LuxReading, *, afresh: bool, night: bool) -> float | None:
        """If the level should now follow the light, return how many seconds it should take."""
        before = self._filter.lux
        if afresh:
            self._filter.forget()
        reading = self._faults.mend(reading, before, night=night)
        rule = self._filter.observe(reading, self.settings.settle_seconds, night=night)
        if rule and not self._trial_outlasts(rule, before):
            self._trial = None
            return rule.fade_s
        self._learn_if_due(reading.ended_at)
        return None

    def believe_latest(self) -> None:
        if self.has_lux:
            self._filter.believe(self._filter.latest_lux)

    def forget_lux(self) -> None:
        self._faults.forget_light()
        self._filter.forget()
        self._trial = None

    def begin_trial(self, level: int, now: float, fade_s: float, *, by_person: bool) -> None:
        """Call this only while `has_lux` is true."""
        teaches = by_person and now - self._woke_at > _WAKING_S
        self._trial = _Trial(level, self._filter.latest_lux, now + fade_s, teaches)

    def observe_wake(self, now: float) -> None:
        self._woke_at, self._trial = now, self._trial and self._trial._replace(teaches=False)

    def state(self, level: int) -> AutoState:
        return AutoState(level, self._trial and self._trial.made_in_lux, self._faults.saturated_lux)

    def load_state(self, state: AutoState, now: float) -> None:
        if state.chosen_in_lux is not None:
            self._trial = _Trial(state.level, state.chosen_in_lux, now, teaches=False)
        if state.saturated_lux is not None:
            self._faults.load(state.saturated_lux)

    def end_trial(self) -> None:
        self._trial = None

    def observe_shown(self, shown: bool, now: float) -> None:
        """Whether the user can see the wanted level, and so judge it."""
        self._shown_since = min(self._shown_since, now) if shown else inf

    def load(self, points: Sequence[LuxPoint], learned_on: tuple[LuxPoint, ...] | None) -> None:
        """A later point replaces those that it contradicts."""
        self._curve = LuxCurve(points[-_MOST_POINTS:])
        self.learned_on = learned_on or self.learned_on

    def forget_learned(self) -> None:
        self._curve, self._trial = LuxCurve(()), None

    def _trial_outlasts(self, rule: Rule, lux_before: float | None) -> bool:
        """A driver reaches for the knob just when the light has changed, before we follow."""
        trial, lux = self._trial, self._filter.lux
        if trial is None or lux is None:
            return False
        if lux_before is None:  # it was made before a restart
            return same_light(trial.made_in_lux, lux)
        # A small step at a tunnel's mouth must not leave the screen dazzling, or unreadable.
        falls_short = (self._curve.level(self.settings, lux) - trial.level) * (lux - lux_before) > 0
        return same_light(trial.made_in_lux, lux) and not (rule.urgent and falls_short)

    def _learn_if_due(self, now: float) -> None:
        trial, believed = self._trial, self._filter.lux
        if trial is None or believed is None or not (trial.teaches and self.settings.learn):
            return
        if now - max(trial.arrives_at, self._shown_since) < _LEARN_AFTER_S:
            return
        lux = self._filter.steady_lux(_LEARN_AFTER_S)
        # Light that is steady but not believed may be the shade of the hand that chose.
        if lux is not None and same_light(lux, believed):
            self._curve.learn(lux, trial.level)
            self._filter.believe(lux)
            self._trial = None
            if len(self._curve.learned) == 1:
                self.learned_on = self.settings.curve
