"""The format of the saved state."""

from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from ccfld.faults import Fault
from ccfld.hardware.ports import Clock
from ccfld.names import MAX_LEVEL

FORMAT_VERSION = 1

_Level = Annotated[int, Field(ge=0, le=MAX_LEVEL)]
_Count = Annotated[int, Field(ge=0, lt=2**63)]
_Amount = Annotated[float, Field(ge=0)]


def _locks_out(fault: Fault) -> Fault:
    if fault not in (Fault.OVERCURRENT, Fault.LAMP_FAULT):
        raise ValueError(f"{fault} locks no lamp out")
    return fault


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class SavedDisplay(_Record):
    day_level: _Level | None = None
    night_level: _Level | None = None
    night: bool = False
    auto: bool | None = None
    learned: tuple[tuple[_Amount, _Level], ...] = ()
    overdrive_spent_s: _Amount = 0
    overdrive_rested_s: float = 0  # negative while overdrive may still have that long to run


class SavedController(_Record):
    lit_s: _Amount = 0
    overdrive_s: _Amount = 0
    strikes: _Count = 0
    cold_strikes: _Count = 0
    history: tuple[tuple[_Count, Fault], ...] = ()  # wall time and kind
    lock: Annotated[Fault, AfterValidator(_locks_out)] | None = None


class State(_Record):
    version: int
    boot: str = ""
    uptime_s: _Amount = 0
    wall_s: float = 0
    displays: dict[str, SavedDisplay]
    controllers: dict[str, SavedController]

    def stamped(self, clock: Clock) -> Self:
        stamp = {"boot": clock.boot(), "uptime_s": clock.uptime(), "wall_s": clock.wall()}
        return self.model_copy(update=stamp)

    def age_s(self, clock: Clock) -> float:
        """The wall clock can jump, so it is believed only across a boot."""
        now = self.stamped(clock)
        if now.boot == self.boot:
            return max(0.0, now.uptime_s - self.uptime_s)
        return max(now.uptime_s, now.wall_s - self.wall_s)
