"""Work out from cold starts how a lamp heats itself, and how its light follows its temperature.

No sensor is inside the lamp, so its temperature is the daemon's own estimate. The right constants
are those under which one estimate always goes with one efficiency. That takes a log in which the
lamp also cools to show the time constant, and logs from two temperatures to show the self-heating.
What the logs leave open is assumed, and the result says so.
"""

from collections.abc import Iterator
from itertools import accumulate, groupby
from math import ceil, exp, inf, log
from statistics import fmean, median
from typing import NamedTuple

from ccfld.config.policies import Luminance
from ccfld.errors import CcfldError
from ccfld.model.policies.lamp_heat import Heat, LampHeat
from ccfld.model.policies.lines import interpolate
from ccfld.model.policies.regulator import efficiency_at
from ccfld.tools.calibration.fitting import XY, least, rising
from ccfld.tools.calibration.readings import Sample

_SLICES = 200
_FEWEST_SLICES = 10
_SENSOR_LAG_S = 1.5  # no reading counts this soon after a jump in the drive
_WARM = 0.98
_COLD = 0.85
_APART_C = 8
_TABLE_STEP_C = 5
_UNFOLLOWED = 0.1  # a reading this far from its neighbours, or from the table, is named
_MOST_SLIPS = 5
_HEATING_SPAN_C = 1, 150
_TIME_CONSTANT_SPAN_S = 2, 7200


class WarmUp(NamedTuple):
    luminance: Luminance
    readings: list[list[XY]]  # of each log: the lamp's estimated °C, and its efficiency
    error: float  # the root mean square of the readings' relative distance from the table
    assumptions: list[str]
    warnings: list[str]


class _Slice(NamedTuple):
    """The means over a part of a log."""

    begins_s: float
    middle_s: float
    celsius: float
    drive: float
    efficiency: float | None  # in the unit of the readings, until full light is known


class _Point(NamedTuple):
    surroundings_c: float
    rise: float  # as a share of the self-heating
    efficiency: float
    time_s: float


def derive(logs: list[list[Sample]], full: float | None, warm_c: float) -> WarmUp:
    """`full` is the reading of a warm lamp at full drive."""
    assumptions: list[str] = []
    warnings: list[str] = []
    names = [f" of log {number}" * (len(logs) > 1) for number in range(1, len(logs) + 1)]
    runs = [
        _without_slips(list(_slices(samples)), name, warnings)
        for samples, name in zip(logs, names, strict=True)
    ]
    if full is None:
        full = _plateau(runs)
        assumptions.append(f"the highest steady reading, {full:.4g}, is full light")
    runs = [[s._replace(efficiency=s.efficiency and s.efficiency / full) for s in r] for r in runs]
    coldest = min(runs, key=lambda run: run[0].celsius)
    efficiencies = _efficiencies(coldest)
    if efficiencies[0] > _COLD or coldest[0].celsius > warm_c - _APART_C:
        raise CcfldError(
            f"it starts at {coldest[0].celsius:.0f} °C with {efficiencies[0]:.0%} of a warm lamp's "
            "light, which is no cold start; leave the display off in the cold for an hour first"
        )
    if max(efficiencies) < 1.2 * efficiencies[0]:
        raise CcfldError("the light hardly rises; log for longer, and check the sensor")
    apart = max(run[0].celsius for run in runs) - coldest[0].celsius >= _APART_C
    highs = accumulate(efficiencies, max)
    cools = any(now < _COLD * high for now, high in zip(efficiencies, highs, strict=True))

    def heating_c(points: list[_Point]) -> float:
        if apart:
            return least(lambda c: _scatter(points, c), *_HEATING_SPAN_C)
        return _heating_to_reach(points, warm_c)

    def points_at(seconds: float) -> list[_Point]:
        return [point for run in runs for point in _points(run, seconds)]

    def misfit(seconds: float) -> float:
        points = points_at(seconds)
        if apart or cools:
            return _scatter(points, heating_c(points))
        return _exponential_law(points, warm_c)[0]

    if not apart:
        assumptions.append(f"the lamp gives full light from {warm_c:g} °C (--warm-c)")
    if not (apart or cools):
        assumptions.append("its light grows exponentially with its temperature until then")
    seconds = round(least(misfit, *_TIME_CONSTANT_SPAN_S))
    heating = round(heating_c(points_at(seconds)), 1)
    readings = [_by_temperature(_points(run, seconds), heating) for run in runs]
    pooled = sorted(point for run in readings for point in run)
    table = _table(rising(pooled), warm_c)
    error = fmean((share / efficiency_at(table, c) - 1) ** 2 for c, share in pooled) ** 0.5
    luminance = Luminance(efficiency=table, self_heating_c=heating, time_constant_s=seconds)
    for run, name in zip(runs, names, strict=True):
        warnings += _unfollowed(run, name, luminance)
    return WarmUp(luminance, readings, error, assumptions, warnings)


def _without_slips(run: list[_Slice], name: str, warnings: list[str]) -> list[_Slice]:
    """A lone dip would be taken for a lamp that cools, and a lone peak for full light."""
    for _ in range(_MOST_SLIPS):
        lit = [(n, log(part.efficiency)) for n, part in enumerate(run) if part.efficiency]
        slips = [
            (abs(2 * here - before - after), n)
            for (_, before), (n, here), (_, after) in zip(lit, lit[1:], lit[2:], strict=False)
            if abs(here - median([before, here, after])) > _UNFOLLOWED
        ]
        if not slips:
            break
        _, worst = max(slips)
        run[worst] = run[worst]._replace(efficiency=None)
        warnings.append(
            f"the reading at {run[worst].middle_s:.0f} s{name} lies far from both its neighbours, "
            "and is left out"
        )
    return run


def _unfollowed(run: list[_Slice], name: str, found: Luminance) -> Iterator[str]:
    """A warning for the reading that lies furthest from the table, if that is far."""
    points = _points(run, found.time_constant_s)
    readings = _by_temperature(points, found.self_heating_c)
    ratios = [share / efficiency_at(found.efficiency, c) for c, share in readings]
    ratio, point = max(zip(ratios, points, strict=True), key=lambda pair: abs(log(pair[0])))
    if abs(ratio - 1) > _UNFOLLOWED:
        yield (
            f"the reading at {point.time_s:.0f} s{name} lies {abs(ratio - 1):.0%} "
            f"{'above' if ratio > 1 else 'below'} the printed table; check it and its neighbours"
        )


def _slices(samples: list[Sample]) -> Iterator[_Slice]:
    length_s = samples[-1].time_s / _SLICES or 1
    drive, jumped_at, counted = 0.0, -inf, 0
    for _, group in groupby(samples, lambda sample: sample.time_s // length_s):
        part, settled = list(group), []
        for sample in part:
            if abs(sample.drive - drive) > 0.1 * drive:
                jumped_at = sample.time_s
            drive = sample.drive
            if sample.reading and drive and sample.time_s - jumped_at >= _SENSOR_LAG_S:
                settled.append(sample)
        counted += bool(settled)
        yield _Slice(
            part[0].time_s,
            fmean(sample.time_s for sample in settled or part),
            fmean(sample.celsius for sample in part),
            fmean(sample.drive for sample in part),
            fmean(s.reading / s.drive for s in settled) if settled else None,
        )
    if counted < _FEWEST_SLICES:
        raise CcfldError(f"a log has under {_FEWEST_SLICES} readings of a lit lamp; log for longer")


def _efficiencies(run: list[_Slice]) -> list[float]:
    return [part.efficiency for part in run if part.efficiency]


def _plateau(runs: list[list[_Slice]]) -> float:
    brightest = max(map(_efficiencies, runs), key=max)
    top = [share for share in brightest if share > 0.96 * max(brightest)]
    if len(top) < len(brightest) / 10:
        raise CcfldError(
            "the light is still rising at its highest, so full light is unknown; "
            "give a warm lamp's reading with --full"
        )
    return median(top)


def _points(run: list[_Slice], time_constant_s: float) -> list[_Point]:
    unit = Luminance(self_heating_c=1, time_constant_s=time_constant_s)
    lamp, points = LampHeat(Heat(), 0), []
    for part in run:
        lamp.observe_drive(unit, part.begins_s, part.drive)
        lamp.observe_temperature(unit, part.middle_s, part.celsius)
        rise, celsius = lamp.heat(unit, part.middle_s).rise_c, lamp.celsius(unit, part.middle_s)
        if part.efficiency and celsius is not None:
            points.append(_Point(celsius - rise, rise, part.efficiency, part.middle_s))
    return points


def _by_temperature(points: list[_Point], heating_c: float) -> list[XY]:
    return [(p.surroundings_c + heating_c * p.rise, p.efficiency) for p in points]


def _scatter(points: list[_Point], heating_c: float) -> float:
    """How far they are from lying on any one rising curve."""
    logs = sorted((c, log(share)) for c, share in _by_temperature(points, heating_c))
    return sum((y - fitted) ** 2 for (_, y), (_, fitted) in zip(logs, rising(logs), strict=True))


def _exponential_law(points: list[_Point], warm_c: float) -> tuple[float, float]:
    """Fit log(efficiency) = a × (surroundings - warm) + b × rise. Returns the error and b / a."""
    cold = [(p.surroundings_c - warm_c, p.rise, log(p.efficiency)) for p in points]
    cold = [row for row in cold if exp(row[2]) < _COLD]
    (xx, xr, xy), (_, rr, ry), (_, _, yy) = (
        [sum(row[i] * row[j] for row in cold) for j in range(3)] for i in range(3)
    )
    if len(cold) < 3 or (determinant := xx * rr - xr**2) <= 0:
        raise CcfldError("too few readings show the lamp cold; start colder, or log more often")
    a, b = (xy * rr - ry * xr) / determinant, (ry * xx - xy * xr) / determinant
    return yy - a * xy - b * ry, b / a


def _heating_to_reach(points: list[_Point], warm_c: float) -> float:
    """The self-heating that has the lamp at `warm_c` as it reaches full light, or would."""
    warm = next((p for p in points if p.efficiency >= _WARM), None)
    heating_c = (
        (warm_c - warm.surroundings_c) / warm.rise if warm else _exponential_law(points, warm_c)[1]
    )
    return min(_HEATING_SPAN_C[1], max(_HEATING_SPAN_C[0], heating_c))


def _table(curve: list[XY], warm_c: float) -> tuple[XY, ...]:
    start_c, end_c = round(curve[0][0], 1), curve[-1][0]
    full_c = next((c for c, share in curve if share >= 0.99), max(warm_c, end_c + _TABLE_STEP_C))
    first = ceil((start_c + 1) / _TABLE_STEP_C) * _TABLE_STEP_C
    temperatures = start_c, *range(first, ceil(min(end_c, full_c - 1)), _TABLE_STEP_C)
    points = [(c, max(0.001, float(f"{interpolate(curve, c):.3g}"))) for c in temperatures]
    return *points, (max(round(full_c, 1), start_c + 1), 1)
