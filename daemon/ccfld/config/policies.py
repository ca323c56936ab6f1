"""The tables that tune a display's policies. A reload may change any of them."""

from itertools import pairwise
from typing import Annotated

from ccfld.config.table import Earlier, Table, key
from ccfld.config.values import Celsius, Level, Lux, between, choice


def _check_points(points: tuple[tuple[float, float], ...], what: str, direction: int) -> None:
    for (x0, level0), (x1, level1) in pairwise(points):
        if x1 <= x0:
            raise ValueError(f"{x1:g} follows {x0:g}; list the points by rising {what}")
        if (level1 - level0) * direction < 0:
            wrong = "fall" if direction > 0 else "rise"
            raise ValueError(f"the level may not {wrong} as the {what} rises, as it does at {x1:g}")


def _falling(caps: tuple[tuple[float, int], ...], _: Earlier) -> None:
    _check_points(caps, "temperature", -1)


def _rising(curve: tuple[tuple[float, int], ...], _: Earlier) -> None:
    if len(curve) < 2:
        raise ValueError("a curve needs two points or more, like [[0, 100], [10000, 1000]]")
    _check_points(curve, "lux", 1)


def _by_temperature(table: tuple[tuple[float, float], ...], _: Earlier) -> None:
    if len(table) == 1:
        raise ValueError("a table needs two points or more, like [[-30, 0.05], [20, 1]]")
    _check_points(table, "temperature", 0)


class Luminance(Table):
    efficiency: tuple[tuple[Celsius, Annotated[float, between(0.001, 1)]], ...] = key(
        (), "[lamp °C, share of a warm lamp's light] points. `[]` for none.", _by_temperature
    )
    self_heating_c: Annotated[float, between(0, 150)] = key(
        0, "The lamp's final rise above the temperature sensor, at full drive."
    )
    time_constant_s: Annotated[float, between(1, 10_000)] = key(
        770, "The time that the lamp takes for 63% of a change in its temperature."
    )
    full_reading: Annotated[float, between(1e-6, 1e9)] | None = key(
        None, "What `lamp_light` reads at full light. Without it the sensor corrects nothing."
    )


class Overdrive(Table):
    start_below_c: Celsius = key(5, "Overdrive starts only below this temperature.")
    full_below_c: Celsius | None = key(
        None, "The temperature for `max_percent`. If unset, 20 °C below `start_below_c`."
    )
    max_percent: Annotated[float, choice(112.5, 125, 137.5, 150, 162.5, 175, 187.5, 200)] = key(
        150, "The most lamp current, in percent of nominal."
    )
    max_seconds: Annotated[float, between(10, 1500)] = key(
        300, "How long overdrive may last, including its taper."
    )
    min_level: Annotated[int, between(750, 950, integer=True)] = key(
        750, "No overdrive at or below this level."
    )
    rest_seconds: Annotated[float, between(60, 86_400)] = key(
        1800, "The budget is renewed after this long without overdrive."
    )

    def check(self) -> None:
        if self.full_below_c is not None and self.full_below_c >= self.start_below_c:
            raise ValueError("full_below_c must be colder than start_below_c")


class Thermal(Table):
    caps: tuple[tuple[Celsius, Level], ...] = key(
        ((70, 1000), (85, 600), (95, 300)),
        "[°C, highest level] points, joined by straight lines. `[]` for no cap.",
        _falling,
    )
    hysteresis_c: Annotated[float, between(0, 20)] = key(
        3, "How far the display must cool before the cap rises."
    )
    ramp_levels_per_s: Annotated[float, between(1, 1000)] = key(10, "How fast the cap moves.")


class Ambient(Table):
    auto: bool = key(False, "Whether auto mode is on until a user chooses.")
    curve: tuple[tuple[Lux, Level], ...] = key(
        ((0, 100), (10, 200), (100, 400), (1000, 650), (10_000, 900), (30_000, 1000)),
        "[lux, level] points, joined by straight lines on a log scale of lux.",
        _rising,
    )
    settle_seconds: Annotated[float, between(1, 60)] = key(
        4, "How long a small change must last to be followed; five times this to dim by day."
    )
    learn: bool = key(True, "Whether a user's choice in auto mode bends the curve for good.")
    night_ceiling: Level | None = key(None, "The highest automatic level at night.")
    night_below_lux: Annotated[float, between(0.1, 300)] | None = key(
        None, "Lasting darkness below this switches Night on."
    )
    fallback_level: Level = key(600, "The least level by day while the sensor is dead.")


class Recovery(Table):
    tries: Annotated[int, between(0, 10, integer=True)] = key(
        5, "How often a lamp that has given up is struck again in view. On a TV the default is 1."
    )
    first_wait_s: Annotated[float, between(1, 600)] = key(
        2, "The wait before the first try. Each later one is twice the last."
    )


class Radio(Table):
    clear_hz: Annotated[float, between(0, 50_000)] = key(
        10_000, "The frequency is stepped only if a harmonic is nearer the station than this."
    )
