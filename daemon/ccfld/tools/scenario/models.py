"""The tables of a scenario file."""

from datetime import datetime
from typing import Annotated, Any, get_args

from ccfld.chips.formulas import DIMMING_SPAN_HZ, MAX_STEP_PERCENT
from ccfld.config.table import Check, Table
from ccfld.config.values import (
    Celsius,
    Level,
    Lux,
    Name,
    Text,
    between,
    choice,
    known_format,
    show,
    text,
)
from ccfld.faults import Fault
from ccfld.model.policies.precedence import Cause
from ccfld.model.saved import MAX_FADE_MS
from ccfld.model.view import DisplayState
from ccfld.names import LEAST_FACTOR, MAX_LEVEL, MOST_FACTOR
from ccfld.service.simulated_lamps import Lamps, Photodiode, PhotodiodeOrState
from ccfld.simulator.channel import Defect
from ccfld.tools.logs.times import DATE_ORDERS

FORMAT_VERSION = 1
MAX_SECONDS = 86_400

Seconds = Annotated[float, between(0, MAX_SECONDS)]
_Percent = Annotated[float, between(0, 200)]
_Defect = Annotated[str, choice(*get_args(Defect))]
_Working = Annotated[str, choice("ok", "fail")]

# An event's keys that only qualify another, and the keys that each goes with.
_QUALIFIERS = {
    "over_s": ("temperature_c", "lux", "supply_v"),
    "controller": ("break_lamp", "repair", "brown_out_ms", "reachable"),
    "lamp": ("break_lamp",),
    "fade_ms": ("brightness", "power", "hold", "blank", "scale"),
    "min": ("hold",),
    "max": ("hold",),
}
_TIMES = {"at_s", "by_s", "from_s", "until_s"}


class Event(Table):
    at_s: Seconds
    display: Name | None = None
    # The surroundings
    temperature_c: Celsius | None = None
    lux: Lux | None = None
    supply_v: Annotated[float, between(0, 100)] | None = None
    over_s: Seconds = 0
    illumination: bool | None = None
    reverse: bool | None = None
    # The board
    break_lamp: _Defect | None = None
    repair: bool = False
    brown_out_ms: Annotated[float, between(0, 600_000)] | None = None
    reachable: bool | None = None
    controller: Name | None = None
    lamp: Annotated[int, between(1, 8, integer=True)] | None = None
    temperature_sensor: _Working | None = None
    light_sensor: _Working | None = None
    dimming_hz: Annotated[float, between(*DIMMING_SPAN_HZ)] | None = None
    lamps: Lamps | None = None
    photodiode: PhotodiodeOrState | None = None
    # A client
    power: bool | None = None
    auto: bool | None = None
    night: bool | None = None
    brightness: Level | None = None
    fade_ms: Annotated[int, between(0, MAX_FADE_MS, integer=True)] = 0
    step: Annotated[int, between(-MAX_LEVEL, MAX_LEVEL, integer=True)] | None = None
    hold: Text | None = None
    min: Level = 0
    max: Level = MAX_LEVEL
    blank: Text | None = None
    scale: dict[Text, Annotated[float, between(LEAST_FACTOR, MOST_FACTOR)]] | None = None
    release: Text | None = None
    clear_faults: bool = False
    tuner_hz: Annotated[int, between(0, 2**32 - 1, integer=True)] | None = None
    frequency_step: (
        Annotated[int, between(-MAX_STEP_PERCENT, MAX_STEP_PERCENT, integer=True)] | None
    ) = None

    def check(self) -> None:
        given = self.stated
        for key, partners in _QUALIFIERS.items():
            if key in given and given.isdisjoint(partners):
                raise ValueError(f"{key} does nothing alone; add {' or '.join(partners)}")
        if given <= {"at_s", "display"}:
            raise ValueError("nothing happens in this event; add a key such as lux or brightness")
        if self.min > self.max:
            raise ValueError("min is above max; swap them")


class Expectation(Table):
    """Its conditions hold together: at `at_s`, at some time up to `by_s`, or else throughout."""

    light_above_percent: _Percent | None = None
    light_below_percent: _Percent | None = None
    level: Level | None = None
    level_above: Level | None = None
    level_below: Level | None = None
    state: Annotated[str, choice(*(state.value for state in DisplayState))] | None = None
    cause: Annotated[str, choice(*(cause.value for cause in Cause))] | None = None
    overdrive: bool | None = None
    fault: Annotated[str, choice("none", *(fault.value for fault in Fault))] | None = None
    display: Name | None = None
    at_s: Seconds | None = None
    by_s: Seconds | None = None
    from_s: Seconds = 0
    until_s: Seconds | None = None

    @property
    def end_s(self) -> float | None:
        return next((s for s in (self.at_s, self.by_s, self.until_s) if s is not None), None)

    def check(self) -> None:
        times = self.stated & _TIMES
        if times == self.stated - {"display"}:
            raise ValueError("it expects nothing; add a key such as light_above_percent or state")
        if len(times - {"from_s"}) > 1 or times >= {"at_s", "from_s"}:
            raise ValueError("give at_s alone, or by_s or until_s with an optional from_s")
        if self.end_s is not None and self.end_s < self.from_s:
            raise ValueError("it ends before from_s; swap the two times")


def _heading(value: object) -> str | bool:
    return False if value is False else text(value)


def _moment(value: object) -> datetime:
    try:
        return datetime.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(
            f"{show(value)} is not a date; write it like 2025-03-01 14:05:00"
        ) from None


class Log(Table):
    """A CSV of lux and temperature. A column that is not named is found by its heading."""

    file: Text
    time_column: Text | None = None
    lux_column: Annotated[Any, Check(_heading)] = None  # false leaves it out
    temperature_column: Annotated[Any, Check(_heading)] = None
    decimal: Annotated[str, choice(".", ",")] | None = None
    date_order: Annotated[str, choice(*DATE_ORDERS)] | None = None
    from_s: Annotated[float, between(0, 1e10)] = 0
    from_date: Annotated[datetime, Check(_moment)] | None = None

    def check(self) -> None:
        if self.stated >= {"from_s", "from_date"}:
            raise ValueError("from_s and from_date both say where to start; remove one")
        if self.lux_column is False and self.temperature_column is False:
            raise ValueError("both columns are left out; keep one, or remove the log table")


class Script(Table):
    version: Annotated[int, known_format(FORMAT_VERSION)] = FORMAT_VERSION
    title: Text | None = None
    config: Text | None = None
    display: Name | None = None
    duration_s: Annotated[float, between(0.1, MAX_SECONDS)] | None = None
    without_overdrive: bool = False
    compare_with: Text | None = None
    lamps: Lamps | None = None
    photodiode: Photodiode | None = None
    log: Log | None = None
    event: tuple[Event, ...] = ()
    expect: tuple[Expectation, ...] = ()
