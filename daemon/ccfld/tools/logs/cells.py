"""Numbers, as loggers and spreadsheets spell them. A `ValueError` gives the fix."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress

from ccfld.config.values import show

_FIGURE = re.compile(r"([+-]?)([\d.,]*\d[.,]?)(e[+-]?\d{1,2})?\s*(\D*|cd/m\^?2)")
_HEX = re.compile(r"0x([0-9a-f]{1,4})", re.IGNORECASE)
_PLAIN = re.compile(r"-?\d+(\.\d{1,2})?")  # most cells, and beyond doubt
_GROUPING_SPACE = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")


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


def figure(cell: str, decimal: Callable[[], str | None], set_decimal: str) -> tuple[float, str]:
    """A number, and the unit after it. `decimal` is asked to settle a number such as 1,234."""
    if _PLAIN.fullmatch(cell):
        return float(cell), ""
    if found := _HEX.fullmatch(cell):
        return int(found[1], 16), ""
    if found := _FIGURE.fullmatch(_tidy(cell)):
        sign, digits, exponent, unit = found.groups("")
        mark = "." if digits.isdecimal() else _own_mark(digits) or decimal()
        if mark is None:
            raise ValueError(f"{show(cell)} can be read in two ways; {set_decimal}")
        whole, _, fraction = digits.partition(mark)
        if re.fullmatch(r"\d*|\d{1,3}([.,]\d{3})+", whole):
            with suppress(ValueError):
                return float(f"{sign}{re.sub('[.,]', '', whole)}.{fraction}{exponent}"), unit
    raise ValueError(f"{show(cell)} is not a number; write one, or leave the cell empty")
