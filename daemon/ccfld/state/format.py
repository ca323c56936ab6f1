"""The saved state, and the two files that it is spread over.

ccfld 0.1, to which a vehicle may be rolled back, sets aside a `state.json` with a key or a value
that it does not know. So that file keeps its keys for ever, and any field that is added to a record
here goes to `facts.json` by itself. Such a field needs a default. After a rollback it is as old as
our last save, so one that holds only for a while should carry its own time or boot.
"""

import json
from collections.abc import Mapping
from typing import Annotated, Any, NamedTuple, Self

from ccfld.chips.registers import LCOE
from ccfld.faults import Fault
from ccfld.hardware.ports import Clock
from ccfld.names import MAX_LEVEL
from ccfld.record import Record, Where, from_data, to_data

Document = dict[str, Any]

Level = Annotated[int, Where(lambda level: 0 <= level <= MAX_LEVEL)]
Count = Annotated[int, Where(lambda count: 0 <= count < 2**63)]
Amount = Annotated[float, Where(lambda amount: amount >= 0)]
_Lock = Annotated[Fault, Where(lambda fault: fault in (Fault.OVERCURRENT, Fault.LAMP_FAULT))]


class SavedHeat(NamedTuple):
    rise_c: Amount
    drive: Amount
    surroundings_c: float | None
    boot: str
    stopped: bool  # the daemon, so that a power cut is not ten minutes off


class SavedDisplay(Record):
    day_level: Level | None = None
    night_level: Level | None = None
    night: bool = False
    auto: bool | None = None
    learned: tuple[tuple[Amount, Level], ...] = ()
    learned_on: tuple[tuple[Amount, Level], ...] | None = None  # the curve configured then
    auto_start_level: Level | None = None
    overdrive_spent_s: Amount = 0
    overdrive_rested_s: float = 0  # negative while overdrive may still have that long to run
    heat: SavedHeat | None = None  # of the lamps
    correction: Amount = 1

    @property
    def is_new(self) -> bool:
        """`state.json` has nothing on this display."""
        return self.stated.isdisjoint(_STATE_KEYS["displays"])


class SavedController(Record):
    lit_s: Amount = 0
    overdrive_s: Amount = 0
    strikes: Count = 0
    cold_strikes: Count = 0
    history: tuple[tuple[Count, Fault], ...] = ()  # wall time and kind
    lock: _Lock | None = None
    # A DS3881's LCOC outside our overdrive, which hides it from a daemon that starts meanwhile.
    lcoc: Annotated[int, Where(lambda code: 0 <= code <= 0xFF and not code & LCOE)] | None = None


class State(Record):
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


_STATE_KEYS = {
    "displays": {"day_level", "night_level", "night", "auto", "learned"}
    | {"overdrive_spent_s", "overdrive_rested_s"},
    "controllers": {"lit_s", "overdrive_s", "strikes", "cold_strikes", "history", "lock"},
}


class NewerError(ValueError):
    pass


class File(NamedTuple):
    copies: tuple[str, str]  # so that damage to one loses nothing
    version: int

    def parse(self, text: bytes) -> Document:
        """Raises ValueError. Keys that we do not know are a later release's, and no damage."""
        try:
            document: Document = json.loads(text)
        except RecursionError:
            raise ValueError("it is nested too deeply") from None
        version = document.get("version") if isinstance(document, dict) else None
        if from_data(int, version) > self.version:
            raise NewerError(f"it is in format {version}, from a newer ccfld")
        from_data(State, document)
        return document


STATE_FILE = File(("state.json", "state.copy.json"), version=1)
FACTS_FILE = File(("facts.json", "facts.copy.json"), version=1)
FILES = FACTS_FILE, STATE_FILE  # in the order of writing, so that no fact lags behind the state


def join(documents: Mapping[File, Document]) -> State:
    whole: Document = {group: {} for group in _STATE_KEYS}
    for file in FILES:
        whole = _overlay(whole, documents.get(file, {}))
    state: State = from_data(State, whole)
    return state


def split(state: State, loaded: Mapping[File, Document]) -> dict[File, Document]:
    """Each file's new content, with the loaded entries and keys that `state` lacks."""
    whole = to_data(state)
    parts: dict[File, Document] = {FACTS_FILE: {}, STATE_FILE: dict(whole)}
    for file, part in parts.items():
        for group, keys in _STATE_KEYS.items():
            part[group] = {
                name: {k: v for k, v in entry.items() if (k in keys) == (file is STATE_FILE)}
                for name, entry in whole[group].items()
            }
    return {f: _overlay(loaded.get(f, {}), {"version": f.version, **parts[f]}) for f in FILES}


def _overlay(under: Document, over: Document) -> Document:
    merged = under | over
    for group in _STATE_KEYS:
        old, new = under.get(group, {}), over.get(group, {})
        merged[group] = old | {name: old.get(name, {}) | entry for name, entry in new.items()}
    return merged
