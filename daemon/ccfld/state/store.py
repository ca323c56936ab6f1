"""When the state is saved, on a flash disk that may be late, full, read-only or cut off."""

import asyncio
import errno
import logging
import os
from collections.abc import Callable
from math import inf
from typing import Protocol

from ccfld.hardware.ports import Platform
from ccfld.state.folder import StateFolder
from ccfld.state.format import State

log = logging.getLogger(__name__)

_QUIET_S = 2  # a slider has come to rest
_LONGEST_DELAY_S = 10
COUNTERS_S = 600
_RETRY_S = 60
_WATCH_S = 1
_BOOTING_S = 10  # for so long, it is no news that the folder is not mounted or not yet ours
_NOT_THERE_YET = {errno.ENOENT, errno.EACCES, errno.EROFS}

Snapshot = tuple[State, bytes]  # and the start-up cache


class Owner(Protocol):
    def snapshot(self) -> Snapshot: ...

    def take_up(self, state: State) -> None:
        """This has appeared in the folder. It is overwritten by the next snapshot."""

    def on_saved(self) -> None: ...


class Store:
    def __init__(self, platform: Platform, folder: StateFolder) -> None:
        self._clock = platform.clock
        self._loop = asyncio.get_running_loop()
        self._worker = platform.worker("state")
        self._folder = folder
        self._owner: Owner | None = None
        self._saved: Snapshot | None = None
        self._saving: Snapshot | None = None
        self._again = False
        self._idle: list[asyncio.Future[None]] = []
        self._failing = False
        self._booted_at = self._clock.now() + _BOOTING_S
        self._timer: asyncio.TimerHandle | None = None
        self._first_change_at = inf
        self._last_change_at = inf

    def start(self, owner: Owner) -> None:
        self._owner = owner
        self._set_timer(COUNTERS_S)

    @property
    def writable(self) -> bool:
        """Whether a save is likely to work. It asks the disk, and is not for every pass."""
        path = self._folder.path.absolute()
        return os.access(next(p for p in (path, *path.parents) if os.path.exists(p)), os.W_OK)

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
        if self._owner is None:
            return
        if self._saving:
            self._again = True
            return
        self._first_change_at = self._last_change_at = inf
        self._set_timer(COUNTERS_S)
        if (snapshot := self._owner.snapshot()) != self._saved:
            self._saving = snapshot
            self._worker.submit(lambda: self._write(*snapshot), self._on_written)

    async def flush(self) -> None:
        self._booted_at = -inf  # there may be no later chance to tell of a failure
        self.save_now()
        if self._saving:
            self._idle.append(self._loop.create_future())
            await self._idle[-1]

    def close(self) -> None:
        self._owner = None
        if self._timer:
            self._timer.cancel()
        self._worker.close()

    def _write(self, state: State, cached: bytes) -> State | OSError | None:
        try:
            return self._folder.save(state.stamped(self._clock), cached)
        except OSError as error:
            return error

    def _on_written(self, outcome: State | OSError | None) -> None:
        # After a failure the disk may hold either state, so it guarantees neither.
        self._saved, self._saving = (None if outcome else self._saving), None
        if self._owner and isinstance(outcome, State):
            log.info("%s: saved state has appeared, and is taken up", self._folder.path)
            self._owner.take_up(outcome)
            self._again = True
        elif isinstance(outcome, OSError):
            self._on_failure(outcome)
        elif self._failing:
            log.info("%s: the state is being saved again", self._folder.path)
            self._failing = False
        if self._again:
            self._again = False
            self.save_now()
        if not self._saving:
            self._worker.submit(
                lambda: self._folder.has_changed() or None, self._on_change, _WATCH_S
            )
            while self._idle:
                if not (waiter := self._idle.pop()).done():
                    waiter.set_result(None)
        if self._owner:
            self._owner.on_saved()

    def _on_change(self, _: object) -> None:
        self._saved = None
        self.save_now()

    def _on_failure(self, error: OSError) -> None:
        booting = error.errno in _NOT_THERE_YET and self._clock.now() < self._booted_at
        if self._first_change_at == inf:
            self._set_timer(_BOOTING_S if booting else _RETRY_S)
        if not (booting or self._failing):
            self._failing = True
            log.error(
                "%s: the state cannot be saved: %s; the light is unaffected, but there is no "
                "overdrive until it can be",
                self._folder.path,
                error.strerror or error,
            )
