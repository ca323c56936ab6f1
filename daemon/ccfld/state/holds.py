"""Holds and power, kept for a daemon that starts again in the same boot."""

import asyncio
import json
import logging
import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Annotated, cast

from ccfld.hardware.ports import Platform, Worker
from ccfld.model.holds import Hold, Holds
from ccfld.names import HOLDS_FILE
from ccfld.record import Record, Where, from_data, to_data
from ccfld.state.format import Level
from ccfld.text import printable

log = logging.getLogger(__name__)

_FORMAT_VERSION = 1
_MAX_BYTES = 4 << 20
_PATIENCE_S = 0.25  # a caller waits no longer for a disk that hangs
_LAST_COOKIE = 0xFFFF_FFFF
_COOKIES_PER_S = 100  # at which 32 bits last for 497 days awake

_Cookie = Annotated[int, Where(lambda cookie: 0 <= cookie <= _LAST_COOKIE)]


class _SavedHold(Record):
    cookie: _Cookie
    owner: Annotated[str, Where(str.isprintable)]
    reason: Annotated[str, Where(str.isprintable)]
    floor: Level
    ceiling: Level
    fade_s: Annotated[float, Where(lambda seconds: 0 <= seconds <= 60)]
    blank: bool


class _SavedDisplay(Record):
    power: bool = True
    holds: tuple[_SavedHold, ...] = ()


class _Saved(Record):
    version: Annotated[int, Where(lambda version: version == _FORMAT_VERSION)]
    boot: str
    bus_id: str
    last_cookie: _Cookie
    displays: dict[str, _SavedDisplay]


class HoldsFile:
    """It also hands out the cookies, which no two holds of one boot may share."""

    def __init__(self, platform: Platform, folder: Path) -> None:
        self._platform = platform
        self._path = folder / HOLDS_FILE
        self._boot = platform.clock.boot()
        found = self._load()
        self.bus_id = found.bus_id if found else ""  # of the broker that the owners are on
        self._last_cookie = found.last_cookie if found else 0
        self._found = found.displays if found else {}
        self._displays: dict[str, Holds] = {}
        self._worker: Worker | None = None
        self._writing = False
        self._next: asyncio.Future[None] | None = None  # shared by those who await the next write
        self._failing = False
        self._keeps_power = True

    def _load(self) -> _Saved | None:
        try:
            with open(self._path, "rb") as file:
                saved = cast(_Saved, from_data(_Saved, json.loads(file.read(_MAX_BYTES))))
        except (FileNotFoundError, NotADirectoryError):
            return None
        except (OSError, ValueError, RecursionError) as error:
            log.warning(
                "%s is ignored, as it cannot be read: %s", self._path, printable(str(error))
            )
            return None
        return saved if saved.boot == self._boot else None

    def keep(self, name: str, holds: Holds, *, can_switch_off: bool) -> None:
        """Give a display what it had, and save its holds from now on."""
        self._displays[name] = holds
        found, now = self._found.pop(name, _SavedDisplay()), self._platform.clock.now()
        holds.set_power(found.power or not can_switch_off, now)
        for saved in found.holds:
            if can_switch_off or not saved.blank:
                hold = Hold(*(getattr(saved, field) for field in Hold._fields))
                holds.add(saved.cookie, hold, now, at_once=True)

    def new_cookie(self) -> int:
        """The clock keeps them apart even if the file is lost, as it is when the unit stops."""
        by_clock = int(self._platform.clock.now() * _COOKIES_PER_S) % _LAST_COOKIE
        while True:
            self._last_cookie = max(self._last_cookie % _LAST_COOKIE, by_clock) + 1
            if not any(self._last_cookie in holds.by_cookie for holds in self._displays.values()):
                return self._last_cookie

    def save(self) -> asyncio.Future[None]:
        """The future ends when the file is written, or is not worth waiting for. It never fails."""
        if self._next is None or self._next.done():
            loop = asyncio.get_running_loop()
            self._next = loop.create_future()
            timer = loop.call_later(_PATIENCE_S, _finish, self._next)
            self._next.add_done_callback(lambda _: timer.cancel())
        saved = self._next
        if not self._writing:
            self._begin_write()
        return saved

    async def forget_power(self) -> None:
        """Let the next daemon start lit. The lamps stay as they are until then."""
        self._keeps_power = False
        if not all(holds.power for holds in self._displays.values()):
            await self.save()

    def close(self) -> None:
        if self._worker:
            self._worker.close()

    def _begin_write(self) -> None:
        self._worker = self._worker or self._platform.worker("holds")
        self._writing, waiters, self._next = True, self._next, None
        self._worker.submit(
            partial(self._write, self._snapshot()), partial(self._end_write, waiters)
        )

    def _snapshot(self) -> _Saved:
        displays = {
            name: _SavedDisplay(
                power=holds.power or not self._keeps_power,
                holds=tuple(
                    _SavedHold(cookie=c, **h._asdict()) for c, h in holds.by_cookie.items()
                ),
            )
            for name, holds in self._displays.items()
        }
        return _Saved(
            version=_FORMAT_VERSION,
            boot=self._boot,
            bus_id=self.bus_id,
            last_cookie=self._last_cookie,
            displays=displays,
        )

    def _write(self, saved: _Saved) -> str | None:
        """With no sync, since nothing in the file is of use after a power cut."""
        scratch = f"{self._path}.new"
        try:
            with open(scratch, "w") as file:
                json.dump(to_data(saved), file)
            os.replace(scratch, self._path)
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
