"""What a client may ask of a display. Each request is checked, and then recorded as a fact."""

import asyncio
from collections.abc import Callable, Sequence
from typing import TypeVar

from ccfld.chips.formulas import MAX_STEP_PERCENT
from ccfld.dbus.errors import BusError
from ccfld.display.display import Display
from ccfld.display.errors import UNKNOWN_HOLD, require_limit, require_range, require_support
from ccfld.display.loop import Done, Need
from ccfld.model import radio
from ccfld.model.holds import MAX_HOLDS, Hold
from ccfld.names import MAX_LEVEL
from ccfld.state.holds import HoldsFile
from ccfld.text import printable

MAX_FADE_MS = 60_000
MAX_REASON_LENGTH = 128
MAX_HOLDS_PER_CLIENT = 16

T = TypeVar("T")


def _then(steps: Sequence[Done], value: T, even_on_failure: bool = False) -> asyncio.Future[T]:
    """A future of `value`, which ends after all the steps. Only the first of them may fail."""
    future: asyncio.Future[T] = steps[0].get_loop().create_future()

    def settle(_: Done) -> None:
        if future.done() or not all(step.done() for step in steps):
            return
        if (error := steps[0].exception()) and not even_on_failure:
            future.set_exception(error)
            future.exception()  # nobody need be waiting
        else:
            future.set_result(value)

    for step in steps:
        step.add_done_callback(settle)
    return future


def _fade_s(ms: int) -> float:
    require_range("the fade time in ms", ms, 0, MAX_FADE_MS)
    return ms / 1000


class Controls:
    """A returned future ends when the hardware has followed, or with the reason why not."""

    def __init__(self, display: Display, holds_file: HoldsFile) -> None:
        self.display = display
        self._holds_file = holds_file
        self.on_hold: Callable[[str], None] = lambda owner: None
        self._planner = display.planner
        self._intent = display.planner.intent
        self._now = display.clock.now

    def _apply(self, need: Need = Need.PLAN) -> Done:
        done = self.display.loop.apply(need)
        self.display.announce()
        return done

    def _apply_and_save(self) -> list[Done]:
        """What a caller has been told is done must outlive a crash."""
        return [self._apply(), self._holds_file.save()]

    def set_brightness(self, level: int) -> Done:
        require_range("the level", level, 0, MAX_LEVEL)
        self._intent.choose(level, self._now())
        return self._apply()

    def fade_brightness(self, level: int, ms: int) -> None:
        require_range("the level", level, 0, MAX_LEVEL)
        self._intent.choose(level, self._now(), _fade_s(ms))
        self._apply()

    def step_brightness(self, delta: int) -> asyncio.Future[int]:
        level = self._planner.curve.step(self._intent.level, delta)
        return _then([self.set_brightness(level)], level)

    def set_power(self, on: bool, ms: int = 0) -> Done:
        if not on:
            self._require_switch()
        self._planner.holds.set_power(on, self._now(), _fade_s(ms))
        return _then(self._apply_and_save(), None)

    def set_kernel_blank(self, blank: bool) -> Done:
        if blank:
            self._require_switch()
        self._planner.holds.set_kernel_blank(blank, self._now())
        return self._apply()

    def _require_switch(self) -> None:
        require_support(
            self.display.driver.can_switch_off,
            "this display cannot be switched off: it needs an enable_line, or brightness via "
            "psync-pwm",
        )

    def set_auto(self, auto: bool) -> Done:
        require_support(
            self.display.config.ambient_light or not auto,
            "auto mode needs a sensor: add ambient_light to the display's configuration",
        )
        self._intent.set_auto(auto, self._now())
        self.display.sensors.pace()
        return self._apply()

    def reset_auto(self) -> Done:
        self._intent.reset_auto(self._now())
        return self._apply()

    def set_night(self, night: bool) -> Done:
        self._intent.set_night(night, self._now())
        return self._apply()

    def hold(
        self, owner: str, reason: str, floor: int, ceiling: int, ms: int = 0
    ) -> asyncio.Future[int]:
        require_range("the maximum", ceiling, 0, MAX_LEVEL)
        require_range("the minimum", floor, 0, ceiling)
        return self._take(Hold(owner, reason, floor, ceiling, _fade_s(ms)))

    def blank(self, owner: str, reason: str, ms: int = 0) -> asyncio.Future[int]:
        self._require_switch()
        return self._take(Hold(owner, reason, 0, 0, _fade_s(ms), blank=True))

    def _take(self, hold: Hold) -> asyncio.Future[int]:
        holds = self._planner.holds
        of_owner = len(holds.cookies_of(hold.owner))
        require_limit("characters in a reason", len(hold.reason), MAX_REASON_LENGTH)
        require_limit("holds on a display", len(holds) + 1, MAX_HOLDS)
        require_limit("holds for a client", of_owner + 1, MAX_HOLDS_PER_CLIENT)
        cookie = self._holds_file.new_cookie()
        holds.add(cookie, hold._replace(reason=printable(hold.reason)), self._now())
        self.on_hold(hold.owner)
        # The hold stands even if the hardware is away, so the caller needs its cookie either way.
        return _then(self._apply_and_save(), cookie, even_on_failure=True)

    def release(self, owner: str, cookie: int) -> asyncio.Future[None]:
        if cookie not in self._planner.holds.cookies_of(owner):
            raise BusError(UNKNOWN_HOLD, f"this connection has no hold with the cookie {cookie}")
        self._planner.holds.remove(cookie, self._now())
        return _then(self._apply_and_save(), None, even_on_failure=True)

    def release_all(self, owner: str) -> None:
        if self._planner.fixed and self._planner.fixed.owner == owner:
            self._planner.fixed = None
            self._apply()
        for cookie in self._planner.holds.cookies_of(owner):
            self.release(owner, cookie)

    def clear_faults(self) -> Done:
        require_support(
            self.display.driver.can_restrike,
            "these chips clear a fault only when SVM drops: that needs an enable_line",
        )
        for health in self.display.controllers:
            health.restrikes.start_over()
        return self._apply(Need.CLEAR_FAULTS)

    def set_tuner_frequency(self, station_hz: int) -> Done:
        if station_hz:
            self._require_steps()
            require_support(
                self.display.config.true_lamp_hz,
                "the lamp frequency is known only to ±5%, which cannot place its harmonics: set "
                'measured_lamp_frequency_hz or lamp_clock = "external", or choose a step '
                "with `ccflctl tune --step`",
            )
        self._planner.tune(station_hz)
        return self._apply()

    def set_frequency_step(self, percent: int) -> Done:
        require_range("the step in percent", percent, -MAX_STEP_PERCENT, MAX_STEP_PERCENT)
        if percent:
            self._require_steps()
            config = self.display.config
            require_support(
                percent in radio.usable_steps(config.true_lamp_hz or config.lamp_frequency_hz),
                "that step would take the lamp frequency out of the controller's range",
            )
        self._planner.station_hz, self._planner.frequency_step = 0, percent
        return self._apply()

    def _require_steps(self) -> None:
        obstacle = self.display.driver.frequency_step_obstacle()
        require_support(obstacle is None, str(obstacle))
