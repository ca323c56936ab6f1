"""Read a column of dates and clock times. A `ValueError` gives the fix."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta
from functools import cached_property
from itertools import groupby, islice, pairwise
from typing import NamedTuple

from ccfld.config.values import show

DAY_S = 86_400
DATE_ORDERS = ("dmy", "mdy", "ymd")

_DATES_SURVEYED = 40
_NO_DATE = datetime(1904, 2, 29)  # what dateutil fills in, and a day that few logs are of
_UNIX_TIMES_S = 1e9, 4.1e9  # from 2001 to 2099
_STAMP = re.compile(r":|\d([./-])\w{1,9}\1\d\d?\b|\d[/ -].{0,20}\d{4}|^20\d{6}[T_]?\d{6}Z?$")
_STOPWATCH = re.compile(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?")
_SHORT_DATE = re.compile(r"(?<![\d:./-])(\d\d?)([./-])(\d\d?)\2(\d{4}|\d\d)(?![\d:])")
# What loggers write and dateutil does not read, or reads otherwise.
_RESPELLINGS = (
    (re.compile(r"(?<=\d)(?:,? +|[_T])(\d\d?)([.-])(\d\d)\2(\d\d)(?!\d)"), r" \1:\3:\4"),
    (re.compile(r"(?<=\d)_(?=\d)"), " "),
    (re.compile(r"(\d:\d\d:\d\d):(?=\d{3})"), r"\1."),
    (re.compile(r"(?:GMT|UTC)(?=[+-])| \(.*\)$"), ""),  # it takes GMT+1 for an hour behind
)


class Time(NamedTuple):
    seconds: float  # since some moment that is the same for the whole column
    date: datetime | None = None  # if the cell gives one


def is_stamp(cell: str) -> bool:
    """Whether it is a date or a clock time, rather than a number."""
    return bool(_STAMP.search(cell))


def unix_scale(number: float) -> float | None:
    """Its ticks in a second, if it is a Unix time. The four usual ones are far apart."""
    earliest, latest = _UNIX_TIMES_S
    return next((s for s in (1, 1e3, 1e6, 1e9) if earliest <= number / s <= latest), None)


def of_seconds(seconds: float) -> Time:
    return Time(seconds, datetime.fromtimestamp(seconds, UTC) if unix_scale(seconds) == 1 else None)


def span(seconds: float) -> str:
    """Like "2 days and 10 s"."""
    days, rest_s = divmod(seconds, DAY_S)
    return f"{days:.0f} day{'s' * (days != 1)} and {rest_s:g} s" if days else f"{rest_s:g} s"


class Stamps:
    """Reads them from top to bottom. `column` gives them all, to see the order of a date in."""

    def __init__(self, column: Callable[[], Iterable[str]], order: str | None, set_order: str):
        self.doubt: str | None = None  # why the dates may be wrong, though their spacing is right
        self._column = column
        self._given_order = order
        self._set_order = set_order
        self._unread_date: str | None = None
        self._last_s = 0.0
        self._days = 0

    def read(self, cell: str) -> Time:
        if found := _STOPWATCH.fullmatch(cell):
            first, second, third, fraction = found.groups("")
            if not (third or fraction):
                raise ValueError(f"{show(cell)} may be hours or minutes; write it like 00:{cell}")
            whole_s = 60 * int(first) + int(second)
            whole_s = 60 * whole_s + int(third) if third else whole_s
            return self._of_day(whole_s + float(fraction.replace(",", ".") or 0))
        moment = self._parse(cell)
        if moment.date() == _NO_DATE.date():
            return self._of_day((moment.replace(tzinfo=None) - _NO_DATE).total_seconds())
        return Time(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), moment)

    def _of_day(self, seconds: float) -> Time:
        self._days += seconds < self._last_s - DAY_S / 2
        self._last_s = seconds
        return Time(self._days * DAY_S + seconds)

    def _parse(self, cell: str) -> datetime:
        with suppress(ValueError):
            if ":" in cell:  # it would take the dots of 06.30.05 for a fraction
                return datetime.fromisoformat(cell)
        text = cell[:100]
        for pattern, spelling in _RESPELLINGS:
            text = pattern.sub(spelling, text)
        order = self._order if _SHORT_DATE.search(text) else "ymd" if text[:4].isdecimal() else ""
        if order is None:
            raise ValueError(f"{show(cell)} can be read in two ways; {self._set_order}")
        if moment := _parsed(text, order):
            return moment
        # A date in another language does no harm while it stays the same or goes on by a day.
        day, _, clock = text.rpartition(" ")
        before = self._unread_date or day
        known = re.search(r"[^\W\d]{3}", day) and (day == before or _follows(day, before))
        if known and ":" in clock and (moment := _parsed(clock, order)):
            if day != before:
                self._days, self._last_s = self._days + 1, 0
            self._unread_date = day
            return moment
        raise ValueError(f"{show(cell)} is not a time; write seconds, or like 2025-03-01 14:05:30")

    @cached_property
    def _order(self) -> str | None:
        """The only one that gives real dates, or else one that gives a day after a day."""
        if self._given_order:
            return self._given_order
        found = (match.groups() for cell in self._column() if (match := _SHORT_DATE.search(cell)))
        written = [parts for parts, _ in islice(groupby(found), _DATES_SURVEYED)]
        real = {order: [*filter(None, (_date(w, order) for w in written))] for order in DATE_ORDERS}
        most = max(map(len, real.values()))
        orders = [order for order in DATE_ORDERS if len(real[order]) == most]
        daily = [o for o in orders if all(b - a == timedelta(1) for a, b in pairwise(real[o]))]
        # Few write 25-03-01, so the year is first only if nothing else fits.
        fitting = [o for o in daily or orders if o != "ymd"] or ["ymd"]
        if len({tuple(real[order]) for order in fitting}) > 1:
            self.doubt = f"its dates can be read in two ways; {self._set_order}"
            return fitting[0] if daily else None
        return fitting[0]


def _follows(date_text: str, before: str) -> bool:
    """As far as the day of the month shows."""
    found = [re.search(r"(?<!\d)\d\d?(?!\d)", text) for text in (date_text, before)]
    day, last = (int(match[0]) if match else 0 for match in found)
    return day == last + 1 or (day == 1 and last >= 28)


def _date(written: tuple[str, ...], order: str) -> date | None:
    first, mark, second, third = written
    parts = dict(zip(order, map(int, (first, second, third)), strict=True))
    with suppress(ValueError):
        if (order, mark) != ("mdy", "."):
            return date(2000 + parts["y"] % 100, parts["m"], parts["d"])
    return None


def _parsed(text: str, order: str) -> datetime | None:
    from dateutil import parser  # which most logs, and all other commands, can do without

    with suppress(ValueError, ArithmeticError):
        moment = parser.parse(
            text,
            default=_NO_DATE,
            dayfirst=order == "dmy",
            yearfirst=order == "ymd",
            tzinfos=lambda _name, offset_s: offset_s,  # never this machine's own zone
        )
        moment.utcoffset()  # which is where an offset of over a day is refused
        return moment
    return None
