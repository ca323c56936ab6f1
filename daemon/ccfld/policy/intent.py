"""The level that the user, or auto mode on their behalf, wants. Holds and limits never touch it."""

from typing import NamedTuple

from ccfld.config.models import Display
from ccfld.policy.ambient import LuxCurve, LuxFilter, LuxPoint
from ccfld.policy.fade import Fade
from ccfld.policy.precedence import Cause

_RELOAD_FADE_S = 1


class Choices(NamedTuple):
    """What a user has chosen, which outlives the daemon. None leaves it to the configuration."""

    day_level: int | None = None
    night_level: int | None = None
    night: bool = False
    auto: bool | None = None
    learned: tuple[LuxPoint, ...] = ()


class Intent:
    def __init__(self, config: Display, choices: Choices) -> None:
        self._config = config
        self.choices = choices
        self._filter = LuxFilter()
        self._curve = LuxCurve(choices.learned)
        self.fade = Fade.steady(self.manual_level)
        self.cause = Cause.RESTORE

    @property
    def level(self) -> int:
        return self.fade.end

    @property
    def auto(self) -> bool:
        if self._config.ambient_light is None:
            return False
        return self._config.ambient.auto if self.choices.auto is None else self.choices.auto

    @property
    def manual_level(self) -> int:
        if self.choices.night:
            chosen, default = self.choices.night_level, self._config.night_level
        else:
            chosen, default = self.choices.day_level, self._config.default_level
        return default if chosen is None else chosen

    def choose(self, level: int, now: float, fade_s: float = 0) -> None:
        if self.auto and self._filter.lux is not None:
            # A driver reaches for the knob just when the light has changed, before we follow.
            self._curve.learn(self._filter.believe_latest(), level)
            self.choices = self.choices._replace(learned=tuple(self._curve.learned))
        elif self.choices.night:
            self.choices = self.choices._replace(night_level=level)
        else:
            self.choices = self.choices._replace(day_level=level)
        self._go(level, Cause.USER, now, fade_s)

    def adopt(self, level: int) -> None:
        """Start from the level that was found on the lamp."""
        self.choices = self.choices._replace(day_level=level)
        self.fade = Fade.steady(level)

    def keep_until_lux(self, level: int) -> None:
        """In auto mode without a reading yet, the level on the lamp is the best guess there is."""
        if self.auto and self._filter.lux is None:
            self.fade = Fade.steady(level)

    def set_night(self, night: bool, now: float) -> None:
        if night != self.choices.night:
            self.choices = self.choices._replace(night=night)
            if not (self.auto and self._filter.lux is not None):
                self._go_manual(now)

    def set_auto(self, auto: bool, now: float) -> None:
        was_auto = self.auto
        self.choices = self.choices._replace(auto=auto)
        if auto and not was_auto and self._filter.lux is not None:
            self._filter.believe_latest()
            self._follow_light(now, 0)
        elif was_auto and not auto:
            self._go_manual(now)

    def observe_lux(self, lux: float | None, now: float, *, at_once: bool = False) -> None:
        """Without a reading the level stays where it is: a dead sensor is not a dark road."""
        if lux is None or at_once:
            self._filter.forget()
        if lux is None:
            return
        if (fade_s := self._filter.observe(self._config.ambient, now, lux)) is not None:
            self._follow_light(now, 0 if at_once else fade_s)

    def reconfigure(self, config: Display, now: float) -> None:
        before = self.auto, self.manual_level
        old, self._config = self._config, config
        if self.auto and config.ambient != old.ambient:
            self._follow_light(now, _RELOAD_FADE_S)
        elif not self.auto and before != (False, self.manual_level):
            self._go_manual(now, _RELOAD_FADE_S)

    def _follow_light(self, now: float, fade_s: float) -> None:
        if self.auto and self._filter.lux is not None:
            level = self._curve.level(self._config.ambient, self._filter.lux)
            self._go(level, Cause.AMBIENT, now, fade_s)

    def _go_manual(self, now: float, fade_s: float = 0) -> None:
        self._go(self.manual_level, Cause.NIGHT if self.choices.night else Cause.USER, now, fade_s)

    def _go(self, level: int, cause: Cause, now: float, fade_s: float) -> None:
        self.fade = self.fade.towards(level, now, fade_s)
        self.cause = cause
