"""The tables that tune a display's policies. A reload may change any of them."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from ccfld.config.table import Table
from ccfld.config.values import Celsius, Level, between, choice

Lux = Annotated[float, between(0, 200_000)]


def _check_points(points: tuple[tuple[float, int], ...], what: str, direction: int) -> None:
    for (x0, level0), (x1, level1) in pairwise(points):
        if x1 <= x0:
            raise ValueError(f"{x1:g} follows {x0:g}; list the points by rising {what}")
        if (level1 - level0) * direction < 0:
            wrong = "fall" if direction > 0 else "rise"
            raise ValueError(f"the level may not {wrong} as the {what} rises, as it does at {x1:g}")


class Overdrive(Table):
    start_below_c: Celsius = Field(5, description="Overdrive starts only below this temperature.")
    full_below_c: Celsius | None = Field(
        None, description="Where it reaches `max_percent`; 20 °C below `start_below_c` if unset."
    )
    max_percent: Annotated[float, choice(112.5, 125, 137.5, 150, 162.5, 175, 187.5, 200)] = Field(
        150, description="The most lamp current, in percent of nominal."
    )
    max_seconds: Annotated[float, between(10, 1500)] = Field(
        300, description="The time budget, which includes coming down."
    )
    min_level: Annotated[int, between(750, 950, integer=True)] = Field(
        750, description="No overdrive at or below this level."
    )
    rest_seconds: Annotated[float, between(60, 86_400)] = Field(
        1800, description="The budget is renewed after this long without overdrive."
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.full_below_c is not None and self.full_below_c >= self.start_below_c:
            raise ValueError("full_below_c must be colder than start_below_c")
        return self


class Thermal(Table):
    caps: tuple[tuple[Celsius, Level], ...] = Field(
        ((70, 1000), (85, 600), (95, 300)),
        description="[°C, highest level] points, joined by straight lines. `[]` for no cap.",
    )
    hysteresis_c: Annotated[float, between(0, 20)] = Field(
        3, description="How far the display must cool before the cap rises."
    )
    ramp_levels_per_s: Annotated[float, between(1, 1000)] = Field(
        10, description="How fast the cap moves."
    )

    @field_validator("caps")
    @classmethod
    def _falling(cls, caps: tuple[tuple[float, int], ...]) -> tuple[tuple[float, int], ...]:
        _check_points(caps, "temperature", -1)
        return caps


class Ambient(Table):
    auto: bool = Field(False, description="Whether auto mode is on until a user chooses.")
    curve: tuple[tuple[Lux, Level], ...] = Field(
        ((0, 100), (10, 200), (100, 400), (1000, 650), (10_000, 900), (30_000, 1000)),
        description="[lux, level] points, joined by straight lines on a log scale of lux.",
    )
    settle_seconds: Annotated[float, between(1, 60)] = Field(
        4, description="How long a change must last to be followed, a plunge into darkness apart."
    )

    @field_validator("curve")
    @classmethod
    def _rising(cls, curve: tuple[tuple[float, int], ...]) -> tuple[tuple[float, int], ...]:
        if len(curve) < 2:
            raise ValueError("a curve needs two points or more, like [[0, 100], [10000, 1000]]")
        _check_points(curve, "lux", 1)
        return curve


class Recovery(Table):
    tries: Annotated[int, between(0, 10, integer=True)] = Field(
        5, description="How often a lamp that has given up is struck again before `ClearFaults`."
    )
    first_wait_s: Annotated[float, between(1, 600)] = Field(
        2, description="The wait before the first try. Each later one is twice the last."
    )


class Radio(Table):
    clear_hz: Annotated[float, between(0, 50_000)] = Field(
        10_000, description="A harmonic this far from the station is left where it is."
    )
