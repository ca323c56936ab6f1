"""Take a display through its steps or through a cold start, and give a CSV's row at each."""

from collections.abc import Callable, Iterator
from statistics import fmean
from typing import Protocol

from ccfld.config.models import Display
from ccfld.errors import CcfldError
from ccfld.model.policies.curve import curve_of

Row = dict[str, float]

_DUTIES = 28
_READINGS = 10  # in half the time to settle
_LOG_ROWS = 1200
_WARMING_SHARE = 0.6  # of a cold start's time. It then cools, which shows the time constant
_COOLING_LIGHT = 0.15


class Fixture(Protocol):
    """A display under calibration."""

    def fix_codes(self, burst: int, current: int) -> None: ...

    def sample(self) -> dict[str, float]:
        """Fresh readings of its sensors. Raises unless the lamps burn at the fixed codes."""

    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


def codes_to_measure(display: Display) -> list[tuple[int, int]]:
    """Each series falls in small steps, which suits a slow sensor. Full light frames them."""
    top, least = display.burst_codes, display.min_duty
    duties = (least ** (n / _DUTIES) for n in range(1, _DUTIES + 1))
    bursts = {1 + round((duty - least) / (1 - least) * (top - 1)) for duty in duties} - {top}
    lowest = max(display.current_shares)
    currents = sorted({*range(3, lowest, 3), lowest} - {0})
    by_current = [(top, code) for code in [*currents, 0]] if currents else []
    return [(top, 0), *by_current, *((code, 0) for code in sorted(bursts, reverse=True)), (top, 0)]


def steps(
    fixture: Fixture, display: Display, settle_s: float, read_meter: Callable[[], float] | None
) -> Iterator[Row]:
    for burst, current in codes_to_measure(display):
        fixture.fix_codes(burst, current)
        row: Row = {"burst": burst, "lc": current}
        if display.lamp_light:
            full = (burst, current) == (display.burst_codes, 0)  # which is a long way up
            fixture.sleep(settle_s * (1 + full))
            row["lamp_light"] = fmean(_lamp_light(fixture, settle_s) for _ in range(_READINGS))
        if read_meter:
            row["cd_m2"] = read_meter()
            fixture.sample()  # the codes must still stand
        yield row


def _lamp_light(fixture: Fixture, settle_s: float) -> float:
    fixture.sleep(settle_s / 2 / _READINGS)
    return fixture.sample()["lamp_light"]


def cold_start(fixture: Fixture, display: Display, seconds: float) -> Iterator[Row]:
    if not (display.lamp_light and display.temperature):
        raise CcfldError(
            "logging a cold start needs lamp_light and temperature in the display's "
            "configuration; add them, or give --csv a meter's log"
        )
    curve, began_at = curve_of(display), fixture.now()
    dim = curve.nearest(_COOLING_LIGHT).burst
    for burst, until_s in (display.burst_codes, seconds * _WARMING_SHARE), (dim, seconds):
        fixture.fix_codes(burst, 0)
        while fixture.now() - began_at < until_s:
            readings = fixture.sample()
            yield {
                "time_s": fixture.now() - began_at,
                "temperature_c": readings["temperature"],
                "drive": curve.light_of(burst, 0),
                "lamp_light": readings["lamp_light"],
            }
            fixture.sleep(max(0.05, seconds / _LOG_ROWS))
