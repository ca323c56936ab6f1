"""Keep the state on a flash disk that may be full, read-only or cut off at any moment."""

import asyncio
import json
import logging
from collections.abc import Callable
from itertools import count
from math import inf
from pathlib import Path
from typing import cast

from ccfld.hardware.ports import Platform
from ccfld.record import from_data, to_data
from ccfld.state import cache
from ccfld.state.files import write_atomically
from ccfld.state.format import FORMAT_VERSION, State

log = logging.getLogger(__name__)

# Two copies, so that damage to one loses nothing.
_COPIES = ("state.json", "state.copy.json")
_MAX_BYTES = 4 << 20
_QUIET_S = 2  # a slider has come to rest
_LONGEST_DELAY_S = 10
_COUNTERS_S = 600
_RETRY_S = 60

Snapshot = tuple[State, bytes]  # and the start-up cache


class Store:
    def __init__(self, platform: Platform, folder: Path) -> None:
        self._clock = platform.clock
        self._loop = asyncio.get_running_loop()
        self._worker = platform.worker("state")
        self._folder = folder
        self._untouchable: set[str] = set()
        self._snapshot: Callable[[], Snapshot] | None = None
        self._on_saved: Callable[[], None] = lambda: None
        self._saved: Snapshot | None = None
        self._saving: Snapshot | None = None
        self._again = False
        self._idle: list[asyncio.Future[None]] = []
        self._failing = False
        self._timer: asyncio.TimerHandle | None = None
        self._first_change_at = inf
        self._last_change_at = inf

    def load(self) -> State:
        """The last good state. It blocks, and is for start-up alone."""
        states = [self._load_copy(name) for name in _COPIES]
        empty = State(version=FORMAT_VERSION, displays={}, controllers={})
        return states[0] or states[1] or empty

    def _load_copy(self, name: str) -> State | None:
        path = self._folder / name
        try:
            with open(path, "rb") as file:
                document = json.loads(file.read(_MAX_BYTES))
            version = document.get("version") if isinstance(document, dict) else None
            if isinstance(version, int) and version > FORMAT_VERSION:
                self._set_aside(path, "newer", f"it is in format {version}, from a newer ccfld")
                return None
            return cast(State, from_data(State, document))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            self._set_aside(path, "damaged", f"it cannot be read: {error.strerror}")
        except (ValueError, RecursionError):
            self._set_aside(path, "damaged", "it is damaged")
        return None

    def _set_aside(self, path: Path, label: str, reason: str) -> None:
        names = (path.with_name(f"{path.name}.{label}-{n}") for n in count(1))
        try:
            aside = path.rename(next(name for name in names if not name.exists()))
            log.warning("%s: %s; set aside as %s", path, reason, aside.name)
        except OSError as error:
            self._untouchable.add(path.name)
            log.warning("%s: %s; left as it is (%s)", path, reason, error.strerror)

    def start(self, snapshot: Callable[[], Snapshot], on_saved: Callable[[], None]) -> None:
        self._snapshot, self._on_saved = snapshot, on_saved
        self._set_timer(_COUNTERS_S)

    def guarantees(self, holds: Callable[[State], bool]) -> bool:
        """Whether this would be true of the state that a crash right now leaves behind."""
        if self._saved is None or not holds(self._saved[0]):
            return False
        return self._saving is None or holds(self._saving[0])

    def save_soon(self) -> None:
        self._last_change_at = self._clock.now()
        if self._first_change_at == inf:
            self._first_change_at = self._last_change_at
            self._set_timer(_QUIET_S)

    def _set_timer(self, seconds: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_later(seconds, self._on_timer)

    def _on_timer(self) -> None:
        due_at = min(self._last_change_at + _QUIET_S, self._first_change_at + _LONGEST_DELAY_S)
        if 0.01 < (wait_s := due_at - self._clock.now()) < inf:
            self._set_timer(wait_s)
        else:
            self.save_now()

    def save_now(self) -> None:
        if self._snapshot is None:
            return
        if self._saving:
            self._again = True
            return
        self._first_change_at = self._last_change_at = inf
        self._set_timer(_COUNTERS_S)
        snapshot, previous = self._snapshot(), self._saved
        if snapshot != previous:
            self._saving = snapshot
            self._worker.submit(lambda: self._write(snapshot, previous), self._on_written)

    async def flush(self) -> None:
        self.save_now()
        if self._saving:
            self._idle.append(self._loop.create_future())
            await self._idle[-1]

    def close(self) -> None:
        self._snapshot = None
        if self._timer:
            self._timer.cancel()
        self._worker.close()

    def _write(self, snapshot: Snapshot, previous: Snapshot | None) -> str | None:
        state, cached = snapshot
        text = json.dumps(to_data(state.stamped(self._clock)), indent=1).encode()
        names = [name for name in _COPIES if name not in self._untouchable]
        if not names:
            return "its files could not be set aside"
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            for name in names:
                write_atomically(self._folder / name, text)
            if previous is None or cached != previous[1]:
                write_atomically(self._folder / cache.FILE_NAME, cached)
        except OSError as error:
            return error.strerror or str(error)
        return None

    def _on_written(self, failure: str | None) -> None:
        # After a failure the disk may hold either state, so it guarantees neither.
        self._saved, self._saving = (None if failure else self._saving), None
        if failure and not self._failing:
            log.error(
                "%s: the state cannot be saved: %s; the light is unaffected, but there is no "
                "overdrive until it can be",
                self._folder,
                failure,
            )
        elif self._failing and not failure:
            log.info("%s: the state is being saved again", self._folder)
        self._failing = bool(failure)
        if failure and self._first_change_at == inf:
            self._set_timer(_RETRY_S)
        if self._again:
            self._again = False
            self.save_now()
        while self._idle and not self._saving:
            if not (waiter := self._idle.pop()).done():
                waiter.set_result(None)
        self._on_saved()
