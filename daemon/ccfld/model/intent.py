"""The level that the user, or auto mode on their behalf, wants. Holds and limits never touch it."""

from enum import Enum, auto
from typing import Any, NamedTuple

from ccfld.config.models import Display
from ccfld.model.ambient import AutoMode
from ccfld.model.descent import Descent
from ccfld.model.fade import Fade
from ccfld.model.lux import LuxReading
from ccfld.model.lux_curve import LuxPoint
from ccfld.model.precedence import Cause

_MODE_FADE_S = 1


class Choices(NamedTuple):
    """What a user has chosen, which outlives the daemon. None leaves it to the configuration."""

    day_level: int | None = None
    night_level: int | None = None
    night: bool = False
    auto: bool | None = None
    learned: tuple[LuxPoint, ...] = ()


class Screen(Enum):
    """What the user sees of the wanted level."""

    SHOWN = auto()
    OVERRULED = auto()  # by a hold, the thermal cap or a fault
    SWITCHING_OFF = auto()
    OFF = auto()


_UNWANTED = (Screen.SWITCHING_OFF, Screen.OFF)


class Intent:
    def __init__(self, config: Display, choices: Choices) -> None:
        self._config = config
        self.choices = choices
        self._saved_points = choices.learned
        self._chosen: set[str] = set()  # which of the choices have been made since the start
        self.ambient = AutoMode(config.ambient, choices.learned)
        self._last_auto_level: int | None = None
        self._sensor_dead = False
        self._descent = Descent()
        self._screen = Screen.SHOWN
        self.fade = Fade.steady(self.start_level)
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
        return self._night_level if self.choices.night else self._day_level

    @property
    def _day_level(self) -> int:
        chosen = self.choices.day_level
        return self._config.default_level if chosen is None else chosen

    @property
    def _night_level(self) -> int:
        chosen = self.choices.night_level
        return self._config.night_level if chosen is None else chosen

    @property
    def start_level(self) -> int:
        """For a start, which in auto mode may be in the dark whatever the light is now."""
        if not self.auto:
            return self.manual_level
        last = self._last_auto_level
        level = self._night_level if last is None else min(last, self._night_level)
        return self.ambient.limit(level, self.choices.night)

    @property
    def learned_shift(self) -> int:
        return self.ambient.learned_shift(self.choices.night) if self.auto else 0

    # The start.

    def recall(self, auto_level: int | None, learned_on: tuple[LuxPoint, ...] | None) -> None:
        """What auto mode knew when the state was saved, if that is known."""
        if self._last_auto_level is None:
            self._last_auto_level = auto_level
        if learned_on:
            self.ambient.learned_on = learned_on

    def adopt(self, level: int) -> None:
        """Start from the level that was found on the lamp."""
        self.choices = self.choices._replace(day_level=level)
        self.fade = Fade.steady(level)

    def await_lux(self, found: int | None) -> None:
        """In auto mode without a reading yet, a level found on the lamp is the best guess."""
        if self.auto and not self.ambient.has_lux:
            self.fade = Fade.steady(self.start_level if found is None else found)

    def wake(self) -> None:
        """Night may have fallen during a sleep, so auto mode begins as it does at a start."""
        if self.auto and not self._sensor_dead and self.start_level < self.level:
            self.fade, self.cause = Fade.steady(self.start_level), Cause.AMBIENT

    def take_up(self, saved: Choices, now: float) -> None:
        """Saved choices have come late. They yield to those made since the start."""
        before = self.auto, self.manual_level
        since = [point for point in self.choices.learned if point not in self._saved_points]
        self._saved_points = saved.learned
        kept = saved._replace(**{name: getattr(self.choices, name) for name in self._chosen})
        self.ambient.relearn([*kept.learned, *since])
        self.choices = kept._replace(learned=self.ambient.learned)
        if self.auto and not self.ambient.on_trial:
            self._follow_light(now, _MODE_FADE_S)
            self._fall_back(now)
        elif not self.auto and before != (False, self.manual_level):
            self.ambient.end_trial()
            self._go(self.manual_level, Cause.RESTORE, now, _MODE_FADE_S)

    # What a user asks.

    def choose(self, level: int, now: float, fade_s: float = 0) -> None:
        if self.auto and self.ambient.has_lux:
            self.ambient.begin_trial(level, now + fade_s)
        else:
            self._settle_descent(now)
            descent = self._descent = self._descent.then(self.manual_level, level, now, fade_s)
            # The supply may be cut at the end of a fade to 0, so that is not saved in advance.
            self._remember(descent.start if descent.fades_out else level)
        self._go(level, Cause.USER, now, fade_s)

    def set_night(self, night: bool, now: float, *, at_once: bool = False) -> None:
        self._chosen.add("night")
        if night == self.choices.night:
            return
        self._descent, automatic = Descent(), self.ambient.level(self.choices.night)
        self.choices = self.choices._replace(night=night)
        fade_s = 0 if at_once else _MODE_FADE_S
        if not self.auto or self._sensor_dead:
            self._go_manual(now, fade_s)
            self._fall_back(now)
        elif self.ambient.limit(self.level, night) < self.level or (
            self.ambient.level(night) != automatic
        ):
            self._follow_light(now, fade_s)

    def set_auto(self, auto: bool, now: float) -> None:
        was_auto = self.auto
        self._record(auto=auto)
        if auto and not was_auto:
            self._descent = Descent()
            self.ambient.believe_latest()
            self._follow_light(now, 0)
            self._fall_back(now)
        elif was_auto and not auto:
            self._go_manual(now, _MODE_FADE_S)

    def reset_auto(self, now: float) -> None:
        self.ambient.forget_learned()
        self._record(learned=())
        self._follow_light(now, _MODE_FADE_S)

    def reconfigure(self, config: Display, now: float) -> None:
        before = self.auto, self.manual_level
        old, self._config = self._config, config
        self.ambient.settings = config.ambient
        if self.auto and config.ambient != old.ambient:
            self._follow_light(now, _MODE_FADE_S)
            self._fall_back(now)
        elif not self.auto and before != (False, self.manual_level):
            self._go_manual(now, _MODE_FADE_S)

    # What the sensor and the lamps report.

    def observe_lux(self, reading: LuxReading, *, at_once: bool) -> None:
        self._sensor_dead = False
        if (fade_s := self.ambient.observe(reading, afresh=at_once)) is not None:
            self._follow_light(reading.ended_at, 0 if at_once else fade_s)
        elif self.ambient.learned != self.choices.learned:
            self.choices = self.choices._replace(learned=self.ambient.learned)
            self._last_auto_level = self.ambient.level(self.choices.night)

    def lose_lux(self, now: float, *, sensor_dead: bool) -> None:
        """The level does not fall: a missing reading is not a dark road."""
        self.ambient.forget_lux()
        if sensor_dead and not self._sensor_dead:
            self._sensor_dead = True
            self._fall_back(now)

    def observe_screen(self, screen: Screen, now: float) -> None:
        before, self._screen = self._screen, screen
        self.ambient.observe_shown(screen is Screen.SHOWN, now)
        self._settle_descent(now)
        if screen in _UNWANTED and before not in _UNWANTED and self._descent.in_doubt(now):
            self._remember(self._descent.start)
            self._descent = Descent()
        # Not before the lamps are dark, or the level that comes back would flash.
        if screen is Screen.OFF and before is not Screen.OFF:
            self._undo_unsaved_choice(now)

    def _undo_unsaved_choice(self, now: float) -> None:
        if self.auto and self.ambient.has_lux:
            if self.ambient.on_trial:
                self._follow_light(now, 0)
        elif self.level == 0 < self.manual_level:
            self._go_manual(now, 0)
            self._fall_back(now)

    def _settle_descent(self, now: float) -> None:
        if self._descent.fades_out and not self._descent.in_doubt(now):
            self._remember(0)
            self._descent = Descent()

    def _remember(self, level: int) -> None:
        if self.choices.night:
            self._record(night_level=level)
        else:
            self._record(day_level=level)

    def _record(self, **choices: Any) -> None:
        self.choices = self.choices._replace(**choices)
        self._chosen.update(choices)

    def _follow_light(self, now: float, fade_s: float) -> None:
        if self.auto and (level := self.ambient.level(self.choices.night)) is not None:
            self.ambient.end_trial()
            self._last_auto_level = level
            self._go(level, Cause.AMBIENT, now, fade_s)

    def _fall_back(self, now: float) -> None:
        """Many sensors fail in direct sun."""
        if self.auto and self._sensor_dead:
            night = self.choices.night
            least = 0 if night else self._config.ambient.fallback_level
            if (level := self.ambient.limit(max(self.level, least), night)) != self.level:
                self._go(level, Cause.AMBIENT, now, _MODE_FADE_S)

    def _go_manual(self, now: float, fade_s: float) -> None:
        self.ambient.end_trial()
        self._go(self.manual_level, Cause.NIGHT if self.choices.night else Cause.USER, now, fade_s)

    def _go(self, level: int, cause: Cause, now: float, fade_s: float) -> None:
        self.fade = self.fade.towards(level, now, fade_s)
        self.cause = cause
