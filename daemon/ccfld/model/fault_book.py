"""For each kind of fault on one controller: how often it came, and its first and latest time."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from ccfld.faults import Fault
from ccfld.model.saved import FaultRecord, Occurrence


class Circumstances(NamedTuple):
    """What the display was doing when something happened to it."""

    wall_s: float
    celsius: float | None
    level: int  # 0 while the display is off
    overdrive_percent: int


class FaultBook:
    def __init__(self) -> None:
        self.records: tuple[FaultRecord, ...] = ()  # an active fault's time is not yet in them
        self._began_at: dict[str, float] = {}  # of each active fault

    def load(self, records: tuple[FaultRecord, ...]) -> None:
        self.records = records

    def facts(self, now: float) -> tuple[FaultRecord, ...]:
        """The records, with each active fault's time so far, in case the power is cut."""
        if not self._began_at:
            return self.records
        return tuple(_lasting(record, self._began_at, now) for record in self.records)

    def begin(self, fault: Fault, now: float, hours: float, at: Circumstances) -> None:
        wall_s = max(0, int(at.wall_s))
        this = Occurrence(wall_s, hours, at.celsius, at.level, at.overdrive_percent, 0.0)
        by_kind = {record.kind: record for record in self.records}
        earlier = by_kind.get(fault) or FaultRecord(fault.value, 0, this, this)
        by_kind[fault] = earlier._replace(times=earlier.times + 1, latest=this)
        self.records, self._began_at[fault] = tuple(by_kind.values()), now

    def go_on(self, fault: Fault, now: float) -> None:
        """An earlier daemon has recorded the start of this fault."""
        for record in self.records:
            if record.kind == fault:
                self._began_at[fault] = now - record.latest.lasted_s

    def end_all_but(self, active: Collection[str], now: float) -> None:
        ended = {kind: at for kind, at in self._began_at.items() if kind not in active}
        self.records = tuple(_lasting(record, ended, now) for record in self.records)
        self._began_at = {kind: at for kind, at in self._began_at.items() if kind in active}


def _lasting(record: FaultRecord, began_at: Mapping[str, float], now: float) -> FaultRecord:
    if record.kind not in began_at:
        return record
    latest = record.latest._replace(lasted_s=round(now - began_at[record.kind], 1))
    return record._replace(first=latest if record.times == 1 else record.first, latest=latest)
