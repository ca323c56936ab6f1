"""Read lux and temperature from the CSV that a data logger or a spreadsheet saved."""

import csv
import re
import unicodedata
from collections.abc import Callable, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ccfld.config.files import UNREADABLE, decode_text, read_bytes
from ccfld.config.problems import Problem, refusal
from ccfld.config.values import CELSIUS, LUX, show
from ccfld.scenario import cells
from ccfld.scenario.models import MAX_SECONDS, Log

Track = list[tuple[float, float]]  # (seconds, value) points, joined by straight lines
Row = tuple[int, list[str]]  # with its line number

_MAX_BYTES = 64 << 20
_HEADINGS_WITHIN_ROWS = 100
_RANGES = {"lux": LUX, "temperature_c": CELSIUS}
_NO_READING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}


class _Quantity(NamedTuple):
    setting: str  # the key that names its column
    headings: str
    units: Mapping[str, Callable[[float], float]]  # by their spellings; the first is the default


_QUANTITIES = {
    "time": _Quantity(
        "time_column",
        r"^t( m?s| min)?$|\b(time|timestamp|datetime|elapsed|seconds?|secs?|zeit|uhrzeit|temps)\b",
        {
            "s|secs?|seconds?": float,
            "ms|msec|millis|milliseconds?": lambda ms: ms / 1000,
            "us|μs|microseconds?": lambda us: us / 1e6,
            "mins?|minutes?": lambda minutes: minutes * 60,
            "h|hours?": lambda hours: hours * 3600,
        },
    ),
    "lux": _Quantity(
        "lux_column",
        r"\b(k?lux|k?lx|illuminance)\b|^(ambient )?light\b",
        {"lux|lx": float, "klux|klx": lambda klx: klx * 1000, "fc": lambda fc: fc * 10.764},
    ),
    "temperature_c": _Quantity(
        "temperature_column",
        r"\b(temp|temperature?|celsius|fahrenheit)\b|^t (c|f|degc|degf)$",
        {
            "c|degc|celsius": float,
            "f|degf|fahrenheit": lambda f: (f - 32) / 1.8,
            "k|kelvin": lambda k: k - 273.15,
        },
    ),
}


def read_log(path: Path, log: Log) -> dict[str, Track]:
    """The tracks of "lux" and "temperature_c" that it has, from 0 s. Raises `FileError`."""
    data = read_bytes(path, _MAX_BYTES)
    try:
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise ValueError("this is a workbook; save its sheet as CSV")
        return _Sheet(decode_text(data), log).tracks(str(path))
    except (ValueError, csv.Error) as error:
        raise refusal(str(path), [Problem((), str(error))]) from None


def _words(heading: str) -> str:
    plain = unicodedata.normalize("NFKC", heading.replace("º", "°"))
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain).lower()
    return " ".join(re.findall(r"[^\W\d_]+|\d+", plain))


def _matches(headings: list[str], quantity: _Quantity, log: Log) -> list[int]:
    if named := getattr(log, quantity.setting):
        # A legacy code page loses its accents, so each stands for any one character.
        patterns = [re.escape(h.lower()).replace(UNREADABLE, ".") for h in headings]
        return [n for n, pattern in enumerate(patterns) if re.fullmatch(pattern, named.lower())]
    return [n for n, h in enumerate(headings) if re.search(quantity.headings, _words(h))]


def _convert(quantity: _Quantity, unit: str) -> Callable[[float], float] | None:
    words = _words(unit).split()
    for spellings, convert in quantity.units.items():
        if any(re.fullmatch(spellings, word) for word in words):
            return convert
    return None


class _Sheet:
    def __init__(self, text: str, log: Log) -> None:
        separator, self._headings, self._rows = _find_table(text.split("\n"), log)
        self._columns = {}
        for key, quantity in _QUANTITIES.items():
            found = _matches(self._headings, quantity, log)
            if len(found) > 1 or (not found and getattr(log, quantity.setting)):
                options = ", ".join(show(self._headings[n]) for n in found or self._filled())
                raise ValueError(f"set {quantity.setting} in the log table to one of {options}")
            if found:
                self._columns[key] = found[0]
        if self._rows and not re.search(r"\d", "".join(self._rows[0][1])):  # a row of units
            for n, unit in enumerate(self._rows.pop(0)[1][: len(self._headings)]):
                self._headings[n] += f" {unit}"
        self._units = {
            key: _convert(_QUANTITIES[key], self._headings[n]) for key, n in self._columns.items()
        }
        marks = cells.decimal_marks(
            cell for _, row in self._rows for n in self._columns.values() for cell in row[n : n + 1]
        )
        if not marks and separator == ",":
            marks = {"."} if not any("," in "".join(row) for _, row in self._rows) else set()
        self._decimal = log.decimal or (marks.pop() if len(marks) == 1 else None)
        self._stamps = cells.Stamps()

    def _filled(self) -> list[int]:
        return [n for n, heading in enumerate(self._headings) if heading]

    def tracks(self, origin: str) -> dict[str, Track]:
        tracks: dict[str, Track] = {key: [] for key in self._columns if key != "time"}
        times_s: list[float] = []
        problems = []
        width = self._filled()[-1] + 1
        for line, row in self._rows:
            if any(row[width:]):
                text = "it has more cells than there are headings; quote numbers that hold a comma"
                problems.append(Problem((), f"line {line}: {text}"))
                continue
            for key, column in self._columns.items():
                cell = row[column] if column < len(row) else ""
                try:
                    if key == "time":
                        times_s.append(self._time_s(cell, times_s))
                    elif cell.lower() not in _NO_READING and times_s:
                        tracks[key].append((times_s[-1] - times_s[0], self._reading(key, cell)))
                except ValueError as error:
                    heading = self._headings[column].strip()
                    problems.append(Problem((), f"line {line}, {heading}: {error}"))
        if problems:
            raise refusal(origin, problems)
        for key, track in tracks.items():
            if not track:
                raise ValueError(f"there is no reading under {self._headings[self._columns[key]]}")
        if 30_000 < times_s[0] < 80_000 and 0 < times_s[-1] - times_s[0] < 1:
            raise ValueError("the times look like a spreadsheet's days; format them as hh:mm:ss")
        if times_s[0] > 1e11:
            raise ValueError("the times are too large for seconds; head the column like time (ms)")
        return tracks

    def _time_s(self, cell: str, earlier_s: list[float]) -> float:
        if not cell:
            raise ValueError("the time is missing; add it, or remove the row")
        time_s = self._stamps.seconds(cell) if ":" in cell else self._number("time", cell)
        if earlier_s and time_s < earlier_s[-1]:
            raise ValueError(f"{show(cell)} is before the row above; sort the rows, oldest first")
        if earlier_s and time_s - earlier_s[0] > MAX_SECONDS:
            raise ValueError(
                f"{show(cell)} is over a day after the first row; cut the log, or put the unit in "
                "the heading, like time (ms)"
            )
        return time_s

    def _reading(self, key: str, cell: str) -> float:
        return float(_RANGES[key].read(self._number(key, cell)))

    def _number(self, key: str, cell: str) -> float:
        number, unit = cells.figure(cell, self._decimal)
        convert = _convert(_QUANTITIES[key], unit) if unit else self._units[key] or float
        if convert is None:
            raise ValueError(f"{show(cell)} has an unknown unit; write the number alone")
        return convert(number)


def _find_table(lines: list[str], log: Log) -> tuple[str, list[str], list[Row]]:
    """The separator, the headings and the rows below them. Titles and comments are passed over."""
    time, *readings = _QUANTITIES.values()
    for start, line in enumerate(islice(lines, _HEADINGS_WITHIN_ROWS)):
        splits = {s: _split([line.lstrip("# ")], s, 0) for s in "\t;|,"}
        for separator, split in splits.items():
            headings = split[0][1] if split else []
            times = set(_matches(headings, time, log))
            others = {n for quantity in readings for n in _matches(headings, quantity, log)}
            if times and others - times:
                return separator, headings, _split(lines[start + 1 :], separator, start + 1)
    raise ValueError(
        "no row has a heading for time and one for lux or temperature; add a row like "
        "time,lux,temperature, or check time_column, lux_column and temperature_column"
    )


def _split(lines: list[str], separator: str, lines_before: int) -> list[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows = ((lines_before + reader.line_num, [cell.strip() for cell in row]) for row in reader)
    return [(line, row) for line, row in rows if any(row) and not row[0].startswith("# ")]
