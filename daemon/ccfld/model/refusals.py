"""Which requests a display refuses, and in what words."""

from ccfld.chips.formulas import MAX_STEP_PERCENT
from ccfld.config.models import Display
from ccfld.drivers.messages import Abilities, Report
from ccfld.errors import CcfldError
from ccfld.model import events as e
from ccfld.model.policies import radio
from ccfld.model.policies.holds import MAX_HOLDS
from ccfld.model.saved import MAX_FADE_MS, Hold, Scale
from ccfld.names import LEAST_FACTOR, MAX_LEVEL, MOST_FACTOR
from ccfld.text import printable

MAX_REASON_LENGTH = 128
MAX_HOLDS_PER_CLIENT = 16
_NO_SWITCH = (
    "this display cannot be switched off: it needs an enable_line, or brightness via psync-pwm"
)


class RefusalError(CcfldError):
    """The request has changed nothing."""


class OutOfRangeError(RefusalError):
    pass


class LimitError(RefusalError):
    pass


class NotSupportedError(RefusalError):
    pass


class UnknownHoldError(RefusalError):
    pass


class BusyError(RefusalError):
    pass


def check(
    request: e.Request,
    config: Display,
    report: Report,
    holds: tuple[Hold, ...],
    scales: tuple[Scale, ...],
    calibrator: str | None,
) -> None:
    """Raise a `RefusalError` if the request cannot be carried out."""
    abilities = report.abilities
    match request:
        case e.SetLevel():
            require_range("the level", request.level, 0, MAX_LEVEL)
            _require_fade(request.ms)
        case e.SetScale():
            _check_scale(request, scales)
        case e.SetPower(on, ms):
            if not on:
                _require_switch(config, abilities)
            _require_fade(ms)
        case e.SetKernelBlank(True):
            _require_switch(config, abilities)
        case e.SetAuto(True):
            _require_support(
                config.ambient_light,
                "auto mode needs a sensor: add ambient_light to the display's configuration",
            )
        case e.TakeHold():
            if request.blank:
                _require_switch(config, abilities)
            _check_hold(request, holds)
        case e.Release(owner, cookie):
            if not any((hold.owner, hold.cookie) == (owner, cookie) for hold in holds):
                raise UnknownHoldError(f"this connection has no hold with the cookie {cookie}")
        case e.FixCodes(owner, burst, current):
            require_range("the burst code", burst, 1, config.burst_codes)
            require_range("the current code", current, 0, max(config.current_shares))
            _require_no_other(calibrator, owner)
        case e.Darken(owner):
            _require_no_other(calibrator, owner)
            _require_support(abilities.can_switch_off, _NO_SWITCH)
            if any(chip.kept.lock for chip in report.chips) and not config.is_ds3881:
                raise BusyError("a lamp is locked out, and switching off and on would strike it")
        case e.ReplaceLamps(controllers):
            known = [controller.name for controller in config.controller]
            if unknown := [name for name in controllers if name not in known]:
                words = (
                    f'there is no controller "{unknown[0]}"; this display has {", ".join(known)}'
                )
                raise OutOfRangeError(words)
        case e.SetDimmingFrequency(hz):
            _require_support(
                config.brightness.via == "psync-pwm",
                "the board makes this display's bursts; ccfld sets their rate only via psync-pwm",
            )
            require_range("the dimming frequency in Hz", hz, *config.dimming_span_hz)
        case e.ClearFaults():
            _require_support(
                abilities.can_restrike,
                "these chips clear a fault only when SVM drops: that needs an enable_line",
            )
        case e.Tune(station_hz) if station_hz:
            _require_steps(abilities)
            _require_support(
                config.true_lamp_hz,
                "the lamp frequency is known only to ±5%, which cannot place its harmonics: set "
                'measured_lamp_frequency_hz or lamp_clock = "external", or choose a step '
                "with `ccflctl tune --step`",
            )
        case e.SetFrequencyStep(percent) if percent:
            require_range("the step in percent", percent, -MAX_STEP_PERCENT, MAX_STEP_PERCENT)
            _require_steps(abilities)
            _require_support(
                percent in radio.usable_steps(config.true_lamp_hz or config.lamp_frequency_hz),
                "that step would take the lamp frequency out of the controller's range",
            )


def _check_hold(request: e.TakeHold, holds: tuple[Hold, ...]) -> None:
    require_range("the maximum", request.ceiling, 0, MAX_LEVEL)
    require_range("the minimum", request.floor, 0, request.ceiling)
    _require_fade(request.ms)
    of_owner = sum(hold.owner == request.owner for hold in holds)
    _require_limit("characters in a reason", len(request.reason), MAX_REASON_LENGTH)
    _require_limit("holds on a display", len(holds) + 1, MAX_HOLDS)
    _require_limit("holds for a client", of_owner + 1, MAX_HOLDS_PER_CLIENT)


def _check_scale(request: e.SetScale, scales: tuple[Scale, ...]) -> None:
    require_range("the factor", request.factor, LEAST_FACTOR, MOST_FACTOR)
    _require_fade(request.ms)
    _require_limit("characters in a name", len(request.name), MAX_REASON_LENGTH)
    names = [scale.name for scale in scales if scale.owner == request.owner]
    if request.factor != 1 and printable(request.name) not in names:
        _require_limit("scales on a display", len(scales) + 1, MAX_HOLDS)
        _require_limit("scales for a client", len(names) + 1, MAX_HOLDS_PER_CLIENT)


def require_range(what: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise OutOfRangeError(f"{what} is {value}, and must be from {low} to {high}")


def _require_fade(ms: int) -> None:
    require_range("the fade time in ms", ms, 0, MAX_FADE_MS)


def _require_limit(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise LimitError(f"the limit is {limit} {what}")


def _require_support(condition: object, missing: str) -> None:
    if not condition:
        raise NotSupportedError(missing)


def _require_switch(config: Display, abilities: Abilities) -> None:
    _require_support(
        not config.always_on, "this display is always_on, so it cannot be switched off"
    )
    _require_support(abilities.can_switch_off, _NO_SWITCH)


def _require_no_other(calibrator: str | None, owner: str) -> None:
    if calibrator not in (None, owner):
        raise BusyError("another client is calibrating this display")


def _require_steps(abilities: Abilities) -> None:
    if abilities.step_obstacle:
        raise NotSupportedError(abilities.step_obstacle)
