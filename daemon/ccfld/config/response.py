"""The table that holds a display's measured response, as `ccflctl calibrate` prints it."""

from itertools import pairwise
from typing import Annotated

from ccfld.config.table import Earlier, Table, key
from ccfld.config.values import between

_Points = tuple[
    tuple[Annotated[float, between(0, 100)], Annotated[float, between(0.001, 100)]], ...
]


def _rises_to_full(points: tuple[tuple[float, float], ...], _: Earlier) -> None:
    for (x0, light0), (x1, light1) in pairwise(points):
        if x1 <= x0:
            raise ValueError(f"{x1:g} follows {x0:g}; list the points in rising order")
        if light1 < light0:
            raise ValueError(f"the light may not fall, as it does at {x1:g}; measure again")
    if points and (len(points) < 2 or points[-1] != (100, 100)):
        raise ValueError("give two points or more, in percent, and end with [100, 100]")


class Response(Table):
    burst: _Points = key(
        (),
        "[setting, light] points in percent, at full current. The setting is the place in the "
        "range of BPWM or BRIGHT, or the duty on PSYNC. Settings below the first are not used.",
        _rises_to_full,
    )
    current: _Points = key(
        (), "DS3881: [lamp current, light] points, both in percent.", _rises_to_full
    )
    error_percent: Annotated[float, between(0, 20)] = key(
        1.5, "The points' uncertainty. Settings that might be out of order by it are not used."
    )
    full_cd_m2: Annotated[float, between(0.1, 100_000)] | None = key(
        None, "The screen's luminance at full light, for `status`."
    )
