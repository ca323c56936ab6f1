"""The rules that span several keys. Each problem comes with its place and its fix."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any

from ccfld.chips import formulas
from ccfld.chips.parts import DS3881, DS3994
from ccfld.config import settings, values
from ccfld.config.models import Display
from ccfld.config.problems import Place, Problem


def clashing_controllers(displays: Mapping[str, Any]) -> Iterator[Problem]:
    """Names and addresses used twice. It reads raw tables, so other errors cannot hide these."""
    owners: dict[object, str] = {}
    for name, display in displays.items():
        tables = display.get("controller") if isinstance(display, dict) else None
        for index, table in enumerate(tables if isinstance(tables, list) else ()):
            claims: dict[str, object] = {}
            with suppress(ValueError, KeyError, TypeError):
                claims["name"] = values.name(table["name"])
            with suppress(ValueError, KeyError, TypeError):
                claims["address"] = values.bus(table["bus"]), values.address(table["address"])
            here = f"display.{name}.controller[{index}]"
            for key, claim in claims.items():
                if owners.setdefault(claim, here) != here:
                    text = f"duplicate {key}: {owners[claim]} has it too; give each its own"
                    yield Problem(("display", name, "controller", index, key), text)


def board_problems(displays: Mapping[str, Display]) -> Iterator[Problem]:
    for name, display in displays.items():
        for place, text in *_display_problems(display), *_following(name, displays):
            yield Problem(("display", name, *place), text)
    yield from _shared_ports(displays)


def _following(name: str, displays: Mapping[str, Display]) -> Iterator[Problem]:
    if (leader := displays[name].follows) is None:
        return
    if leader == name:
        yield Problem(("follows",), "a display cannot follow itself; name another, or remove this")
    elif leader not in displays:
        text = f'there is no display "{leader}"; {values.suggest(leader, displays)}'
        yield Problem(("follows",), text)
    elif further := displays[leader].follows:
        text = f"{leader} follows {further} in turn; let all follow one display that follows none"
        yield Problem(("follows",), text)


def _shared_ports(displays: Mapping[str, Display]) -> Iterator[Problem]:
    """An output has one user. An input may have several, if they agree on what it is."""
    users: dict[object, tuple[object, str]] = {}
    for name, display in displays.items():
        uses: list[tuple[Place, object, object]] = []
        if line := display.enable_ref:
            uses.append((("enable_line",), line[:3], name))
        if line := display.night_ref:
            uses.append((("night_line",), line[:3], ("night", line.active_low)))
        if line := display.reverse_ref:
            uses.append((("reverse_line",), line[:3], ("reverse", line.active_low)))
        for n, controller in enumerate(display.controller):
            if line := controller.fault_ref:
                uses.append((("controller", n, "fault_line"), line[:3], ("fault", line.active_low)))
        if output := display.brightness.pwm or display.brightness.dac:
            uses.append((("brightness",), output[:2], name))
        if display.backlight:
            uses.append((("backlight",), ("backlight", display.backlight), name))
        if display.led:
            uses.append((("led",), display.led, name))
        for place, port, role in uses:
            first_role, first = users.setdefault(port, (role, f"display.{name}'s {place[-1]}"))
            if first_role != role:
                yield Problem(("display", name, *place), f"this is already {first}; use another")


def _display_problems(display: Display) -> Iterator[Problem]:
    if len({controller.part is DS3881 for controller in display.controller}) > 1:
        yield Problem(("controller",), "a DS3881 cannot cascade with a TV chip; make two displays")
        return
    yield from _clocks(display)
    yield from _brightness(display)
    yield from _limits(display)
    yield from _policies(display)
    for index in range(len(display.controller)):
        for place, text in _controller(display, index):
            yield Problem(("controller", index, *place), text)


def _refusal(key: str, derive: Callable[[], object]) -> list[Problem]:
    try:
        derive()
    except ValueError as error:
        return [Problem((key,), str(error))]
    return []


def _clocks(display: Display) -> Iterator[Problem]:
    hz = display.lamp_frequency_hz
    for name, (low, high) in {c.chip: c.part.lamp_hz for c in display.controller}.items():
        if not low <= hz <= high:
            yield Problem(("lamp_frequency_hz",), f"the {name} runs at {low} to {high} Hz")
    if abs((display.measured_lamp_frequency_hz or hz) / hz - 1) > 0.1:
        text = "it is over 10% from lamp_frequency_hz; one of the two is wrong"
        yield Problem(("measured_lamp_frequency_hz",), text)
    used, unused = "dimming_resistor_ohms", "dimming_range_hz"
    if not display.has_dimming_resistor:
        used, unused = unused, used
    if getattr(display, unused) is not None:
        yield Problem((unused,), f"it does not apply to this dimming clock; use {used}")
    if isinstance(display.dimming_frequency_hz, tuple):
        if display.has_dimming_resistor:
            text = 'a resistor gives one frequency; use dimming_clock = "external" or psync-pwm'
            yield Problem(("dimming_frequency_hz",), text)
            return
        used = used if display.dimming_range_hz else "dimming_frequency_hz"
    yield from _refusal(used, lambda: settings.dimming_range(display))


def _brightness(display: Display) -> Iterator[Problem]:
    brightness, first = display.brightness, display.controller[0]
    if brightness.via == "i2c" and not display.is_ds3881:
        yield Problem(
            ("brightness",),
            f"the {first.chip} has no brightness register; set brightness = {{ via = ... }} to "
            '"psync-pwm", "bright-dac" or "bright-pwm"',
        )
    can_switch_off = display.is_ds3881 or display.enable_line or brightness.via == "psync-pwm"
    for key in "off_at_shutdown", "start_off_s":
        if getattr(display, key) and not can_switch_off:
            text = "nothing can switch this display off; add an enable_line, or remove this key"
            yield Problem((key,), text)
    if brightness.via == "psync-pwm" and display.dimming_clock == "external":
        yield Problem(("dimming_clock",), "POSC is unused when our PWM is on PSYNC; remove it")
    if display.trust_provisioning and brightness.via != "psync-pwm":
        yield Problem(("trust_provisioning",), "only psync-pwm waits for every chip; remove it")
    needed_v = formulas.BRIGHT_RANGES_V[first.bright_range][1]
    key = "high_v" if brightness.via == "bright-pwm" else "full_scale_v"
    if (getattr(brightness, key) or needed_v) < needed_v:
        yield Problem(("brightness", key), f"BRIGHT needs {needed_v} V for its whole range")


def _limits(display: Display) -> Iterator[Problem]:
    if display.min_light_percent >= display.max_light_percent:
        yield Problem(("min_light_percent",), "it must be below max_light_percent")
    no_control = "only the DS3881 can set its lamp current; remove it"
    if not display.is_ds3881 and "min_current_percent" in display.stated:
        yield Problem(("min_current_percent",), no_control)
    if not display.is_ds3881 and display.response.current:
        yield Problem(("response", "current"), no_control)
    for index, controller in enumerate(display.controller):
        percent = 100 * formulas.lamp_current(controller.current_code(0))
        if percent < display.min_current_percent - 1e-6:
            text = f"it gives {percent:.3g}%, which is below min_current_percent; raise it"
            yield Problem(("controller", index, "current_trim_percent"), text)


def _policies(display: Display) -> Iterator[Problem]:
    for key, light in ("ambient_light", display.ambient_light), ("lamp_light", display.lamp_light):
        if light and (light.hwmon or light.thermal_zone):
            yield Problem((key,), "a light sensor is given by iio or by path")
    if display.lamp_light and display.lamp_light == display.ambient_light:
        yield Problem(("lamp_light",), "this is ambient_light; use a sensor that sees only lamps")
    if display.temperature and display.temperature.gain:
        text = "gain is for a light sensor, and this one measures temperature"
        yield Problem(("temperature", "gain"), text)
    no_thermometer = 'it needs a sensor; add temperature = { hwmon = "its name" }'
    for key in "overdrive", "thermal":
        if key in display.stated and display.temperature is None:
            yield Problem((key,), no_thermometer)
    if display.luminance.efficiency and display.temperature is None:
        yield Problem(("luminance", "efficiency"), no_thermometer)
    if "ambient" in display.stated and display.ambient_light is None:
        yield Problem(("ambient",), 'it needs a sensor; add ambient_light = { iio = "its name" }')
    if "reverse" in display.stated and display.reverse_line is None:
        yield Problem(("reverse",), 'it needs a line; add reverse_line = "its name"')
    if display.start_off_s and display.always_on:
        yield Problem(("start_off_s",), "an always_on display is never off; remove one of the two")
    if display.power_down_in_sleep and not display.controller[0].part.has("power_down"):
        yield Problem(("power_down_in_sleep",), "only the DS3881 can power down; remove the key")
    if display.overdrive is None:
        return
    longest_s = formulas.overdrive_timer_s(formulas.OVERDRIVE_TIMER_MAX, display.fastest_lamp_hz)
    if not display.is_ds3881:
        yield Problem(("overdrive",), "only the DS3881 has overdrive; remove the table")
    elif not all(controller.burst_dimming for controller in display.controller):
        yield Problem(("overdrive",), "its steps are hidden by burst_dimming, which is off")
    elif display.overdrive.max_seconds > longest_s:
        text = f"the chip's own timer could not cover it; use at most {int(longest_s)}"
        yield Problem(("overdrive", "max_seconds"), text)


def _controller(display: Display, index: int) -> Iterator[Problem]:
    controller = display.controller[index]
    by_psync = display.brightness.via == "psync-pwm"
    yield from _refusal(
        "strike_timeout_s", lambda: settings.strike_timeout_units(display, controller)
    )
    if controller.psync_output == "ramp" and (by_psync or len(display.controller) > 1):
        yield Problem(("psync_output",), "only a lone source may put its ramp on PSYNC; remove it")
    if by_psync and not controller.burst_dimming:
        yield Problem(("burst_dimming",), "without it the chip ignores our PWM; remove the key")
    if not controller.spread_percent:
        for key in sorted(controller.stated & {"spread_profile", "spread_rate"}):
            yield Problem((key,), "spread spectrum is off; set spread_percent, or remove this")
    if (most := controller.part.soft_start_step_percent) and controller.overcurrent_detection:
        fixed = [0, *(p for p in controller.soft_start_percent if isinstance(p, int))]
        if any(abs(after - before) > most for before, after in pairwise(fixed)):
            text = f"a step over {most}% can raise a false overcurrent; make the ramp gentler"
            yield Problem(("soft_start_percent",), text)
    if controller.part is DS3994:
        hz, top = display.lamp_frequency_hz, formulas.LOW_RANGE_TOP_HZ
        if hz != top and settings.low_frequency_range(display, controller) != (hz < top):
            yield Problem(("low_frequency_range",), f"it contradicts {hz:g} Hz; remove it")
        yield from _stagger(display, index)


def _stagger(display: Display, index: int) -> Iterator[Problem]:
    even = any(other.stagger for other in display.controller)
    key = "stagger" if even else "stagger_ms"
    if even and display.controller[index].stagger_ms is not None:
        yield Problem(("stagger_ms",), 'stagger = "even" covers the whole display; use one of them')
        return
    if even and any(other.part is not DS3994 for other in display.controller):
        yield Problem((key,), "a DS3988's lamps cannot be staggered; use stagger_ms on the DS3994s")
        return
    if _refusal(key, lambda: settings.dimming_range(display)):
        return  # reported with the clocks
    if refused := _refusal(key, lambda: settings.stagger_codes(display, index)):
        yield from refused
        return
    count = max(settings.stagger_codes(display, index).values())
    step_ms = 1000 * float(
        formulas.stagger_step_s(display.lamp_frequency_hz, settings.dimming_range(display))
    )
    limit_ms = settings.longest_stagger_ms(display, display.dimming_span_hz[1])
    if count * step_ms >= limit_ms:
        yield Problem(
            (key,),
            f"a delay of {count * step_ms:.2f} ms may outlast the dimming cycle, which leaves "
            f"that lamp dark; with the clocks' tolerance, stay under {limit_ms:.2f} ms",
        )
    elif count > 255:
        yield Problem(
            (key,),
            f"a delay of {count * step_ms:.2f} ms needs a count of {count}, and BDS holds 255 "
            f"({255 * step_ms:.2f} ms); lower the lamp frequency or shorten the delay",
        )
