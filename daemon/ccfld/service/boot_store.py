"""Keep this boot's facts for a daemon that starts again, and hand out the cookies of holds.

They include the lasting facts that decide the light, so that a restart does not depend on the disk.
"""

import asyncio
import errno
import json
import logging
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from math import inf
from pathlib import Path

from ccfld.hardware.ports import Platform
from ccfld.model.saved import BOOT, LAST_COOKIE, LASTING, NOW, Saved, SavedDisplay, urgency
from ccfld.names import HOLDS_NAME
from ccfld.service.display import RunningDisplay, state_of
from ccfld.state.files import write_atomically
from ccfld.state.format import HOLDS_FILE, BootHeader, Document, read_holds
from ccfld.text import printable
from ccfld.timers import Timer

log = logging.getLogger(__name__)

_PATIENCE_S = 0.25  # a caller waits no longer for a disk that hangs
# The least times between two writes that nobody waits for.
_CHOICE_GAP_S, _GAP_S = 0.05, 1.0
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
        self._folder_boot = ""
        self._forgets = False
        self._written: Document | None = None
        self._latest: dict[str, Saved] = {}  # as last handed to the worker
        self._timer = Timer(self.save)
        self._written_at = -inf

    def load(self) -> Document | None:
        try:
            if document := read_holds(self._path.parent, self._boot):
                self._prove_current(document)
        except (OSError, ValueError) as error:
            words = "%s is ignored, as it cannot be read or kept up to date: %s"
            log.warning(words, self._path, printable(str(error)))
            return None
        if document:
            self._bus_id, self._last_cookie = document["bus_id"], int(document["last_cookie"])
        return document

    def _prove_current(self, document: Document) -> None:
        """A daemon removes the file if it cannot write it. A read-only folder allows neither."""
        try:
            write_atomically(self._path, json.dumps(document).encode(), sync=False)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise

    def start(self) -> None:
        for name, display in self._displays.items():
            self._latest[name] = display.model.saved()
            display.on_saved.append(partial(self._on_change, name))

    def observe_folder(self, boot: str) -> None:
        """The displays have taken in the state that the state folder got in that boot."""
        self._folder_boot = boot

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

    def _on_change(self, name: str, before: Saved, after: Saved) -> None:
        pressing = urgency(before, after, self._latest[name], BOOT)
        if pressing is NOW:
            self.save()
        elif pressing:
            is_choice = urgency(before, after, self._latest[name], LASTING)
            self._save_after(_CHOICE_GAP_S if is_choice else _GAP_S)

    def _save_after(self, gap_s: float) -> None:
        due_at = self._written_at + gap_s
        if due_at <= self._clock.now():
            self.save()
        elif due_at < self._timer.due_at:
            self._timer.set_at(due_at)

    def save(self) -> asyncio.Future[None]:
        """The future ends when the file is written, or is not worth waiting for. It never fails."""
        self._timer.cancel()
        self._written_at = self._clock.now()
        if self._next is None or self._next.done():
            loop = asyncio.get_running_loop()
            self._next = loop.create_future()
            timer = loop.call_later(_PATIENCE_S, _finish, self._next)
            self._next.add_done_callback(lambda _: timer.cancel())
        saved = self._next
        if not self._writing:
            self._begin_write()
        return saved

    async def forget(self) -> None:
        """Let the next daemon start lit, and go by the state folder. Holds and scales are kept."""
        self._forgets = True
        await self.save()

    def close(self) -> None:
        self._timer.cancel()
        self._worker.close()

    def _begin_write(self) -> None:
        self._writing, waiters, self._next = True, self._next, None
        saved = self._latest = {name: each.model.saved() for name, each in self._displays.items()}
        if self._forgets:
            saved = {name: _after_a_stop(each) for name, each in saved.items()}
        header = BootHeader(
            boot=self._boot,
            bus_id=self._bus_id,
            last_cookie=self._last_cookie,
            folder_boot=self._folder_boot,
        )
        document = HOLDS_FILE.compose(state_of(self._displays, saved), header, {})
        if document == self._written and not (self._failing or self._forgets):
            self._end_write(waiters, None)
        else:
            self._written = document
            stamped = document if self._forgets else document | {"uptime_s": self._clock.uptime()}
            self._worker.submit(partial(self._write, stamped), partial(self._end_write, waiters))

    def _write(self, document: Document) -> str | None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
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
            words = "%s: %s; holds, power and unsaved levels will not outlive a crash"
            log.warning(words, self._path, failure)
        self._writing, self._failing = False, bool(failure)
        _finish(waiters)
        if self._next:
            self._begin_write()
        elif failure:
            self._save_after(_GAP_S)


def _after_a_stop(saved: Saved) -> Saved:
    clients = SavedDisplay(holds=saved.display.holds, scales=saved.display.scales)
    return saved._replace(display=clients)


def _finish(future: asyncio.Future[None] | None) -> None:
    if future and not future.done():
        future.set_result(None)
