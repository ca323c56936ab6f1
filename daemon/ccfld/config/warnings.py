"""Settings that can run, but that are probably a mistake.

These are worked out from the plain description, so a start from the cache finds them too.
"""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from ccfld.chips import formulas
from ccfld.config import settings
from ccfld.config.models import Config, Display
from ccfld.config.problems import Problem

# The highest fixed step of soft-start. "last" is the running duty, some 30%, so it lies above.
_TOP_STEP_PERCENT = 19


def warnings(config: Config) -> list[Problem]:
    """For chips that hold the factory's value of whatever the file leaves out."""
    found = []
    for name, display in config.display.items():
        for place, text in _display_warnings(display, config.display.get(display.follows or "")):
            found.append(Problem(("display", name, *place), text))
        for index in range(len(display.controller)):
            for place, text in chip_warnings(
                display, index, settings.full_settings(display, index)
            ):
                found.append(Problem(("display", name, "controller", index, *place), text))
    return found + list(_shared_photodiodes(config))


def _shared_photodiodes(config: Config) -> Iterator[Problem]:
    owners: dict[object, str] = {}
    for name, display in config.display.items():
        sensor = display.lamp_light_ref
        if sensor and (owner := owners.setdefault(sensor._replace(any_unit=False), name)) != name:
            text = f"this is the sensor of {owner}, whose lamps would mislead it; give each its own"
            yield Problem(("display", name, "lamp_light"), text)


def _display_warnings(display: Display, leader: Display | None) -> Iterator[Problem]:
    if display.start_off_s and not display.enable_line:
        yield Problem(
            ("start_off_s",),
            "the chips light by themselves until ccfld has started, so the screen flashes first; "
            "add an enable_line with a pull resistor towards off",
        )
    for index, controller in enumerate(display.controller):
        if not (display.is_ds3881 or controller.fault_line):
            text = "without a fault_line a dead lamp goes unseen, even by `ccflctl selftest`"
            yield Problem(("controller", index), text)
    for key in ("default_level", "night_level", "ambient", "night_line") if leader else ():
        inherited = key == "night_line" and leader and not leader.night_line
        if (
            key in display.stated
            and getattr(display, key) != getattr(leader, key)
            and not inherited
        ):
            text = f"it has no effect, since {display.follows} chooses the level; move it there"
            yield Problem((key,), text)


def stored_warnings(display: Display, index: int, held: Mapping[str, Any]) -> list[Problem]:
    """The further ones that come of what this chip really stores."""
    stated = {
        p.place for p in chip_warnings(display, index, settings.full_settings(display, index))
    }
    return [p for p in chip_warnings(display, index, held) if p.place not in stated]


def chip_warnings(display: Display, index: int, held: Mapping[str, Any]) -> Iterator[Problem]:
    part = display.controller[index].part
    if part.has("stagger_1"):
        yield from _late_bursts(display, index, held)
    if display.brightness.via == "i2c" and not held["burst_dimming"]:
        yield Problem(
            ("burst_dimming",),
            "without it only the lamp current follows the level, so the light rises and falls as "
            "the level climbs and never drops below 35%; remove the key",
        )
    if not held["overcurrent_detection"]:
        return
    if part.soft_start_step_percent and _is_steep(held, part.soft_start_step_percent):
        yield Problem(
            ("soft_start_percent",),
            f"a step over {part.soft_start_step_percent}% can raise a false overcurrent, which "
            f'leaves the lamp dark; rise gently, and reach {_TOP_STEP_PERCENT} before "last"',
        )
    limit = 100 * formulas.overdrive_current(formulas.OVERDRIVE_STEPS_BELOW_TRIP)
    if display.overdrive and display.overdrive.max_percent > limit:
        yield Problem(
            ("overcurrent_detection",),
            f"overdrive at {display.overdrive.max_percent:g}% could trip it, so ccfld stops at "
            f"{limit:g}%; set overdrive's max_percent = {limit:g}",
        )


def _late_bursts(display: Display, index: int, held: Mapping[str, Any]) -> Iterator[Problem]:
    step_s = formulas.stagger_step_s(display.lamp_frequency_hz, held["dimming_range"])
    hz = settings.true_dimming_hz(display)
    clock = "the POSC resistor gives" if display.dimming_resistor_ohms else "it dims at"
    limit_ms = settings.longest_stagger_ms(display, hz)
    for channel in display.controller[index].part.fitted_channels(held["lamps"]):
        if (delay_ms := 1000 * float(held[f"stagger_{channel}"] * step_s)) >= limit_ms:
            yield Problem(
                ("stagger" if any(c.stagger for c in display.controller) else "stagger_ms",),
                f"{clock} {hz:.4g} Hz, so a delay of {delay_ms:.2f} ms may "
                f"outlast the cycle and leave lamp {channel} dark; stay under {limit_ms:.2f} ms",
            )


def _is_steep(held: Mapping[str, Any], most: int) -> bool:
    ramp = [0, *(held[f"soft_start_{n}"] for n in range(1, 9))]
    for pair in pairwise(ramp):
        fixed = [percent for percent in pair if percent != "last"]
        if len(fixed) == 1 and fixed[0] < _TOP_STEP_PERCENT:
            return True
        if len(fixed) == 2 and abs(fixed[1] - fixed[0]) > most:
            return True
    return False
