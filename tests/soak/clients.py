"""Random calls, as clients make them: without waiting for one another."""

import asyncio
from contextlib import suppress
from itertools import count

from ccfld.dbus.errors import BusError
from soak.facts import BLANK, WHEEL

_CALLS = {
    "set_brightness": 8,
    "fade_brightness": 2,
    "step_brightness": 1,
    "set_power": 5,
    "set_night": 1,
    "set_auto": 1,
    "hold": 2,
    "blank": 1,
    "release_all": 4,
    "clear_faults": 2,
    "set_frequency_step": 4,
    "set_tuner_frequency": 1,
}


class Clients:
    """It keeps each display's `wishes` in step with the calls that were accepted."""

    def __init__(self, rng, facts, lockout, bright):
        self.calls = 0
        self._bright = bright  # they mostly want a level that calls for overdrive
        self._rng = rng
        self._facts = facts
        self._lockout = lockout
        self._owners = count()

    def call_at_random(self, service):
        display = self._rng.choice(list(self._facts.displays.values()))
        [method] = self._rng.choices(list(_CALLS), list(_CALLS.values()))
        self.call(service, display, method, *self._arguments(method, display))

    def _arguments(self, method, display):
        rng = self._rng
        level = rng.choice((0, 1000, 1000, 900, rng.randrange(120), rng.randrange(1001)))
        if self._bright and rng.random() < 0.8:
            level = rng.randint(800, 1000)
        ms = rng.choice((0, 0, 100, 600))
        match method:
            case "set_brightness":
                return (level,)
            case "fade_brightness":
                return level, rng.choice((0, 100, 600))
            case "step_brightness":
                return (rng.choice((-100, -1, 1, 100)),)
            case "set_power":
                return rng.random() < (0.4 if display.wishes.power else 0.85), ms
            case "set_night" | "set_auto":
                return (rng.random() < 0.4,)
            case "hold":
                floor, ceiling = rng.choice(((level, 1000), (0, level)))
                return f":1.{next(self._owners)}", "soak", floor, ceiling, ms
            case "blank":
                return f":1.{next(self._owners)}", "soak", ms
            case "release_all":
                return (next(iter(display.wishes.holds), ":1.gone"),)
            case "set_frequency_step":
                return (rng.randint(-4, 4),)
            case "set_tuner_frequency":
                return (rng.choice((0, rng.randrange(531_000, 1_602_000, 9000))),)
        return ()

    def call(self, service, display, method, *arguments):
        """On the daemon's event loop."""
        self._facts.say(f"CALL {display.name}.{method}{arguments}")
        self.calls += 1
        self._facts.called_at = self._facts.now()
        try:
            reply = getattr(service.controls[display.name], method)(*arguments)
        except BusError as refusal:
            self._facts.say(f"refused: {refusal}")
            return
        if isinstance(reply, asyncio.Future):
            reply.add_done_callback(_allow_hardware_error)
        self._note(display, method, arguments)

    def _note(self, display, method, arguments):
        wishes = display.wishes
        match method:
            case "set_brightness" | "fade_brightness":
                by_line = any(each.config.night_line for each in display.matched)
                decided = not (by_line or display.matched[0].config.ambient_light)
                # A fade to 0 is undone if the lamps go off soon after.
                display.wish_level(arguments[0] if decided and arguments[0] else None)
            case "step_brightness" | "set_night":
                display.wish_level(None)
            case "set_power":
                wishes.power = arguments[0]
            case "hold":
                wishes.holds[arguments[0]] = arguments[2:4]
            case "blank":
                wishes.holds[arguments[0]] = BLANK
            case "release_all":
                wishes.holds.pop(arguments[0], None)
                if arguments[0] == WHEEL:
                    wishes.scales = {}
            case "set_scale" if wishes.scales is not None:
                wishes.scales[arguments[1]] = arguments[2]
            case "set_dimming_frequency":
                wishes.dimming_hz = arguments[0]
            case "clear_faults" | "replace_lamps":
                self._lockout.clear_faults(display)
            case "set_frequency_step":
                wishes.step_percent = arguments[0]
            case "set_tuner_frequency":
                wishes.step_percent = None if arguments[0] else 0
        display.asked_off |= not wishes.lit


def _allow_hardware_error(reply):
    with suppress(BusError):
        reply.result()
