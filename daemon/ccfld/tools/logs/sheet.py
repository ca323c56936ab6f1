"""Read columns of numbers from the CSV that a data logger or a spreadsheet saved."""

import csv
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from ccfld.config.problems import Problem, refusal
from ccfld.config.values import show
from ccfld.tools.logs import cells, times
from ccfld.tools.logs.columns import DATE, Column
from ccfld.tools.logs.csv_file import Row, cell, find_table

_MAX_KINDS = 10
_NO_READING = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "none"}
_NO_READING |= {"unavailable", "unknown", "inf", "ovf"}


class Layout(NamedTuple):
    """The first column is in every row, and at least one of the others is in the file.

    A column that is read only `unless` the file has the first takes the place of the first.
    """

    columns: Mapping[str, Column]
    no_headings: str  # the complaint if they are not found
    decimal: str | None
    set_decimal: str  # how the user can give `decimal`
    date_order: str | None = None
    set_date_order: str = "write dates like 2025-03-01"


class Numbers(NamedTuple):
    rows: list[dict[str, float]]  # each less its gaps. A column "time" starts at 0 s
    headings: dict[str, str]  # of the columns that were read
    with_unit: set[str]  # the columns whose heading or cells name a unit


class Complaints:
    """What is wrong with the rows: the first of each kind, and how often that kind came."""

    def __init__(self) -> None:
        self._kinds: dict[str, tuple[str, int, int]] = {}

    def add(self, line: int, heading: str, text: str) -> None:
        where = f", {heading}" if heading else ""
        kind = where + re.sub(r'^".*?"|^[-+.\de]+', "", text)  # whatever the cell held
        if kind in self._kinds or len(self._kinds) < _MAX_KINDS:
            first, count, _ = self._kinds.get(kind, (f"line {line}{where}: {text}", 0, 0))
            self._kinds[kind] = first, count + 1, line

    def clear(self) -> None:
        self._kinds.clear()

    def check(self, path: Path) -> None:
        texts = [
            f"{first} (and {count - 1} more like it, up to line {last})" if count > 1 else first
            for first, count, last in self._kinds.values()
        ]
        if texts:
            raise refusal(str(path), [Problem((), text) for text in texts])


class Sheet:
    """A cell that cannot be read gives None, and a complaint."""

    def __init__(self, path: Path, layout: Layout) -> None:
        self.complaints = Complaints()
        self._layout = layout
        columns, first = layout.columns, next(iter(layout.columns))
        firsts = [key for key in columns if key == first or first in columns[key].unless]
        others = [key for key in columns if key not in firsts]
        table = find_table(path, [columns[k] for k in firsts], [columns[k] for k in others])
        if table is None:
            raise ValueError(layout.no_headings)
        self._table = table
        filled = [n for n, heading in enumerate(table.headings) if heading]
        self._width = filled[-1] + 1
        self._places: dict[str, int] = {}
        taken = [n for c in columns.values() if c.named for n in c.places(table.headings)]
        for key, column in columns.items():
            if not self._places.keys().isdisjoint(column.unless):
                continue
            found = [n for n in column.places(table.headings) if column.named or n not in taken]
            # Phones log both the date and the time elapsed, and either will do.
            if (len(found) > 1 and key != "time") or (not found and column.named):
                options = ", ".join(show(table.headings[n]) for n in found or filled)
                raise ValueError(column.choose.format(options))
            if found:
                self._places[key] = found[0]
        if self._places.keys().isdisjoint(firsts):
            raise ValueError(layout.no_headings)
        self.headings = {key: table.headings[n] for key, n in self._places.items()}
        self.readings = [key for key in others if key in self._places]
        self._units = {
            key: layout.columns[key].unit(f"{table.headings[n]} {cell(table.units, n)}")
            for key, n in self._places.items()
        }
        self.with_unit = {key for key, unit in self._units.items() if unit}
        self._dates = [n for n in DATE.places(table.headings) if n != self._places.get("time")]
        self.stamps = times.Stamps(
            lambda: (self._time_text(row) for _, row in table.rows()),
            layout.date_order,
            layout.set_date_order,
        )

    def rows(self) -> Iterator[Row]:
        for line, row in self._table.rows():
            if any(row[self._width :]):
                text = "it has more cells than there are headings; quote numbers that hold a comma"
                self.complaints.add(line, "", text)
            else:
                yield line, row

    def filled(self, row: Row) -> list[str]:
        """The readings that it has."""
        return [key for key in self.readings if self._text(key, row[1]).lower() not in _NO_READING]

    def number(self, key: str, row: Row) -> float | None:
        try:
            return self._layout.columns[key].check(self._figure(key, row[1]))
        except ValueError as error:
            self.complain(key, row, str(error))
            return None

    def time(self, row: Row) -> times.Time | None:
        try:
            text = self._time_text(row[1])
            if times.is_stamp(text) or text[:1].isalpha():
                return self.stamps.read(text)
            return times.of_seconds(self._seconds(row[1]))
        except ValueError as error:
            if self.filled(row):  # or else it is a note, such as "logger stopped"
                self.complain("time", row, str(error))
            return None

    def complain(self, key: str, row: Row, text: str) -> None:
        self.complaints.add(row[0], self.headings[key], text)

    def complain_of_order(self, row: Row) -> None:
        shown = show(self._text("time", row[1]))
        self.complain("time", row, f"{shown} is before the row above; sort the rows, oldest first")

    def _text(self, key: str, row: list[str]) -> str:
        return cell(row, self._places[key])

    def _time_text(self, row: list[str]) -> str:
        """With its date, if that has a column of its own."""
        text = self._text("time", row)
        if self._dates and re.match(r"\d\d?(:\d\d(?![.,])|\.\d\d\.\d\d$)", text):
            day = cell(row, self._dates[0])
            return text if ":" in day else f"{day} {text}".strip()
        return text

    def _seconds(self, row: list[str]) -> float:
        seconds = self._figure("time", row)
        if not self._units["time"]:
            seconds /= times.unix_scale(seconds) or 1
        if abs(seconds) > 1e11:
            raise ValueError("the times are too large for seconds; head the column like time (ms)")
        return seconds

    def _figure(self, key: str, row: list[str]) -> float:
        if not (text := self._text(key, row)):
            raise ValueError(f"the {key} is missing; add it, or remove the row")
        number, unit = cells.figure(text, lambda: self._decimal, self._layout.set_decimal)
        convert = self._layout.columns[key].unit(unit) if unit else self._units[key] or float
        if convert is None:
            raise ValueError(f"{show(text)} has an unknown unit; write the number alone")
        if unit:
            self.with_unit.add(key)
        return convert(number)

    @cached_property
    def _decimal(self) -> str | None:
        """The mark that the other cells use. Only a number such as 1,234 needs to know."""
        if self._layout.decimal:
            return self._layout.decimal
        marks, commas = set(), self._table.separator != ","
        for _, row in self._table.rows():
            marks |= cells.decimal_marks(cell(row, n) for n in self._places.values())
            commas = commas or "," in "".join(row)
        if not (marks or commas):
            return "."
        return marks.pop() if len(marks) == 1 else None


@contextmanager
def open_sheet(path: Path, layout: Layout) -> Iterator[Sheet]:
    """Its complaints, or else a `ValueError` in the block, become a `FileError`."""
    sheet = None
    try:
        sheet = Sheet(path, layout)
        yield sheet
        sheet.complaints.check(path)
    except OSError as error:
        raise refusal(str(path), [Problem((), f"cannot be read: {error.strerror}")]) from None
    except (ValueError, csv.Error) as error:
        if sheet:
            sheet.complaints.check(path)
        raise refusal(str(path), [Problem((), str(error))]) from None


def refuse_spreadsheet_days(first: times.Time, length_s: float) -> None:
    if first.date is None and 30_000 < first.seconds < 80_000 and 0 < length_s < 1:
        raise ValueError("the times look like a spreadsheet's days; format them as hh:mm:ss")


def read_sheet(path: Path, layout: Layout) -> Numbers:
    """Raises `FileError`."""
    rows, start, last_s = [], None, 0.0
    with open_sheet(path, layout) as sheet:
        first = next(iter(sheet.headings))
        for row in sheet.rows():
            keys = sheet.filled(row) if first == "time" else [first, *sheet.filled(row)]
            numbers = {key: n for key in keys if (n := sheet.number(key, row)) is not None}
            if first == "time":
                if (time := sheet.time(row)) is None:
                    continue
                start = start or time
                if time.seconds - start.seconds < last_s:
                    sheet.complain_of_order(row)
                numbers["time"] = last_s = time.seconds - start.seconds
            rows.append(numbers)
        for key in sheet.readings:
            if not any(key in numbers for numbers in rows):
                raise ValueError(f"there is no reading under {sheet.headings[key]}")
        if start:
            refuse_spreadsheet_days(start, last_s)
    return Numbers(rows, sheet.headings, sheet.with_unit)
