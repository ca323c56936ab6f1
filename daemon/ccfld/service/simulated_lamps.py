"""The tables in which a user says how the simulated lamps and their photodiode behave.

A key that is left out stays as it was.
"""

from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Any, get_args

from ccfld.config.table import Shorthand, Table
from ccfld.config.values import Celsius, between, choice
from ccfld.simulator.board import Board
from ccfld.simulator.spec import PhotodiodeState, ShortestBurst

_Outputs = Annotated[
    tuple[Annotated[float, between(0, 200)], ...],
    Shorthand(lambda value: value if isinstance(value, list) else [value], type="number"),
]


class Lamps(Table):
    output_percent: _Outputs | None = None
    efficiency: tuple[tuple[Celsius, Annotated[float, between(0, 2)]], ...] | None = None
    self_heating_c: Annotated[float, between(0, 150)] | None = None
    time_constant_s: Annotated[float, between(1, 10_000)] | None = None
    current_exponent: Annotated[float, between(0.2, 3)] | None = None
    shortest_burst: Annotated[str, choice(*get_args(ShortestBurst))] | None = None

    def check(self) -> None:
        if self.output_percent == ():
            raise ValueError("output_percent is empty; give a figure, or one for each lamp")
        if any(c1 <= c0 for (c0, _), (c1, _) in pairwise(self.efficiency or ())):
            raise ValueError("list the points of efficiency by rising temperature")

    def apply(self, board: Board, panel: str) -> None:
        changes = _stated(self)
        if percents := changes.pop("output_percent", None):
            changes["outputs"] = tuple(percent / 100 for percent in percents)
        board.set_lamps(panel, replace(board.lamp_spec(panel), **changes))


class Photodiode(Table):
    state: Annotated[str, choice(*get_args(PhotodiodeState))] | None = None
    full_reading: Annotated[float, between(1e-6, 1e9)] | None = None
    noise_percent: Annotated[float, between(0, 50)] | None = None
    lag_s: Annotated[float, between(0, 60)] | None = None
    resolution: Annotated[float, between(0, 1e9)] | None = None
    stray: Annotated[float, between(0, 1e9)] | None = None
    seed: Annotated[int, between(0, 2**32, integer=True)] | None = None

    def apply(self, board: Board, panel: str) -> None:
        changes = _stated(self)
        if "noise_percent" in changes:
            changes["noise"] = changes.pop("noise_percent") / 100
        board.set_photodiode(panel, replace(board.photodiode_spec(panel), **changes))


PhotodiodeOrState = Annotated[
    Photodiode,
    Shorthand(lambda value: {"state": value} if isinstance(value, str) else value, type="string"),
]


def _stated(table: Table) -> dict[str, Any]:
    return {name: getattr(table, name) for name in table.stated}
