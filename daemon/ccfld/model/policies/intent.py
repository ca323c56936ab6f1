"""The level that the user, or auto mode on their behalf, wants. Holds and limits never touch it."""

from enum import IntEnum, auto
from typing import Any, NamedTuple

from ccfld.config.models import Display
from ccfld.model.lead import Lead
from ccfld.model.policies.ambient import AutoMode
from ccfld.model.policies.descent import Descent
from ccfld.model.policies.fade import Fade
from ccfld.model.policies.lux import LuxReading
from ccfld.model.policies.lux_curve import LuxPoint
from ccfld.model.policies.precedence import Cause
from ccfld.model.saved import AutoState, SavedDisplay

_MODE_FADE_S = 1


class _Choices(NamedTuple):
    """What a user has chosen, which outlives the daemon. None leaves it to the configuration."""

    day_level: int | None = None
    night_level: int | None = None
    night: bool = False
    auto: bool | None = None
    learned: tuple[LuxPoint, ...] = ()


class Screen(IntEnum):
    """What the user sees of the wanted level, from the most to the least."""

    SHOWN = auto()
    OVERRULED = auto()  # by a bound, the thermal cap or a fault
    SWITCHING_OFF = auto()
    OFF = auto()


_UNWANTED = (Screen.SWITCHING_OFF, Screen.OFF)


class Intent:
    def __init__(self, config: Display) -> None:
        self._config = config
        self._choices = _Choices()
        self._chosen: tuple[str, ...] = ()  # the choices that were made in this boot
        self._kept: AutoState | None = None  # by the last daemon of this boot
        self._ambient = AutoMode(config.ambient)
        self._read_for_auto = False  # the last reading of the light was taken in auto mode
        self._last_auto_level: int | None = None
        self._sensor_dead = False
        self._descent = Descent()
        self._screen = Screen.SHOWN
        self._fade = Fade.steady(self.start_level)
        self.cause = Cause.RESTORE

    @property
    def level(self) -> int:
        return self._fade.end

    def level_at(self, now: float) -> int:
        return self._fade.level(now)

    def next_change_s(self, now: float) -> float:
        return self._fade.next_change_s(now)

    @property
    def night(self) -> bool:
        return self._choices.night

    @property
    def learned(self) -> tuple[LuxPoint, ...]:
        return self._choices.learned

    @property
    def masked_curve(self) -> tuple[LuxPoint, ...] | None:
        return self._ambient.masked_curve

    @property
    def auto(self) -> bool:
        if self._config.ambient_light is None:
            return False
        return self._config.ambient.auto if self._choices.auto is None else self._choices.auto

    @property
    def _manual_level(self) -> int:
        return self._night_level if self._choices.night else self._day_level

    @property
    def _day_level(self) -> int:
        chosen = self._choices.day_level
        return self._config.default_level if chosen is None else chosen

    @property
    def _night_level(self) -> int:
        chosen = self._choices.night_level
        return self._config.night_level if chosen is None else chosen

    @property
    def start_level(self) -> int:
        """The level for a start. In auto mode the next start may be in the dark."""
        if not self.auto:
            return self._manual_level
        last = self._last_auto_level
        level = self._night_level if last is None else min(last, self._night_level)
        return self._ambient.limit(level, self._choices.night)

    @property
    def first_light_level(self) -> int:
        """First light reads neither the night line nor the light, so it is ready for the night."""
        if not (self._config.night_line or self._config.ambient.night_below_lux):
            return self.start_level
        return self._ambient.limit(min(self.start_level, self._night_level), night=True)

    @property
    def latest_lux(self) -> float:
        """With a false darkness mended. Ask for this only after a reading."""
        return self._ambient.latest_lux

    @property
    def learned_shift(self) -> int:
        return self._ambient.learned_shift(self._choices.night) if self.auto else 0

    def lead(self) -> Lead:
        shared = self._fade, self.cause, self.night, self.auto, self.learned
        return Lead(*shared, self.learned_shift, self.first_light_level)

    # Saved state and the start.

    def facts(self) -> dict[str, Any]:
        facts = self._choices._asdict()
        facts["chosen"] = self._chosen
        facts["learned_on"] = self._ambient.learned_on if self.learned else None
        facts["auto_start_level"] = self.start_level if self.auto else None
        facts["auto_state"] = self._ambient.state(self.level) if self.auto else None
        return facts

    def load(self, saved: SavedDisplay, now: float, *, at_once: bool) -> None:
        before, fade_s = (self.auto, self._manual_level), 0 if at_once else _MODE_FADE_S
        if self._last_auto_level is None:
            self._last_auto_level = saved.auto_start_level
        self._ambient.load(saved.learned, saved.learned_on)
        choices = _Choices(*(getattr(saved, name) for name in _Choices._fields))
        self._choices, self._chosen = choices._replace(learned=self._ambient.learned), saved.chosen
        if at_once and self._kept is None and saved.auto_state and self.auto:
            self._kept = saved.auto_state
            self._ambient.load_state(saved.auto_state, now)
            self._fade = Fade.steady(saved.auto_state.level)
        if self.auto and not self._ambient.on_trial:
            self._follow_light(now, fade_s)
            self._fall_back(now)
        elif not self.auto and before != (False, self._manual_level):
            self._ambient.end_trial()
            self._go(self._manual_level, Cause.RESTORE, now, fade_s)

    def adopt(self, level: int) -> None:
        """Start from the level that was found on the lamp."""
        self._choices = self._choices._replace(day_level=level)
        self._fade = Fade.steady(level)

    def await_lux(self, found: int | None, *, held: bool) -> None:
        """In auto mode without a reading yet, the lamp's level is the best guess, unless `held`."""
        if self.auto and not self._ambient.has_lux and not self._ambient.on_trial:
            if held:
                found = self._kept and self._kept.level
            self._fade = Fade.steady(self.start_level if found is None else found)

    def observe_resume(self, now: float) -> None:
        self._ambient.observe_wake(now)

    def wake(self) -> None:
        """Night may have fallen during a sleep, so auto mode begins as it does at a start."""
        if self.auto and not self._sensor_dead and self.start_level < self.level:
            self._fade, self.cause = Fade.steady(self.start_level), Cause.AMBIENT

    # What a user asks.

    def choose(self, level: int, now: float, fade_s: float = 0, *, by_person: bool = True) -> None:
        if self.auto and self._ambient.has_lux:
            self._ambient.begin_trial(level, now, fade_s, by_person=by_person)
        else:
            self._ambient.end_trial()
            self._settle_descent(now)
            descent = self._descent = self._descent.then(self._manual_level, level, now, fade_s)
            # The supply may be cut at the end of a fade to 0, so that is not saved in advance.
            self._remember(descent.start if descent.fades_out else level)
        self._go(level, Cause.USER, now, fade_s)

    def set_night(self, night: bool, now: float, *, at_once: bool = False) -> None:
        self._record(night=self.night)
        if night == self._choices.night:
            return
        self._descent, automatic = Descent(), self._ambient.level(self._choices.night)
        self._choices = self._choices._replace(night=night)
        fade_s = 0 if at_once else _MODE_FADE_S
        if not self.auto or self._sensor_dead:
            self._go_manual(now, fade_s)
            self._fall_back(now)
        elif self._ambient.limit(self.level, night) < self.level or (
            self._ambient.level(night) != automatic
        ):
            self._follow_light(now, fade_s)

    def set_auto(self, auto: bool, now: float) -> None:
        was_auto = self.auto
        self._record(auto=auto)
        if auto and not was_auto:
            self._descent = Descent()
            self._ambient.believe_latest()
            self._follow_light(now, 0)
            self._fall_back(now)
        elif was_auto and not auto:
            self._go_manual(now, _MODE_FADE_S)

    def reset_auto(self, now: float) -> None:
        self._ambient.forget_learned()
        self._record(learned=())
        self._follow_light(now, _MODE_FADE_S)

    def reconfigure(self, config: Display, now: float) -> None:
        before = self.auto, self._manual_level
        old, self._config = self._config, config
        self._ambient.reconfigure(config.ambient)
        if self.auto and config.ambient != old.ambient:
            self._follow_light(now, _MODE_FADE_S)
            self._fall_back(now)
        elif not self.auto and before != (False, self._manual_level):
            self._go_manual(now, _MODE_FADE_S)

    # What the sensor and the lamps report.

    def observe_lux(self, reading: LuxReading, *, first: bool) -> None:
        """The first reading since a start, a resume or the switch to auto mode acts at once."""
        at_once = first or (self.auto and not self._read_for_auto)
        self._sensor_dead, self._read_for_auto = False, self.auto
        if (fade_s := self._ambient.observe(reading, afresh=at_once, night=self.night)) is not None:
            self._follow_light(reading.ended_at, 0 if at_once else fade_s)
        elif self._ambient.learned != self._choices.learned:
            self._choices = self._choices._replace(learned=self._ambient.learned)
            self._last_auto_level = self._ambient.level(self._choices.night)

    def lose_lux(self, now: float, *, sensor_dead: bool) -> None:
        """The level does not fall: a missing reading is not a dark road."""
        self._ambient.forget_lux()
        if sensor_dead and not self._sensor_dead:
            self._sensor_dead = True
            self._fall_back(now)

    def observe_screen(self, screen: Screen, now: float) -> None:
        before, self._screen = self._screen, screen
        self._ambient.observe_shown(screen is Screen.SHOWN, now)
        if before is Screen.OFF and screen is not Screen.OFF:
            self._ambient.observe_wake(now)
        self._settle_descent(now)
        if screen in _UNWANTED and before not in _UNWANTED and self._descent.in_doubt(now):
            self._remember(self._descent.start)
            self._descent = Descent()
        # The earlier level comes back only once the lamps are dark, or it would flash.
        if screen is Screen.OFF and before is not Screen.OFF:
            self._undo_unsaved_choice(now)

    def _undo_unsaved_choice(self, now: float) -> None:
        if self.auto and self._ambient.has_lux:
            if self._ambient.on_trial:
                self._follow_light(now, 0)
        elif self.level == 0 < self._manual_level:
            self._go_manual(now, 0)
            self._fall_back(now)

    def _settle_descent(self, now: float) -> None:
        if self._descent.fades_out and not self._descent.in_doubt(now):
            self._remember(0)
            self._descent = Descent()

    def _remember(self, level: int) -> None:
        """The mode counts as chosen too, or late state could switch to the other mode's level."""
        if self._choices.night:
            self._record(night=True, night_level=level)
        else:
            self._record(night=False, day_level=level)

    def _record(self, **choices: Any) -> None:
        self._choices = self._choices._replace(**choices)
        self._chosen = tuple(sorted({*self._chosen, *choices}))

    def _follow_light(self, now: float, fade_s: float) -> None:
        if self.auto and (level := self._ambient.level(self._choices.night)) is not None:
            self._ambient.end_trial()
            self._last_auto_level = level
            self._go(level, Cause.AMBIENT, now, fade_s)

    def _fall_back(self, now: float) -> None:
        """Raise the level by day if the sensor is dead, since many sensors fail in direct sun."""
        if self.auto and self._sensor_dead:
            night = self._choices.night
            least = 0 if night else self._config.ambient.fallback_level
            if (level := self._ambient.limit(max(self.level, least), night)) != self.level:
                self._go(level, Cause.AMBIENT, now, _MODE_FADE_S)

    def _go_manual(self, now: float, fade_s: float) -> None:
        self._ambient.end_trial()
        self._go(
            self._manual_level, Cause.NIGHT if self._choices.night else Cause.USER, now, fade_s
        )

    def _go(self, level: int, cause: Cause, now: float, fade_s: float) -> None:
        self._fade = self._fade.towards(level, now, fade_s)
        self.cause = cause
