"""Read a scenario's lux and temperature from a window of a CSV, and keep only that window."""

from collections.abc import Iterator
from datetime import UTC
from math import inf
from pathlib import Path
from typing import NamedTuple

from ccfld.config.values import between
from ccfld.model.policies.lines import interpolate
from ccfld.tools.logs import times
from ccfld.tools.logs.columns import TEMPERATURE, TIME, Column
from ccfld.tools.logs.csv_file import Row
from ccfld.tools.logs.sheet import Layout, Sheet, open_sheet, refuse_spreadsheet_days
from ccfld.tools.scenario.models import MAX_SECONDS, Log

Track = list[tuple[float, float]]  # (seconds, value) points, joined by straight lines

COLUMN_KEYS = {"time": "time_column", "lux": "lux_column", "temperature_c": "temperature_column"}

_SENSED_LUX = between(-50, 1_000_000).read  # what the daemon takes from a sensor
_COLUMNS = {
    "time": TIME,
    "lux": Column(
        r"\b(k?lux|k?lx|illuminance|lum ft)\b",
        lambda lux: max(0.0, _SENSED_LUX(lux)),  # in the dark, a sensor's offset shows
        {"lux|lx": float, "klux|klx": lambda klx: klx * 1000, "fc|ft": lambda fc: fc * 10.764},
        otherwise=r"^(ambient )?light\b",
    ),
    "temperature_c": TEMPERATURE,
}


class Logged(NamedTuple):
    tracks: dict[str, Track]  # "lux" and "temperature_c", where it has them, from 0 s
    headings: dict[str, str]  # of the columns that these and "time" were taken from


def read_log(path: Path, log: Log, duration_s: float | None) -> Logged:
    """Without `duration_s`, the window ends with the log. Raises `FileError`."""
    with open_sheet(path, _layout(log)) as sheet:
        tracks = _read_window(sheet, log, duration_s)
    return Logged(tracks, {key: sheet.headings[key] for key in ("time", *tracks)})


def _layout(log: Log) -> Layout:
    columns = {}
    for name, key in COLUMN_KEYS.items():
        if (named := getattr(log, key)) is not False:
            choose = f"set {key} in the log table to one of {{}}"
            choose += "" if name == "time" else ", or to false"
            columns[name] = _COLUMNS[name]._replace(named=named, choose=choose)
    return Layout(
        columns,
        "no row has a heading for time and one for lux or temperature; add a row like "
        "time,lux,temperature, or check time_column, lux_column and temperature_column",
        log.decimal,
        'set decimal = "." or "," in the log table',
        log.date_order,
        'set date_order = "dmy" or "mdy" in the log table',
    )


def _read_window(sheet: Sheet, log: Log, duration_s: float | None) -> dict[str, Track]:
    """The rows just outside the window give the values at its ends. No others need be sound."""
    before: dict[str, tuple[float, Row]] = {}
    tracks: dict[str, Track] = {key: [] for key in sheet.readings}
    # For each apart, as a file may list one sensor after another.
    latest_s = dict.fromkeys(tracks, -inf)
    open_keys = set(tracks)

    def take(key: str, at_s: float, row: Row) -> None:
        if (value := sheet.number(key, row)) is not None:
            tracks[key].append((at_s, value))

    for row, time, at_s in _timed_rows(sheet, log, duration_s or MAX_SECONDS):
        for key in open_keys.intersection(sheet.filled(row)):
            in_order, latest_s[key] = time.seconds >= latest_s[key], time.seconds
            if not in_order:
                sheet.complain_of_order(row)
            elif at_s < 0:
                before[key] = at_s, row
                if not any(tracks.values()):
                    sheet.complaints.clear()
            elif duration_s is None and at_s > MAX_SECONDS:
                raise ValueError(
                    f"line {row[0]} is {times.span(at_s)} after the start, but a run cannot be "
                    "over a day; set duration_s, and from_s or from_date in the log table, or put "
                    "the unit in the heading, like time (ms)"
                )
            else:
                if key in before and at_s > 0:
                    take(key, *before[key])
                before.pop(key, None)
                take(key, at_s, row)
                if at_s >= (duration_s or inf):
                    open_keys.remove(key)
        if not open_keys:
            break
    if before and not any(tracks.values()):
        gap = times.span(-max(at_s for at_s, _ in before.values()))
        raise ValueError(f"it ends {gap} before the window starts; start the window earlier")
    for key, (at_s, row) in before.items():
        take(key, at_s, row)
    if not any(tracks.values()):
        raise ValueError(f"there is no reading under {sheet.headings[sheet.readings[0]]}")
    return {key: _from_zero(track) for key, track in tracks.items() if track}


def _timed_rows(sheet: Sheet, log: Log, window_s: float) -> Iterator[tuple[Row, times.Time, float]]:
    """Each with its seconds from the window's start."""
    first, start_s, length_s = None, None, 0.0
    for row in sheet.rows():
        if (time := sheet.time(row)) is None:
            continue
        if log.from_date is None:
            start_s = (first or time).seconds + log.from_s
        elif start_s is None or time.seconds < start_s:  # summer time may begin before it comes
            start_s = _start_s(sheet, log, time)
        if first is None and time.seconds - start_s >= window_s:
            raise ValueError(
                f"its first row is of {time.date}, after the window; set from_date later, or sort "
                "the rows, oldest first"
            )
        first = first or time
        length_s = time.seconds - first.seconds
        yield row, time, round(time.seconds - start_s, 6)
    if first:
        refuse_spreadsheet_days(first, length_s)


def _start_s(sheet: Sheet, log: Log, time: times.Time) -> float:
    """`from_date` is by the log's own clock, unless both name their zones."""
    if time.date is None or log.from_date is None or sheet.stamps.doubt:
        raise ValueError(sheet.stamps.doubt or "its times have no dates; use from_s, not from_date")
    zone = time.date.tzinfo and (log.from_date.tzinfo or time.date.tzinfo)
    return log.from_date.replace(tzinfo=zone or UTC).timestamp()


def _from_zero(track: Track) -> Track:
    if track[0][0] >= 0:
        return track
    return [(0.0, interpolate(track, 0)), *(point for point in track if point[0] > 0)]
