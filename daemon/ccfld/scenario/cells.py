"""Numbers and times, as loggers and spreadsheets spell them. A `ValueError` gives the fix."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime

from ccfld.config.values import show

DAY_S = 86_400

_FIGURE = re.compile(r"([+-]?)([\d.,]*\d[.,]?)(e[+-]?\d{1,2})?\s*(\D*|cd/m\^?2)")
_HEX = re.compile(r"0x([0-9a-f]{1,4})", re.IGNORECASE)
_PLAIN = re.compile(r"-?\d+(\.\d{1,2})?")  # most cells, and beyond doubt
_GROUPING_SPACE = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_CLOCK = re.compile(
    r"(?:(?P<date>.*\d),?[ t]+)?(?P<parts>\d{1,2}(?::[0-5]\d){1,2})(?P<fraction>[.,]\d+)?"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?(?:\s*(?:z|utc))?"
)


def _tidy(cell: str) -> str:
    cell = cell.lower().replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-").lstrip("'")
    return _GROUPING_SPACE.sub("", cell)


def _own_mark(digits: str) -> str | None:
    """The decimal mark that these digits imply. 1,234 and 12 imply none."""
    marks = re.findall("[.,]", digits)
    if not marks or re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", digits):
        return None
    if len(marks) > 1 and len(set(marks)) == 1:
        return "." if marks[0] == "," else ","
    return str(marks[-1])


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Those that these cells are seen to use."""
    figures = (_FIGURE.fullmatch(_tidy(cell)) for cell in set(cells))
    return {mark for found in figures if found and (mark := _own_mark(found[2]))}


def figure(cell: str, decimal: str | None, set_decimal: str) -> tuple[float, str]:
    """A number, and the unit after it. `decimal` settles a number such as 1,234."""
    if _PLAIN.fullmatch(cell):
        return float(cell), ""
    if found := _HEX.fullmatch(cell):
        return int(found[1], 16), ""
    if found := _FIGURE.fullmatch(_tidy(cell)):
        sign, digits, exponent, unit = found.groups("")
        mark = _own_mark(digits) or decimal
        if mark is None and not digits.isdecimal():
            raise ValueError(f"{show(cell)} can be read in two ways; {set_decimal}")
        whole, _, fraction = digits.partition(mark or ".")
        if re.fullmatch(r"\d*|\d{1,3}([.,]\d{3})+", whole):
            with suppress(ValueError):
                return float(f"{sign}{re.sub('[.,]', '', whole)}.{fraction}{exponent}"), unit
    raise ValueError(f"{show(cell)} is not a number; write one, or leave the cell empty")


class Stamps:
    """Reads a column of clock times, with or without dates, from top to bottom."""

    def __init__(self) -> None:
        self._date: str | None = None
        self._last_s = 0.0
        self._days = 0

    def seconds(self, cell: str) -> float:
        """Since some moment that is the same for the whole column."""
        if re.match(r"\d{4}-\d\d-\d\d.*[+-]\d\d:?\d\d$|\d{4}-\d\d-\d\d.*Z$", cell):
            with suppress(ValueError):
                return datetime.fromisoformat(cell).astimezone(UTC).timestamp()
        found = _CLOCK.fullmatch(cell.lower())
        if not found:
            raise ValueError(f"{show(cell)} is not a time; write seconds, or like 14:05:30")
        parts = [int(part) for part in found["parts"].split(":")]
        if len(parts) == 2:
            if not (found["fraction"] or found["date"] or found["half"]):
                raise ValueError(f"{show(cell)} may be hours or minutes; write it like 00:{cell}")
            parts = [0, *parts] if found["fraction"] else [*parts, 0]
        hours = parts[0] % 12 + 12 * (found["half"] == "p") if found["half"] else parts[0]
        fraction_s = float((found["fraction"] or "0").replace(",", "."))
        of_day_s = hours * 3600 + parts[1] * 60 + parts[2] + fraction_s
        # A run lasts a day at most, so it never matters whether 01/02 is in January.
        if found["date"]:
            self._days += self._date not in (None, found["date"])
        else:
            self._days += of_day_s < self._last_s - DAY_S / 2
        self._date, self._last_s = found["date"], of_day_s
        return self._days * DAY_S + of_day_s
