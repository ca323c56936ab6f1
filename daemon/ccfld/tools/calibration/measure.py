"""Take a display through its steps or through a cold start, and give a CSV's row at each."""

from collections.abc import Callable, Iterator
from functools import partial
from statistics import fmean
from typing import NamedTuple, Protocol

from ccfld.config.models import Display
from ccfld.errors import CcfldError
from ccfld.model.policies.curve import curve_of
from ccfld.tools.calibration.response import MISTAKEN_FALL

Row = dict[str, float]

_DUTIES = 28
_READINGS = 10  # in half the time to settle
_LOG_ROWS = 1200
_WARMING_SHARE = 0.6  # of a cold start's time. It then cools, which shows the time constant
_COOLING_LIGHT = 0.15
_MISTAKEN_DRIFT = 1.5  # of full light, between two of its readings
_MISTAKEN_DROP = 3  # times more than the codes explain. A slipped decimal point gives 10
_MAY_BE_DARK = 0.1  # of full light


class Question(NamedTuple):
    """What is asked of the person at the meter."""

    number: int  # of the step, from 1
    doubt: Callable[[float], str | None]  # says why a reading cannot be right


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
    fixture: Fixture,
    display: Display,
    settle_s: float,
    read_meter: Callable[[Question], float | None] | None,
) -> Iterator[Row | None]:
    """The meter may answer None to go back a step. That gives None, to take back the last row."""
    codes, went_back = codes_to_measure(display), False
    rows: list[Row] = []
    while len(rows) < len(codes):
        burst, current = codes[len(rows)]
        fixture.fix_codes(burst, current)
        row: Row = {"burst": burst, "lc": current}
        if display.lamp_light:
            far = went_back or (burst, current) == codes[0]  # full light is a long way up
            fixture.sleep(settle_s * (1 + far))
            row["lamp_light"] = fmean(_lamp_light(fixture, settle_s) for _ in range(_READINGS))
        if read_meter:
            doubt = partial(_doubt, display, codes, [row["cd_m2"] for row in rows])
            cd_m2 = read_meter(Question(len(rows) + 1, doubt))
            went_back = cd_m2 is None
            if cd_m2 is None:
                if rows:
                    rows.pop()
                    yield None
                continue
            row["cd_m2"] = cd_m2
            fixture.sample()  # the codes must still stand
        rows.append(row)
        yield row


def _doubt(
    display: Display, codes: list[tuple[int, int]], earlier: list[float], reading: float
) -> str | None:
    """Each step is full light, or else a little dimmer than the step before it."""
    here = len(earlier)
    if codes[here] == codes[0]:
        if not reading:
            return "the lamps are at full light, which cannot read 0"
        if earlier and not 1 / _MISTAKEN_DRIFT < earlier[0] / reading < _MISTAKEN_DRIFT:
            return f"the lamps are at full light again, which read {earlier[0]:g} at step 1"
        return None
    light, before = (curve_of(display).light_of(*codes[n]) for n in (here, here - 1))
    if earlier[-1] < reading * (1 - MISTAKEN_FALL):
        return f"this step is dimmer than step {here}, which read only {earlier[-1]:g}"
    too_low = reading * before * _MISTAKEN_DROP < earlier[-1] * light
    if too_low and (reading or light > _MAY_BE_DARK):
        return f"this step is only a little dimmer than step {here}, which read {earlier[-1]:g}"
    return None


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
