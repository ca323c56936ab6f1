"""Work out from a display's steps how its light follows the burst and the lamp current."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise
from math import log
from statistics import fmean
from typing import NamedTuple

from ccfld.config.models import Display
from ccfld.config.response import Response
from ccfld.errors import CcfldError
from ccfld.model.policies.curve import burst_settings, curve_of
from ccfld.model.policies.lines import interpolate
from ccfld.tools.calibration.fitting import XY, polyline, power_curve, relative_noise, rising
from ccfld.tools.calibration.readings import Step, Sweep

_LEAST_TOLERANCE = 0.007
_NOISY = 0.015
_DRIFTING = 0.03
MISTAKEN_FALL = 0.1
_UNFOLLOWED = 0.03, 0.1  # a reading this far from the fit is named: with no noise, and with much
_MOST_NAMED = 5
_LEAST_SPREAD = 0.02  # two currents a fifth apart give this sum of squared logarithms


class Calibration(NamedTuple):
    before: Display
    after: Display  # with the measured keys
    full_reading: float | None
    burst: list[XY]  # the readings, in the units of `Response`
    current: list[XY]
    warnings: list[str]


def calibrate(display: Display, sweep: Sweep) -> Calibration:
    """The response is that of the first column of light."""
    columns, warnings = sweep.lights, list(sweep.warnings)
    steps = _relative_to_full(next(iter(columns.values())), display, warnings)
    if sweep.of == "level":
        steps, by_levels = _current_of_levels(steps, display, warnings)
        at_lc_0 = [s._replace(reading=s.reading / _share(by_levels, display, s)) for s in steps]
    else:
        at_lc_0 = [s for s in steps if not s.current]

    by_code = _lit(((s.burst, s) for s in at_lc_0), warnings)
    if len(by_code) < 3 or by_code[0][1] > 0.8:
        raise CcfldError(
            "the readings do not follow the burst from dim to full; check that the sensor or "
            "the meter sees the lamps, and give three settings or more at LC 0"
        )
    steps = [s for s in steps if s.burst >= by_code[0][0]]
    burst = [(_setting(display, code), light) for code, light in by_code]
    if (noise := relative_noise(burst)) > _NOISY:
        warnings.append(
            f"the readings scatter by {noise:.1%}; a quieter sensor would give finer steps"
        )
    tolerance = max(_LEAST_TOLERANCE, 3.5 * noise)
    line = rising(polyline(burst, tolerance))
    if line[-2][1] >= line[-1][1]:
        warnings.append("the light stops rising before full duty; is the sensor saturated?")

    if sweep.of == "level":
        current, fitted = [], by_levels
    else:
        current = _current_readings(steps, display, line, warnings)
        fitted = _in_percent(rising(power_curve(current, tolerance))) if current else ()
    response = Response(burst=_in_percent(line), current=fitted)
    warnings += _unfollowed(steps, display, response, tolerance)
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
        [(x, 100 * light) for x, light in current],
        warnings,
    )


def _setting(display: Display, burst: float) -> float:
    settings = burst_settings(display)
    return interpolate([(1, settings[0]), (len(settings), settings[-1])], burst)


def _percent(display: Display, current: int) -> float:
    """Of the full lamp current."""
    return 100 * fmean(display.current_shares[current])


def _share(current: tuple[XY, ...], display: Display, step: Step) -> float:
    """What the step's LC leaves of the light, by this response to the current."""
    percent = _percent(display, step.current)
    return (interpolate(current, percent) if current else percent) / 100


def _current_readings(
    steps: list[Step], display: Display, line: list[XY], warnings: list[str]
) -> list[XY]:
    """What each current leaves of the light that `line` gives for the burst."""
    # LC counts down, so its negative rises with the light as a burst code does.
    ratios = [
        (-s.current, s._replace(reading=s.reading / interpolate(line, _setting(display, s.burst))))
        for s in steps
        if s.current
    ]
    if not ratios:
        if len(display.current_shares) > 1:
            warnings.append("no reading has an LC above 0, so light is taken to follow the current")
        return []
    by_lc = _lit([*ratios, (0, Step(display.burst_codes, 0, 1, "LC 0"))], warnings)
    current = _means((_percent(display, int(-code)), light) for code, light in by_lc)
    if len(current) < 2:
        raise CcfldError("the lamps gave no light at any LC above 0; set min_current_percent = 100")
    return current


def _current_of_levels(
    steps: list[Step], display: Display, warnings: list[str]
) -> tuple[list[Step], tuple[XY, ...]]:
    """The steps that gave light, and the response to the current. A level sets both codes."""
    if display.lamp_light and display.luminance.full_reading:
        warnings.append("lamp_light corrects the levels, so measure them with full_reading unset")
    known, curve = display.response.current, curve_of(display)

    def asked(step: Step) -> float:
        return curve.light_of(int(step.burst), step.current)

    if dark := max((s for s in steps if not s.reading), key=asked, default=None):
        warnings.append(f"{dark.name} gave no light, so it and dimmer levels are left out")
        steps = [s for s in steps if asked(s) > asked(dark)]
    if len(display.current_shares) == 1:
        return steps, known
    power = _power_of_current([(s, _share(known, display, s)) for s in steps])
    if power is None:
        warnings.append("too few dim levels show what the lamp current does, so that is not fitted")
        if not dark:
            return steps, known
    # The current may be what put the lamps out, so none is kept below one that gave light.
    lowest = max((s.current for s in steps), default=0) if dark else max(display.current_shares)
    points = {99.9: 0.999, 100.0: 1.0} if not lowest else {}
    for code in sorted({*range(0, lowest, 4), lowest}, reverse=True):
        share = _share(known, display, Step(1, code, 0, ""))
        points[_percent(display, code)] = share ** (power or 1)
    return steps, _in_percent(list(points.items()))


def _power_of_current(shares: list[tuple[Step, float]]) -> float | None:
    """The power of the expected share that the light follows, among steps of the same burst."""
    groups = defaultdict(list)
    for step, share in shares:
        groups[step.burst].append((log(share), log(step.reading)))
    spread = product = 0.0
    for logs in groups.values():
        middle = fmean(x for x, _ in logs)
        spread += sum((x - middle) ** 2 for x, _ in logs)
        product += sum((x - middle) * y for x, y in logs)
    return min(2, max(0.5, product / spread)) if spread >= _LEAST_SPREAD else None


def _unfollowed(
    steps: list[Step], display: Display, response: Response, tolerance: float
) -> list[str]:
    """A warning for each reading that lies far from the keys, the worst first."""
    limit = min(_UNFOLLOWED[1], max(_UNFOLLOWED[0], tolerance))
    errors: dict[str, float] = {}
    for step in steps:
        light = interpolate(response.burst, _setting(display, step.burst)) / 100
        error = step.reading / (light * _share(response.current, display, step)) - 1
        if step.reading and abs(error) > max(limit, abs(errors.get(step.name, 0))):
            errors[step.name] = error
    warnings = [
        f"{name} reads {abs(error):.0%} {'above' if error > 0 else 'below'} the printed keys; "
        "measure it and its neighbours again"
        for name, error in sorted(errors.items(), key=lambda item: -abs(item[1]))
    ]
    if (more := len(warnings) - _MOST_NAMED) > 1:
        warnings[_MOST_NAMED:] = [f"{more} more readings lie over {limit:.0%} from the keys"]
    return warnings


def _at_full(steps: list[Step], display: Display) -> list[XY]:
    """The readings at full light, each after its place in the series."""
    top = display.burst_codes
    fulls: list[XY] = [(n, s.reading) for n, s in enumerate(steps) if s[:2] == (top, 0)]
    if not fulls:
        raise CcfldError(
            f"there is no reading at full light; add one for burst {top} and LC 0, or for 100%, "
            "or if the settings are in percent, say so like --column duty=HEADING"
        )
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


def _lit(steps: Iterable[tuple[float, Step]], warnings: list[str]) -> list[XY]:
    """The mean reading of each code, by rising code, less the dimmest if they gave no light."""
    by_code = list(steps)
    names = {code: step.name for code, step in by_code}
    points = _means((code, step.reading) for code, step in by_code)
    for (code0, light0), (code1, light1) in pairwise(points):
        if light1 < light0 * (1 - MISTAKEN_FALL):
            raise CcfldError(
                f"{names[code1]} reads {light1:.2%} of full light, and the dimmer "
                f"{names[code0]} reads {light0:.2%}; check those two readings"
            )
    if dark := [code for code, light in points if not light]:
        warnings.append(f"{names[dark[-1]]} gave no light, so it and dimmer settings are left out")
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
