"""Work out from a display's steps how its light follows the burst and the lamp current."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from statistics import fmean
from typing import NamedTuple

from ccfld.config.models import Display
from ccfld.config.response import Response
from ccfld.errors import CcfldError
from ccfld.model.policies.curve import burst_settings
from ccfld.model.policies.lines import interpolate
from ccfld.tools.calibration.fitting import XY, polyline, power_curve, relative_noise, rising
from ccfld.tools.calibration.readings import Step

_LEAST_TOLERANCE = 0.007
_NOISY = 0.015
_DRIFTING = 0.03
_MISTAKEN_FALL = 0.1


class Calibration(NamedTuple):
    before: Display
    after: Display  # with the measured keys
    full_reading: float | None
    burst: list[XY]  # the readings, in the units of `Response`
    current: list[XY]
    warnings: list[str]


def calibrate(display: Display, columns: Mapping[str, list[Step]]) -> Calibration:
    """The response is that of the first column."""
    warnings: list[str] = []
    steps = _relative_to_full(next(iter(columns.values())), display, warnings)
    settings, shares = burst_settings(display), display.current_shares

    by_code = _lit(((s.burst, s.reading) for s in steps if not s.current), "burst", warnings)
    if len(by_code) < 3 or by_code[0][1] > 0.8:
        raise CcfldError(
            "the readings do not follow the burst from dim to full; check that the sensor or "
            "the meter sees the lamps, and give three codes or more at LC 0"
        )
    burst = [(settings[code - 1], light) for code, light in by_code]
    if (noise := relative_noise(burst)) > _NOISY:
        warnings.append(
            f"the readings scatter by {noise:.1%}; a quieter sensor would give finer steps"
        )
    tolerance = max(_LEAST_TOLERANCE, 3.5 * noise)
    line = rising(polyline(burst, tolerance))
    if line[-2][1] >= line[-1][1]:
        warnings.append("the light stops rising before full duty; is the sensor saturated?")

    # LC counts down, so its negative rises with the light as a burst code does.
    ratios = [
        (-s.current, s.reading / interpolate(line, settings[s.burst - 1]))
        for s in steps
        if s.current and s.burst >= by_code[0][0]
    ]
    by_lc = _lit([*ratios, (0, 1.0)], "LC", warnings)
    current = _means((100 * fmean(shares[-code]), light) for code, light in by_lc)
    if len(shares) > 1 and not ratios:
        warnings.append("no reading has an LC above 0, so light is taken to follow the current")
    elif ratios and len(current) < 2:
        raise CcfldError("the lamps gave no light at any LC above 0; set min_current_percent = 100")

    response = Response(
        burst=_in_percent(line),
        current=_in_percent(rising(power_curve(current, tolerance))) if ratios else (),
    )
    if (error_percent := min(20, round(100 * tolerance, 1))) > response.error_percent:
        response = response.replace(error_percent=error_percent)
    if "cd_m2" in columns:
        response = response.replace(full_cd_m2=_full(columns["cd_m2"], display))
    elif display.response.full_cd_m2:
        response = response.replace(full_cd_m2=display.response.full_cd_m2)
    min_duty_percent = _min_duty_percent(display, response, warnings)
    sensed = display.lamp_light and "lamp_light" in columns
    return Calibration(
        display,
        display.replace(min_duty_percent=min_duty_percent, response=response),
        _full(columns["lamp_light"], display) if sensed else None,
        [(x, 100 * light) for x, light in burst],
        [(x, 100 * light) for x, light in current] if ratios else [],
        warnings,
    )


def _at_full(steps: list[Step], display: Display) -> list[XY]:
    """The readings at full light, each after its place in the series."""
    top = display.burst_codes
    fulls: list[XY] = [(n, s.reading) for n, s in enumerate(steps) if s[:2] == (top, 0)]
    if not fulls:
        raise CcfldError(f"there is no reading at full light; add one for burst {top} and LC 0")
    if not all(reading for _, reading in fulls):
        raise CcfldError("the reading at full light is 0; the sensor or meter must see the lamps")
    return fulls


def _full(steps: list[Step], display: Display) -> float:
    return float(f"{fmean(reading for _, reading in _at_full(steps, display)):.4g}")


def _relative_to_full(steps: list[Step], display: Display, warnings: list[str]) -> list[Step]:
    """A lamp drifts as it warms, so each reading counts against full light at about its time."""
    fulls = _at_full(steps, display)
    readings = [reading for _, reading in fulls]
    if (drift := max(readings) / min(readings) - 1) > _DRIFTING:
        warnings.append(f"full light drifted by {drift:.0%}; let the lamps warm up, and repeat")
    return [s._replace(reading=s.reading / interpolate(fulls, n)) for n, s in enumerate(steps)]


def _means(points: Iterable[XY]) -> list[XY]:
    groups = defaultdict(list)
    for x, y in points:
        groups[x].append(y)
    return sorted((x, fmean(ys)) for x, ys in groups.items())


def _lit(
    readings: Iterable[tuple[int, float]], name: str, warnings: list[str]
) -> list[tuple[int, float]]:
    """By rising code, less those at the dim end that gave no light."""
    points = [(int(code), light) for code, light in _means(readings)]
    for (code0, light0), (code1, light1) in pairwise(points):
        if light1 < light0 * (1 - _MISTAKEN_FALL):
            raise CcfldError(
                f"{name} {abs(code1)} reads {light1:.2%} of full light, and the dimmer "
                f"{name} {abs(code0)} reads {light0:.2%}; check those two readings"
            )
    if dark := [code for code, light in points if not light]:
        warnings.append(
            f"{name} {abs(dark[-1])} gave no light, so it and dimmer codes are left out"
        )
    return [(code, light) for code, light in points if light]


def _in_percent(line: list[XY]) -> tuple[XY, ...]:
    full = line[-1][1]
    rounded = {round(x, 3): max(0.001, float(f"{100 * y / full:.4g}")) for x, y in line}
    return tuple(rounded.items())


def _min_duty_percent(display: Display, response: Response, warnings: list[str]) -> float:
    start, percent = response.burst[0]
    if display.brightness.via == "psync-pwm":  # where the chips stop stretching our pulses
        percent = max(x for x, light in response.burst if light == percent)
        could_try_less = display.replace(min_duty_percent=0.1).min_duty < display.min_duty
        if could_try_less and percent == start == round(100 * display.min_duty, 3):
            warnings.append(
                "the light still fell at the shortest pulse; to find the chips' own limit, "
                "lower min_duty_percent and repeat"
            )
    return min(50, max(0.1, percent))
