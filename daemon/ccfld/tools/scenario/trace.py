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
    by_display: dict[str, list[Sample]] = field(default_factory=dict)
    log: list[tuple[float, str]] = field(default_factory=list)  # the daemon's
    misuse: list[str] = field(default_factory=list)

    @property
    def samples(self) -> list[Sample]:
        """Those of the scenario's own display."""
        return self.by_display[self.scenario.display_name]

    def write_csv(self, file: TextIO) -> None:
        writer = csv.writer(file)
        several = len(self.by_display) > 1
        writer.writerow([*Sample._fields[:_CSV_COLUMNS], *["display"] * several])
        for name, samples in self.by_display.items():
            for s in samples:
                writer.writerow(
                    [f"{s.time_s:.3f}", *map(_cell, s[1:_CSV_COLUMNS]), *[name] * several]
                )


def _cell(value: object) -> object:
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, tuple):
        text = "; ".join(value)
        # A spreadsheet would take these for the start of a formula.
        return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
    return value
