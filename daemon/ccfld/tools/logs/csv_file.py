"""Find the table in a CSV, and go through its rows without keeping them."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ccfld.config.files import decode_lines, read_bytes
from ccfld.tools.logs.columns import Column

Row = tuple[int, list[str]]  # with its line number

_MAX_PIPED_BYTES = 64 << 20
_HEADINGS_WITHIN_ROWS = 100
_MAX_SENSORS = 200
_SENSOR = Column(r"^(entity( id)?|sensor( (name|type))?|field|parameter|metric|topic|name|type)$")
_VALUE = Column(r"^(state|value|reading)$")
_UNIT = Column(r"^units?\b")


class CsvTable(NamedTuple):
    separator: str
    headings: list[str]
    rows: Callable[[], Iterator[Row]]  # from the top, each time that it is called
    units: Sequence[str] = ()  # a row of them below the headings


def find_table(path: Path, first: Sequence[Column], readings: Sequence[Column]) -> CsvTable | None:
    """The one with any of `first` and any of `readings`. Titles and comments are passed over."""
    piped = None if os.path.isfile(path) else read_bytes(path, _MAX_PIPED_BYTES)  # readable once

    def opener() -> BinaryIO:
        return open(path, "rb") if piped is None else io.BytesIO(piped)

    def lines() -> Iterator[str]:
        with opener() as file:
            yield from decode_lines(file)

    def rows(separator: str, above: int, headings: list[str]) -> Iterator[Row]:
        below = _split(islice(lines(), above, None), separator, above)
        return (row for row in below if row[1] != headings)  # a logger repeats them as it restarts

    with opener() as file:
        if file.read(4) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            raise ValueError("this is a workbook; save its sheet as CSV")
    for number, line in enumerate(islice(lines(), _HEADINGS_WITHIN_ROWS), 1):
        for separator in "\t;|,":
            _, headings = next(_split([line.lstrip("# ")], separator, 0), (0, []))
            if not (
                firsts := next(filter(None, (column.places(headings) for column in first)), [])
            ):
                continue
            table = CsvTable(separator, headings, partial(rows, separator, number, headings))
            if not _has_any(table, readings, firsts):
                table = _with_a_column_for_each_sensor(table)
            if _has_any(table, readings, firsts):
                return _with_units(_with_row_numbers(table, firsts[0]))
    return None


def cell(row: Sequence[str], place: int) -> str:
    return row[place] if place < len(row) else ""


def _split(lines: Iterable[str], separator: str, lines_before: int) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    for row in reader:
        cells = [text.strip() for text in row]
        if any(cells) and not cells[0].startswith("# "):
            yield lines_before + reader.line_num, cells


def _has_any(table: CsvTable, columns: Sequence[Column], apart_from: list[int]) -> bool:
    return any(n not in apart_from for column in columns for n in column.places(table.headings))


def _with_units(table: CsvTable) -> CsvTable:
    _, units = next(table.rows(), (0, []))
    if not units or re.search(r"(?<!m)\d", "".join(units)):
        return table
    return table._replace(units=units, rows=lambda: islice(table.rows(), 1, None))


def _with_row_numbers(table: CsvTable, time: int) -> CsvTable:
    """R numbers the rows that it writes, and gives that column no heading."""
    _, row = next(table.rows(), (0, []))
    shifted = len(row) == len(table.headings) + 1 and ":" in row[time + 1] and ":" not in row[time]
    if shifted and row[0].isdecimal():
        return table._replace(headings=["", *table.headings])
    return table


def _with_a_column_for_each_sensor(table: CsvTable) -> CsvTable:
    """Home Assistant and databases write one reading a row, beside the name of its sensor."""
    names, values, units = (column.places(table.headings) for column in (_SENSOR, _VALUE, _UNIT))
    if not (names and values):
        return table
    sensors: dict[str, int] = {}
    for _, row in table.rows():
        if len(sensors) < _MAX_SENSORS:
            sensors.setdefault(cell(row, names[0]), len(sensors))
    width = len(table.headings)

    def rows() -> Iterator[Row]:
        for line, row in table.rows():
            readings, value = [""] * len(sensors), cell(row, values[0])
            if units and value[-1:].isdecimal():
                value += cell(row, units[0])
            if (place := sensors.get(cell(row, names[0]))) is not None:
                readings[place] = value
            yield line, [*(cell(row, n) for n in range(width)), *readings, *row[width:]]

    return table._replace(headings=[*table.headings, *sensors], rows=rows)
