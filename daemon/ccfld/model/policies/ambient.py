"""Auto mode: the level that the light calls for, and what it learns from a user's choices."""

from collections.abc import Iterable
from math import inf
from typing import NamedTuple

from ccfld.config.policies import Ambient
from ccfld.model.policies.lux import LuxFilter, LuxReading, Rule, same_light
from ccfld.model.policies.lux_curve import LuxCurve, LuxPoint

_LEARN_AFTER_S = 4


class _Trial(NamedTuple):
    """A user's choice, which is on the lamp but not yet learned."""

    level: int
    made_in_lux: float
    arrives_at: float


class AutoMode:
    def __init__(self, settings: Ambient) -> None:
        self.settings = settings
        self.learned_on = settings.curve  # the configured curve that the user was correcting
        self._filter = LuxFilter()
        self._curve = LuxCurve(())
        self._trial: _Trial | None = None
        self._shown_since = inf

    @property
    def has_lux(self) -> bool:
        return self._filter.lux is not None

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

    def observe(self, reading: LuxReading, *, afresh: bool) -> float | None:
        """If the level should now follow the light, return how many seconds it should take."""
        before = self._filter.lux
        if afresh:
            self._filter.forget()
        rule = self._filter.observe(reading, self.settings.settle_seconds)
        if rule and not self._trial_outlasts(rule, before):
            self._trial = None
            return rule.fade_s
        self._learn_if_due(reading.ended_at)
        return None

    def believe_latest(self) -> None:
        if self.has_lux:
            self._filter.believe(self._filter.latest_lux)

    def forget_lux(self) -> None:
        self._filter.forget()
        self._trial = None

    def begin_trial(self, level: int, arrives_at: float) -> None:
        """Call this only while `has_lux` is true."""
        self._trial = _Trial(level, self._filter.latest_lux, arrives_at)

    def end_trial(self) -> None:
        self._trial = None

    def observe_shown(self, shown: bool, now: float) -> None:
        """Whether the user can see the wanted level, and so judge it."""
        self._shown_since = min(self._shown_since, now) if shown else inf

    def load(self, points: Iterable[LuxPoint], learned_on: tuple[LuxPoint, ...] | None) -> None:
        """A later point replaces those that it contradicts."""
        self._curve = LuxCurve(points)
        self.learned_on = learned_on or self.learned_on

    def forget_learned(self) -> None:
        self._curve, self._trial = LuxCurve(()), None

    def _trial_outlasts(self, rule: Rule, lux_before: float | None) -> bool:
        """A driver reaches for the knob just when the light has changed, before we follow."""
        trial, lux = self._trial, self._filter.lux
        if trial is None or lux is None or lux_before is None:
            return False
        # A small step at a tunnel's mouth must not leave the screen dazzling, or unreadable.
        falls_short = (self._curve.level(self.settings, lux) - trial.level) * (lux - lux_before) > 0
        return same_light(trial.made_in_lux, lux) and not (rule.urgent and falls_short)

    def _learn_if_due(self, now: float) -> None:
        trial, believed = self._trial, self._filter.lux
        if trial is None or believed is None:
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
