"""Keep this boot's facts for a daemon that starts again, and hand out the cookies of holds."""

import asyncio
import json
import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from math import inf
from pathlib import Path

from ccfld.hardware.ports import Platform
from ccfld.model.saved import BOOT, LAST_COOKIE, NOW, Saved, urgency
from ccfld.names import HOLDS_NAME
from ccfld.service.display import RunningDisplay, state_of
from ccfld.state.files import write_atomically
from ccfld.state.format import HOLDS_FILE, BootHeader, Document, File, read_holds
from ccfld.text import printable

log = logging.getLogger(__name__)

_PATIENCE_S = 0.25  # a caller waits no longer for a disk that hangs
_SOON_S = 1.0  # the least time between two writes that nobody waits for
_COOKIES_PER_S = 100  # at which 32 bits last for 497 days awake


class BootStore:
    def __init__(
        self, platform: Platform, folder: Path, displays: Mapping[str, RunningDisplay]
    ) -> None:
        self._bus_id = ""  # of the broker that the holds' owners are on
        self._clock = platform.clock
        self._boot = platform.clock.boot()
        self._worker = platform.worker("holds")
        self._path = folder / HOLDS_NAME
        self._displays = displays
        self._last_cookie = 0
        self._writing = self._failing = False
        self._next: asyncio.Future[None] | None = None  # shared by those who await the next write
        self._keeps_power = True
        self._timer: asyncio.TimerHandle | None = None
        self._written_at = -inf
        self._written: Document | None = None
        for display in displays.values():
            display.on_saved.append(self._on_change)

    def load(self) -> dict[File, Document]:
        try:
            document = read_holds(self._path.parent, self._boot)
        except (OSError, ValueError) as error:
            words = "%s is ignored, as it cannot be read: %s"
            log.warning(words, self._path, printable(str(error)))
            return {}
        if document is None:
            return {}
        self._bus_id, self._last_cookie = document["bus_id"], int(document["last_cookie"])
        return {HOLDS_FILE: document}

    def set_bus_id(self, bus_id: str) -> bool:
        """Say whether that is the broker which the holds were taken on."""
        same_bus, self._bus_id = bool(bus_id) and bus_id == self._bus_id, bus_id
        return same_bus

    def new_cookie(self) -> int:
        """The clock keeps cookies apart even if the file is lost, as it is when the unit stops."""
        by_clock = int(self._clock.now() * _COOKIES_PER_S) % LAST_COOKIE
        taken = {hold.cookie for each in self._displays.values() for hold in each.view.holds}
        while True:
            self._last_cookie = max(self._last_cookie % LAST_COOKIE, by_clock) + 1
            if self._last_cookie not in taken:
                return self._last_cookie

    def _on_change(self, before: Saved, after: Saved) -> None:
        pressing = urgency(before, after, before, (BOOT,))
        if pressing is NOW:
            self.save()
        elif pressing and not self._timer:
            wait_s = self._written_at + _SOON_S - self._clock.now()
            self._timer = asyncio.get_running_loop().call_later(max(0, wait_s), self.save)

    def save(self) -> asyncio.Future[None]:
        """The future ends when the file is written, or is not worth waiting for. It never fails."""
        if self._next is None or self._next.done():
            loop = asyncio.get_running_loop()
            self._next = loop.create_future()
            timer = loop.call_later(_PATIENCE_S, _finish, self._next)
            self._next.add_done_callback(lambda _: timer.cancel())
        saved = self._next
        if self._timer:
            self._timer.cancel()
        self._timer, self._written_at = None, self._clock.now()
        if not self._writing:
            self._begin_write()
        return saved

    async def forget_power(self) -> None:
        """Let the next daemon start lit. The lamps stay as they are until then."""
        self._keeps_power = False
        if not all(each.model.saved().display.power for each in self._displays.values()):
            await self.save()

    async def flush(self) -> None:
        if self._timer:
            await self.save()

    def close(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._worker.close()

    def _begin_write(self) -> None:
        self._writing, waiters, self._next = True, self._next, None
        saved = {name: display.model.saved() for name, display in self._displays.items()}
        header = BootHeader(boot=self._boot, bus_id=self._bus_id, last_cookie=self._last_cookie)
        document = HOLDS_FILE.compose(state_of(self._displays, saved), header, {})
        for entry in document["displays"].values():
            entry["power"] |= not self._keeps_power
        if document == self._written and not self._failing:
            self._end_write(waiters, None)
        else:
            self._written = document
            self._worker.submit(partial(self._write, document), partial(self._end_write, waiters))

    def _write(self, document: Document) -> str | None:
        try:
            # Nothing in the file is of use after a power cut, so it needs no sync.
            write_atomically(self._path, json.dumps(document).encode(), sync=False)
        except OSError as error:
            # Old holds would be worse than none: they could darken a screen that is wanted.
            with suppress(OSError):
                os.unlink(self._path)
            return error.strerror or str(error)
        return None

    def _end_write(self, waiters: asyncio.Future[None] | None, failure: str | None) -> None:
        if failure and not self._failing:
            log.warning("%s: %s; holds and power will not outlive a crash", self._path, failure)
        self._writing, self._failing = False, bool(failure)
        _finish(waiters)
        if self._next:
            self._begin_write()


def _finish(future: asyncio.Future[None] | None) -> None:
    if future and not future.done():
        future.set_result(None)
