"""Read columns of numbers from the CSV that a data logger or a spreadsheet saved."""

import csv
import re
import unicodedata
from collections.abc import Callable, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ccfld.config.files import UNREADABLE, decode_text, read_bytes
from ccfld.config.problems import Problem, refusal
from ccfld.config.values import CELSIUS, show
from ccfld.scenario import cells

_Row = tuple[int, list[str]]  # with its line number

_MAX_BYTES = 64 << 20
_HEADINGS_WITHIN_ROWS = 100
_NO_READING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}


class Column(NamedTuple):
    headings: str  # a pattern for the heading's words, in lower case and without punctuation
    check: Callable[[float], float] = float  # raises ValueError
    units: Mapping[str, Callable[[float], float]] = {}  # by their spellings
    named: str | None = None  # the heading, if the user has said which
    choose: str = "keep just one of"  # what to do when several headings fit


class Layout(NamedTuple):
    """The first column is in every row, and at least one of the others is in the file."""

    columns: Mapping[str, Column]
    no_headings: str  # the complaint if they are not found
    decimal: str | None
    set_decimal: str  # how the user can give `decimal`


TIME = Column(
    r"^t( m?s| min)?$|\b(time|timestamp|datetime|elapsed|seconds?|secs?|zeit|uhrzeit|temps)\b",
    units={
        "s|secs?|seconds?": float,
        "ms|msec|millis|milliseconds?": lambda ms: ms / 1000,
        "us|μs|microseconds?": lambda us: us / 1e6,
        "mins?|minutes?": lambda minutes: minutes * 60,
        "h|hours?": lambda hours: hours * 3600,
    },
)
TEMPERATURE = Column(
    r"\b(temp|temperature?|celsius|fahrenheit)\b|^t (c|f|degc|degf)$",
    CELSIUS.read,
    {
        "c|degc|celsius": float,
        "f|degf|fahrenheit": lambda f: (f - 32) / 1.8,
        "k|kelvin": lambda k: k - 273.15,
    },
)


def read_sheet(path: Path, layout: Layout) -> list[dict[str, float]]:
    """Each row's numbers, less its gaps. A column "time" starts at 0 s. Raises `FileError`."""
    data = read_bytes(path, _MAX_BYTES)
    try:
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise ValueError("this is a workbook; save its sheet as CSV")
        return _Sheet(decode_text(data), layout).numbers(str(path))
    except (ValueError, csv.Error) as error:
        raise refusal(str(path), [Problem((), str(error))]) from None


def _words(heading: str) -> str:
    plain = unicodedata.normalize("NFKC", heading.replace("º", "°"))
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", plain).lower()
    return " ".join(re.findall(r"[^\W\d_]+|\d+", plain.replace("%", " percent ")))


def _matches(headings: list[str], column: Column) -> list[int]:
    if named := column.named:
        # A legacy code page loses its accents, so each stands for any one character.
        patterns = [re.escape(h.lower()).replace(UNREADABLE, ".") for h in headings]
        return [n for n, pattern in enumerate(patterns) if re.fullmatch(pattern, named.lower())]
    return [n for n, h in enumerate(headings) if re.search(column.headings, _words(h))]


def _convert(column: Column, unit: str) -> Callable[[float], float] | None:
    words = _words(unit).split()
    for spellings, convert in column.units.items():
        if any(re.fullmatch(spellings, word) for word in words):
            return convert
    return None


class _Sheet:
    def __init__(self, text: str, layout: Layout) -> None:
        self._layout = layout
        separator, self._headings, self._rows = _find_table(text.split("\n"), layout)
        self._places = {}
        for key, column in layout.columns.items():
            found = _matches(self._headings, column)
            if len(found) > 1 or (not found and column.named):
                options = ", ".join(show(self._headings[n]) for n in found or self._filled())
                raise ValueError(f"{column.choose} {options}")
            if found:
                self._places[key] = found[0]
        if self._rows and not re.search(r"(?<!m)\d", "".join(self._rows[0][1])):  # a row of units
            for n, unit in enumerate(self._rows.pop(0)[1][: len(self._headings)]):
                self._headings[n] += f" {unit}"
        self._units = {
            key: _convert(layout.columns[key], self._headings[n]) for key, n in self._places.items()
        }
        marks = cells.decimal_marks(
            cell for _, row in self._rows for n in self._places.values() for cell in row[n : n + 1]
        )
        if not marks and separator == ",":
            marks = {"."} if not any("," in "".join(row) for _, row in self._rows) else set()
        self._decimal = layout.decimal or (marks.pop() if len(marks) == 1 else None)
        self._stamps = cells.Stamps()
        self._times_s: list[float] = []

    def _filled(self) -> list[int]:
        return [n for n, heading in enumerate(self._headings) if heading]

    def numbers(self, origin: str) -> list[dict[str, float]]:
        rows: list[dict[str, float]] = []
        problems = []
        width, first = self._filled()[-1] + 1, next(iter(self._places))
        for line, row in self._rows:
            if any(row[width:]):
                text = "it has more cells than there are headings; quote numbers that hold a comma"
                problems.append(Problem((), f"line {line}: {text}"))
                continue
            rows.append({})
            for key, place in self._places.items():
                cell = row[place] if place < len(row) else ""
                try:
                    if key == first and not cell:
                        raise ValueError(f"the {key} is missing; add it, or remove the row")
                    if key == first or cell.lower() not in _NO_READING:
                        rows[-1][key] = (
                            self._time_s(cell) if key == "time" else self._number(key, cell)
                        )
                except ValueError as error:
                    heading = self._headings[place].strip()
                    problems.append(Problem((), f"line {line}, {heading}: {error}"))
        if problems:
            raise refusal(origin, problems)
        for key, place in self._places.items():
            if key != first and not any(key in row for row in rows):
                raise ValueError(f"there is no reading under {self._headings[place]}")
        if times_s := self._times_s:
            if 30_000 < times_s[0] < 80_000 and 0 < times_s[-1] - times_s[0] < 1:
                raise ValueError(
                    "the times look like a spreadsheet's days; format them as hh:mm:ss"
                )
            if times_s[0] > 1e11:
                raise ValueError(
                    "the times are too large for seconds; head the column like time (ms)"
                )
        return rows

    def _time_s(self, cell: str) -> float:
        earlier_s = self._times_s
        time_s = self._stamps.seconds(cell) if ":" in cell else self._number("time", cell)
        if earlier_s and time_s < earlier_s[-1]:
            raise ValueError(f"{show(cell)} is before the row above; sort the rows, oldest first")
        if earlier_s and time_s - earlier_s[0] > cells.DAY_S:
            raise ValueError(
                f"{show(cell)} is over a day after the first row; cut the log, or put the unit in "
                "the heading, like time (ms)"
            )
        earlier_s.append(time_s)
        return time_s - earlier_s[0]

    def _number(self, key: str, cell: str) -> float:
        column = self._layout.columns[key]
        number, unit = cells.figure(cell, self._decimal, self._layout.set_decimal)
        convert = _convert(column, unit) if unit else self._units[key] or float
        if convert is None:
            raise ValueError(f"{show(cell)} has an unknown unit; write the number alone")
        return column.check(convert(number))


def _find_table(lines: list[str], layout: Layout) -> tuple[str, list[str], list[_Row]]:
    """The separator, the headings and the rows below them. Titles and comments are passed over."""
    first, *readings = layout.columns.values()
    for start, line in enumerate(islice(lines, _HEADINGS_WITHIN_ROWS)):
        splits = {s: _split([line.lstrip("# ")], s, 0) for s in "\t;|,"}
        for separator, split in splits.items():
            headings = split[0][1] if split else []
            firsts = set(_matches(headings, first))
            others = {n for column in readings for n in _matches(headings, column)}
            if firsts and others - firsts:
                return separator, headings, _split(lines[start + 1 :], separator, start + 1)
    raise ValueError(layout.no_headings)


def _split(lines: list[str], separator: str, lines_before: int) -> list[_Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows = ((lines_before + reader.line_num, [cell.strip() for cell in row]) for row in reader)
    return [(line, row) for line, row in rows if any(row) and not row[0].startswith("# ")]
