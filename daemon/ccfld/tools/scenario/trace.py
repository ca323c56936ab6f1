"""What a run recorded, and its CSV."""

import csv
from dataclasses import dataclass, field
from typing import NamedTuple, TextIO

from ccfld.tools.scenario.load import Scenario


class Sample(NamedTuple):
    """The display at one moment. Duty, current and codes are those of its first controller."""

    time_s: float
    temperature_c: float
    lux: float
    supply_v: float
    wanted_level: int
    level: int
    cause: str
    state: str
    light: float  # the mean of the simulated lamps
    lamp_c: float
    duty: float
    current: float
    bpwm: int | None  # only the DS3881 has these three
    lc: int | None
    lcoc: int | None
    faults: tuple[str, ...]  # each like "upper: lamp-out"
    holds: tuple[str, ...]
    cap: int  # this and those below are for the plot alone
    floor: int
    ceiling: int
    strikes: int  # of all its lamps, so far


_CSV_COLUMNS = Sample._fields.index("cap")


@dataclass
class Trace:
    scenario: Scenario
    samples: list[Sample] = field(default_factory=list)
    log: list[tuple[float, str]] = field(default_factory=list)  # the daemon's
    misuse: list[str] = field(default_factory=list)

    def write_csv(self, file: TextIO) -> None:
        writer = csv.writer(file)
        writer.writerow(Sample._fields[:_CSV_COLUMNS])
        writer.writerows([f"{s.time_s:.3f}", *map(_cell, s[1:_CSV_COLUMNS])] for s in self.samples)


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, tuple):
        text = "; ".join(value)
        # A spreadsheet would take these for the start of a formula.
        return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
    return value
