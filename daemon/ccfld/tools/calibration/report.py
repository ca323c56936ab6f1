"""Put what calibration found into TOML, with what follows from it in comments."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from textwrap import fill

from ccfld.model.policies.curve import curve_of
from ccfld.names import MAX_LEVEL
from ccfld.tools.calibration.fitting import XY
from ccfld.tools.calibration.response import Calibration
from ccfld.tools.calibration.warmup import WarmUp

_WIDTH = 88
_LEVELS = range(MAX_LEVEL + 1)


def lights_after(found: Calibration) -> list[float]:
    """Of each level."""
    curve = curve_of(found.after)
    return [curve.point(level).light for level in _LEVELS]


def lights_before(found: Calibration) -> list[float]:
    """What each level really gave, by the measured response."""
    asked = curve_of(found.before)
    true = curve_of(found.before.replace(response=found.after.response))
    return [true.light_of(*asked.point(level)[1:]) for level in _LEVELS]


def range_and_steps(lights: list[float]) -> str:
    rises = [after / before - 1 for before, after in pairwise(lights) if after > before > 0]
    falls = sum(after < before for before, after in pairwise(lights))
    words = f"{lights[-1] / lights[0]:.0f}:1" if lights[0] else "dark or unmeasured at level 0,"
    words += f" in {len(rises)} steps of at most {max(rises, default=0):.1%}"
    return words + (f", and {falls} where the light falls" if falls else "")


def response_toml(name: str, found: Calibration) -> Iterator[str]:
    response, lights = found.after.response, lights_after(found)
    yield f"# Before: {range_and_steps(lights_before(found))}."
    yield f"# With these keys: {range_and_steps(lights)}."
    if full := response.full_cd_m2:
        yield f"# The levels span {full * lights[0]:.3g} to {full * lights[-1]:.4g} cd/m²."
    yield f"\n[display.{name}]"
    yield f"min_duty_percent = {found.after.min_duty_percent:g}"
    yield f"\n[display.{name}.response]"
    yield _points("burst", response.burst)
    if response.current:
        yield _points("current", response.current)
    if "error_percent" in response.stated:
        yield f"error_percent = {response.error_percent:g}"
    if full:
        yield f"full_cd_m2 = {full:g}"
    if found.full_reading:
        yield f"\n[display.{name}.luminance]"
        yield f"full_reading = {found.full_reading:g}"


def warm_up_toml(name: str, found: WarmUp) -> Iterator[str]:
    yield f"# The readings lie within {found.error:.1%} (RMS) of this table."
    for assumption in found.assumptions:
        yield f"# Assumed: {assumption}."
    yield f"\n[display.{name}.luminance]"
    yield _points("efficiency", found.luminance.efficiency)
    yield f"self_heating_c = {found.luminance.self_heating_c:g}"
    yield f"time_constant_s = {found.luminance.time_constant_s:g}"


def _points(key: str, points: Iterable[XY]) -> str:
    pairs = ", ".join(f"[{x:g},_{y:g}]" for x, y in points)  # a line may not break at the _
    text = f"{key} = [{pairs}]"
    if len(text) > _WIDTH:
        rows = fill(f"{pairs},", _WIDTH, initial_indent="    ", subsequent_indent="    ")
        text = f"{key} = [\n{rows}\n]"
    return text.replace(",_", ", ")
