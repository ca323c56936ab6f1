"""The format of the saved state."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from ccfld.faults import Fault
from ccfld.names import MAX_LEVEL

FORMAT_VERSION = 1

_Level = Annotated[int, Field(ge=0, le=MAX_LEVEL)]
_Count = Annotated[int, Field(ge=0, lt=2**63)]
_Amount = Annotated[float, Field(ge=0)]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class SavedDisplay(_Record):
    day_level: _Level | None = None
    night_level: _Level | None = None
    night: bool = False
    auto: bool | None = None
    learned: tuple[tuple[_Amount, _Level], ...] = ()
    overdrive_spent_s: _Amount = 0
    overdrive_rested_s: _Amount = 0
    overdrive_as_of: float = 0  # wall time; rest after this is counted at the next start


class SavedController(_Record):
    lit_s: _Amount = 0
    overdrive_s: _Amount = 0
    strikes: _Count = 0
    cold_strikes: _Count = 0
    history: tuple[tuple[_Count, Fault], ...] = ()  # wall time and kind
    lock: Fault | None = None


class State(_Record):
    version: int
    uptime_s: _Amount = 0  # a start with a shorter uptime follows a boot
    displays: dict[str, SavedDisplay]
    controllers: dict[str, SavedController]
