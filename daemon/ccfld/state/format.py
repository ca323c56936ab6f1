"""The format of the saved state."""

from typing import Annotated, Self

from ccfld.faults import Fault
from ccfld.hardware.ports import Clock
from ccfld.names import MAX_LEVEL
from ccfld.record import Record, Where

FORMAT_VERSION = 1

Level = Annotated[int, Where(lambda level: 0 <= level <= MAX_LEVEL)]
Count = Annotated[int, Where(lambda count: 0 <= count < 2**63)]
Amount = Annotated[float, Where(lambda amount: amount >= 0)]
_Lock = Annotated[Fault, Where(lambda fault: fault in (Fault.OVERCURRENT, Fault.LAMP_FAULT))]


class SavedDisplay(Record):
    day_level: Level | None = None
    night_level: Level | None = None
    night: bool = False
    auto: bool | None = None
    learned: tuple[tuple[Amount, Level], ...] = ()
    overdrive_spent_s: Amount = 0
    overdrive_rested_s: float = 0  # negative while overdrive may still have that long to run


class SavedController(Record):
    lit_s: Amount = 0
    overdrive_s: Amount = 0
    strikes: Count = 0
    cold_strikes: Count = 0
    history: tuple[tuple[Count, Fault], ...] = ()  # wall time and kind
    lock: _Lock | None = None


class State(Record):
    version: int
    boot: str = ""
    uptime_s: Amount = 0
    wall_s: float = 0
    displays: dict[str, SavedDisplay]
    controllers: dict[str, SavedController]

    def stamped(self, clock: Clock) -> Self:
        return self.replace(boot=clock.boot(), uptime_s=clock.uptime(), wall_s=clock.wall())

    def age_s(self, clock: Clock) -> float:
        """The wall clock can jump, so it is believed only across a boot."""
        now = self.stamped(clock)
        if now.boot == self.boot:
            return max(0.0, now.uptime_s - self.uptime_s)
        return max(now.uptime_s, now.wall_s - self.wall_s)
