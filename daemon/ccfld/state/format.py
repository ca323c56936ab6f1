"""The files that saved state is spread over, and the one parser that reads them all.

ccfld 0.1, to which a vehicle may be rolled back, sets aside a `state.json` with a key or a value
that it does not know. So that file keeps its keys for ever, and any other lasting fact goes to
`facts.json` by itself. After a rollback such a fact is as old as our last save, so one that holds
only for a while should carry its own time or boot. First light imports this, so it imports little.
"""

import json
import os
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ccfld.model.saved import (
    FACTS,
    LASTING,
    RUN,
    Amount,
    Cookie,
    Saved,
    SavedController,
    SavedDisplay,
)
from ccfld.names import HOLDS_NAME
from ccfld.record import Record, from_data, to_data
from ccfld.state.reading import read

Document = dict[str, Any]

_GROUPS: dict[str, Any] = {"displays": SavedDisplay, "controllers": SavedController}
_KNOWN_TO_0_1 = {"day_level", "night_level", "night", "auto", "learned", "budget"}
_KNOWN_TO_0_1 |= {"lit_s", "overdrive_s", "strikes", "cold_strikes", "history", "lock"}


class Stamp(Record):
    """When `state.json` was written."""

    boot: str = ""
    uptime_s: Amount = 0
    wall_s: float = 0


class BootHeader(Record):
    boot: str
    bus_id: str  # of the broker that the holds' owners are on
    last_cookie: Cookie
    uptime_s: Amount | None = None  # ccfld 0.2 states none, and keeps no lasting facts here
    folder_boot: str = ""  # in which the state that was taken from the state folder was saved


class State(NamedTuple):
    """What the files say, by the names of the displays and the controllers."""

    displays: Mapping[str, SavedDisplay]
    controllers: Mapping[str, SavedController]
    stamp: Stamp = Stamp()
    recorded: frozenset[str] = frozenset()  # the displays that `state.json` has an entry for

    def of(self, display: str, controllers: Iterable[str]) -> Saved:
        entries = (self.controllers.get(name, SavedController()) for name in controllers)
        return Saved(self.displays.get(display, SavedDisplay()), tuple(entries))


NOTHING = State({}, {})


class NewerError(ValueError):
    pass


class File:
    def __init__(self, copies: tuple[str, ...], header: type[Record], names: set[str]) -> None:
        """`names` are the facts that it holds. With two `copies`, damage to one loses nothing."""
        self.copies = copies
        self.version = 1
        self._header = header
        self._facts = {
            group: facts
            for group, kind in _GROUPS.items()
            if (facts := {name: fact for name, fact in FACTS[kind].items() if name in names})
        }

    def parse(self, text: bytes) -> Document:
        """Raises ValueError. Keys that we do not know are a later release's, and no damage."""
        try:
            document: Document = json.loads(text)
        except RecursionError:
            raise ValueError("it is nested too deeply") from None
        version = document.get("version") if isinstance(document, dict) else None
        if from_data(int, version) > self.version:
            raise NewerError(f"it is in format {version}, from a newer ccfld")
        from_data(self._header, document)
        self.decode(document)
        return document

    def decode(self, document: Document) -> dict[str, dict[str, dict[str, Any]]]:
        """The facts that the document states, by group and by entry. Raises ValueError."""
        document = {"controllers": {}} | document  # 0.2's holds.json has none
        return {
            group: {
                name: self._decode_entry(group, entry)
                for name, entry in from_data(dict[str, dict[str, Any]], document.get(group)).items()
            }
            for group in self._facts
        }

    def _decode_entry(self, group: str, entry: Document) -> dict[str, Any]:
        kind, values = _GROUPS[group], {}
        for name, fact in self._facts[group].items():
            if fact.keys:
                items = zip(fact.keys, kind._field_defaults[name], strict=True)
                data = [entry.get(key, default) for key, default in items]
                values[name] = from_data(kind.__annotations__[name], data)
            elif name in entry:
                values[name] = from_data(kind.__annotations__[name], entry[name])
        return values

    def compose(self, state: State, header: Record, old: Document) -> Document:
        """The file's new content. It keeps the entries and the keys of `old` that `state` lacks."""
        document: Document = old | {"version": self.version} | to_data(header)
        for group, facts in self._facts.items():
            entries = document[group] = dict(old.get(group, {}))
            for name, saved in getattr(state, group).items():
                entry = entries[name] = dict(entries.get(name, {}))
                for key, fact in facts.items():
                    data = to_data(getattr(saved, key))
                    entry.update(zip(fact.keys, data, strict=True) if fact.keys else [(key, data)])
        return document


_FACTS = [(name, fact) for facts in FACTS.values() for name, fact in facts.items()]
_LASTING = {name for name, fact in _FACTS if fact.lifetime is LASTING}
_THIS_BOOTS = {name for name, fact in _FACTS if fact.lifetime is not RUN and not fact.adds_up}

STATE_FILE = File(("state.json", "state.copy.json"), Stamp, _KNOWN_TO_0_1)
FACTS_FILE = File(("facts.json", "facts.copy.json"), Record, _LASTING - _KNOWN_TO_0_1)
HOLDS_FILE = File((HOLDS_NAME,), BootHeader, _THIS_BOOTS)


def read_holds(folder: str | os.PathLike[str], boot: str) -> Document | None:
    """What an earlier daemon of this boot left, if anything. Raises OSError or ValueError."""
    try:
        document = HOLDS_FILE.parse(read(os.path.join(folder, HOLDS_NAME)))
    except (FileNotFoundError, NotADirectoryError):
        return None
    return document if document["boot"] == boot else None


def _controller(values: dict[str, Any], stamp: Stamp) -> SavedController:
    """A `state.json` from before the lamps were replaced, as its copy may be, has the old ones'."""
    replaced = values.get("replaced")
    if replaced and stamp.boot == replaced.boot and stamp.uptime_s < replaced.uptime_s:
        values = {name: value for name, value in values.items() if name not in _KNOWN_TO_0_1}
    return SavedController(**values)


def join(documents: Mapping[File, Document]) -> State:
    """Where two documents state one fact, the later one counts."""
    groups: dict[str, dict[str, dict[str, Any]]] = {group: {} for group in _GROUPS}
    for file, document in documents.items():
        for group, entries in file.decode(document).items():
            for name, values in entries.items():
                groups[group].setdefault(name, {}).update(values)
    stated = documents.get(STATE_FILE, {})
    stamp = from_data(Stamp, stated)
    return State(
        {name: SavedDisplay(**values) for name, values in groups["displays"].items()},
        {name: _controller(values, stamp) for name, values in groups["controllers"].items()},
        stamp,
        frozenset(name for name, entry in stated.get("displays", {}).items() if entry),
    )
