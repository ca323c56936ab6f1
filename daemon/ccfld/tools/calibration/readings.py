"""The two kinds of CSV that calibration reads: a display's steps, and its cold start."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ccfld.config.files import FileError
from ccfld.config.models import Display
from ccfld.config.values import between
from ccfld.tools.logs.columns import TEMPERATURE, TIME, Column
from ccfld.tools.logs.sheet import Layout, read_sheet

_READING = between(0, 2**32).read
_SHARE = {"percent": lambda percent: percent / 100}

# What light may have been read with. Where a file has several, the first counts.
LIGHT_COLUMNS = {
    "cd_m2": Column(
        r"\b(luminance|cd m ?2?|nits?|fl)\b",
        _READING,
        {"cd|nits?": float, "fl": lambda foot_lamberts: foot_lamberts * 3.426},
    ),
    "lamp_light": Column(r"^lamp ?light\b", _READING),
    "light": Column(r"^(light|reading|meter|measured)\b", _READING, {"lux|lx|percent": float}),
    "lux": Column(r"\b(lux|lx|illuminance)\b", _READING, {"lux|lx": float}),
}


class Step(NamedTuple):
    burst: int
    current: int
    reading: float


class Sample(NamedTuple):
    time_s: float
    celsius: float
    drive: float
    reading: float


def read_steps(path: Path, display: Display, decimal: str | None) -> dict[str, list[Step]]:
    """By the column of light, the best first. Raises `FileError`."""
    columns = {
        "burst": Column(
            r"^(burst|bpwm|pwm|code)( code)?$", between(1, display.burst_codes, integer=True).read
        ),
        "lc": Column(
            r"^(lc|current)( code)?$", between(0, max(display.current_shares), integer=True).read
        ),
    }
    rows, kinds = _read(path, columns, "burst,lc,cd_m2", decimal)
    return {
        kind: [Step(int(r["burst"]), int(r.get("lc", 0)), r[kind]) for r in rows if kind in r]
        for kind in kinds
    }


def read_cold_start(path: Path, decimal: str | None) -> tuple[str, list[Sample]]:
    """With its column of light. The drive is full unless it says otherwise. Raises `FileError`."""
    columns = {"time": TIME, "celsius": TEMPERATURE} | {
        name: Column(rf"^{name}( percent)?$", between(0, 2.2).read, _SHARE)
        for name in ("drive", "duty", "current")
    }
    rows, (kind, *_) = _read(path, columns, "time,temperature,cd_m2", decimal)
    first_c = next((row["celsius"] for row in rows if "celsius" in row), None)
    if first_c is None:
        raise FileError(f"{path}: it has no column for temperature; add the sensor's, in °C")
    samples, latest = [], {"celsius": first_c, "duty": 1.0, "current": 1.0}
    for row in rows:
        latest |= row
        if kind in row:
            drive = latest.get("drive", latest["duty"] * latest["current"])
            samples.append(Sample(row["time"], latest["celsius"], drive, row[kind]))
    return kind, samples


def _read(
    path: Path, columns: Mapping[str, Column], example: str, decimal: str | None
) -> tuple[list[dict[str, float]], list[str]]:
    add_them = f"add a row of headings like {example}"
    layout = Layout(
        {**columns, **LIGHT_COLUMNS},
        f"no row has a heading for {next(iter(columns))} and one for light; {add_them}",
        decimal,
        "give --decimal . or --decimal ,",
    )
    rows = read_sheet(path, layout)
    if kinds := [kind for kind in LIGHT_COLUMNS if any(kind in row for row in rows)]:
        return rows, kinds
    raise FileError(f"{path}: it has no column for cd_m2, lamp_light or light; {add_them}")
