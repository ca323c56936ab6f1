"""The two kinds of CSV that calibration reads: a display's steps, and its cold start."""

import shlex
from collections.abc import Mapping
from math import isclose
from pathlib import Path
from typing import NamedTuple

from ccfld.config.files import FileError
from ccfld.config.models import Display
from ccfld.config.values import between, show
from ccfld.errors import CcfldError
from ccfld.model.policies.curve import curve_of
from ccfld.names import MAX_LEVEL
from ccfld.tools.logs.columns import TEMPERATURE, TIME, Column
from ccfld.tools.logs.sheet import Layout, Numbers, read_sheet

_READING = between(0, 2**32).read
_LUMINANCE_UNITS = {"cd|nits?": float, "fl": lambda foot_lamberts: foot_lamberts * 3.426}
_PERCENT = {"percent": float}
_DRIVE = between(0, 2.2).read, {"percent": lambda percent: percent / 100}
_CIE_Y = r"^(CIE[ _]?)?Y(?![^\W_])"  # a small y is a chromaticity

# What light may have been read with. Where a file has several, the first counts.
_LIGHTS = {
    "cd_m2": Column(r"\b(luminance|cd m ?2?|nits?|fl)\b", _READING, _LUMINANCE_UNITS),
    "lamp_light": Column(r"^lamp ?light\b", _READING),
    "light": Column(r"^(light|reading|meter|measured)\b", _READING, {"lux|lx|percent": float}),
    "lux": Column(r"\b(lux|lx|illuminance)\b", _READING, {"lux|lx": float}),
}
# A colorimeter's Y or Lv. It is the last resort, because a Y may also be a place on the screen.
_COLORIMETER = Column(r"^lv$", _READING, _LUMINANCE_UNITS, symbol=_CIE_Y, unless=tuple(_LIGHTS))

_OF_LIGHT = "(brightness|backlight|bl|dim|dimming|dimmer)"
_SWEPT = {
    "burst": Column(r"^(burst|bpwm|pwm|code)( code)?$"),
    "level": Column(
        rf"^({_OF_LIGHT} |set )?level( in)?( percent| 0 1000?)?$",
        between(0, MAX_LEVEL).read,
        {"percent": lambda percent: percent * MAX_LEVEL / 100},
        unless=("burst",),
    ),
    "duty": Column(
        r"^((burst|pwm) )?duty( ?cycle| ratio)?( in)?( percent| 0 1(00)?)?$|^(burst|pwm) percent$",
        between(0, 100).read,
        _PERCENT,
        unless=("burst", "level"),
    ),
    "either": Column(
        rf"^(({_OF_LIGHT}|setting|setpoint|set|slider|input|percent)( |$))+$",
        units=_PERCENT,
        unless=("burst", "level", "duty"),
    ),
}
_COLD_START = {
    "time": TIME,
    "temperature": TEMPERATURE,
    **{name: Column(rf"^{name}( percent)?$", *_DRIVE) for name in ("drive", "duty", "current")},
}

STEP_COLUMNS = "burst", "lc", "duty", "level", *_LIGHTS
COLD_START_COLUMNS = *_COLD_START, *_LIGHTS


class Spelling(NamedTuple):
    """What the user has said about a file."""

    decimal: str | None
    headings: Mapping[str, str]  # by the names in STEP_COLUMNS or COLD_START_COLUMNS


class Step(NamedTuple):
    burst: float  # a duty may lie between two codes
    current: int
    reading: float
    name: str  # as the file has it, such as "duty 5%"


class Sweep(NamedTuple):
    of: str  # burst, duty or level
    lights: dict[str, list[Step]]  # by the column of light, the best first
    warnings: list[str]


class Sample(NamedTuple):
    time_s: float
    celsius: float
    drive: float
    reading: float


def read_steps(path: Path, display: Display, spelling: Spelling) -> Sweep:
    """Raises `CcfldError`."""
    if len(_SWEPT.keys() & spelling.headings.keys()) > 1:
        raise CcfldError("--column: name only one of burst, level and duty")
    codes = between(1, display.burst_codes, integer=True).read
    swept = _SWEPT | {"burst": _SWEPT["burst"]._replace(check=codes)}
    lc = between(0, max(display.current_shares), integer=True).read
    columns = _only_named(swept, spelling) | {
        "lc": Column(r"^(lc|current)( code)?$", lc, unless=("level",))
    }
    sheet, kinds = _read(path, columns, "burst, duty or level", "duty,cd_m2", spelling)
    of, heading = next(iter(sheet.headings.items()))
    if of == "either":
        duty, level = (shlex.quote(f"{name}={heading}") for name in ("duty", "level"))
        raise FileError(
            f"{path}: is {show(heading)} the bursts' duty, or the level that `ccflctl set` takes? "
            f"Say which with --column {duty} or --column {level}"
        )
    warnings: list[str] = []
    scale = _scale(sheet, of, warnings)
    placed = [
        (_step(display, of, row[of] * scale, int(row.get("lc", 0))), row) for row in sheet.rows
    ]
    if short := [step.name for step, row in placed if row[of] and step.burst < 1]:
        warnings.append(
            f"this board's least duty is {display.min_duty:.2%}, so these are left out: "
            + ", ".join(short)
        )
    lights = {
        kind: [s._replace(reading=row[kind]) for s, row in placed if kind in row and s.burst >= 1]
        for kind in kinds
    }
    return Sweep(of, lights, warnings)


def _scale(sheet: Numbers, of: str, warnings: list[str]) -> float:
    """A sweep ends at full light, so its end shows whether bare numbers are shares or percent."""
    full = {"duty": 100, "level": MAX_LEVEL}.get(of)
    end = max(row[of] for row in sheet.rows)
    if not full or of in sheet.with_unit or end not in (1, 100) or end == full:
        return 1
    warnings.append(f"{show(sheet.headings[of])} ends at {end:g}, which is taken for full light")
    return full / end


def _step(display: Display, of: str, value: float, current: int) -> Step:
    top, least = display.burst_codes, display.min_duty
    if of == "level":
        point = curve_of(display).point(max(display.min_level, round(value)))
        return Step(point.burst, point.current, 0, f"level {value / MAX_LEVEL * 100:g}%")
    burst, name = value, f"burst {value:g}"
    if of == "duty":
        duty = least if isclose(value / 100, least, rel_tol=0.02) else value / 100  # as it is typed
        burst = 1 + (duty - least) / (1 - least) * (top - 1)
        name = f"duty {value:g}%"
    if current:
        name = f"LC {current}" if burst == top else f"{name} at LC {current}"
    return Step(burst, current, 0, name)


def read_cold_start(path: Path, spelling: Spelling) -> tuple[str, list[Sample]]:
    """With its column of light. The drive is full unless it says otherwise. Raises `FileError`."""
    sheet, (kind, *_) = _read(path, _COLD_START, "time", "time,temperature,cd_m2", spelling)
    first_c = next((row["temperature"] for row in sheet.rows if "temperature" in row), None)
    if first_c is None:
        raise FileError(
            f"{path}: it has no column for temperature; add the sensor's, in °C, "
            "or name it with --column temperature=HEADING"
        )
    samples, latest = [], {"temperature": first_c, "duty": 1.0, "current": 1.0}
    for row in sheet.rows:
        latest |= row
        if kind in row:
            drive = latest.get("drive", latest["duty"] * latest["current"])
            samples.append(Sample(row["time"], latest["temperature"], drive, row[kind]))
    return kind, samples


def _only_named(rivals: dict[str, Column], spelling: Spelling) -> dict[str, Column]:
    return {key: column for key, column in rivals.items() if key in spelling.headings} or rivals


def _read(
    path: Path, columns: Mapping[str, Column], first: str, example: str, spelling: Spelling
) -> tuple[Numbers, list[str]]:
    """With the columns of light that it has, the best first."""
    lights = _only_named(_LIGHTS | {"Y": _COLORIMETER}, spelling)
    if "cd_m2" in lights:  # X, Y and Z may each be headed with the unit
        lights["cd_m2"] = lights["cd_m2"]._replace(symbol=rf"{_CIE_Y}.*(?i:cd|nit)")
    known_as = {"Y": "cd_m2", "either": "duty=HEADING or --column level"}
    told = {
        key: column._replace(
            named=spelling.headings.get(key),
            choose=f"give --column {known_as.get(key, key)}=HEADING, with one of {{}}",
        )
        for key, column in {**columns, **lights}.items()
    }
    fix = f"add a row of headings like {example}, or name yours like --column cd_m2=HEADING"
    if spelling.headings:
        fix = f"check that it has {' and '.join(map(show, spelling.headings.values()))}, or {fix}"
    no_headings = f"no row has a heading for {first} and one for light; {fix}"
    layout = Layout(told, no_headings, spelling.decimal, "give --decimal . or --decimal ,")
    sheet = read_sheet(path, layout)
    kinds = [kind for kind in lights if kind in sheet.headings]
    if not kinds:
        raise FileError(f"{path}: it has no column for cd_m2, lamp_light or light; {fix}")
    if kinds == ["Y"]:
        rows = [{known_as.get(key, key): n for key, n in row.items()} for row in sheet.rows]
        return sheet._replace(rows=rows), ["cd_m2"]
    return sheet, kinds
