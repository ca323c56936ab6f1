"""When the lasting state is saved, on a flash disk that may be late, full, read-only or cut off."""

import asyncio
import errno
import logging
from collections.abc import Callable, Mapping
from functools import partial
from math import inf
from typing import NamedTuple

from ccfld.hardware.ports import Platform
from ccfld.model.events import Gap, Loaded, OnDisk, RecordProved
from ccfld.model.saved import COUNTERS_S, LASTING, NOW, SOON, Saved, urgency
from ccfld.record import from_data
from ccfld.service.boot_store import BootStore
from ccfld.service.display import RunningDisplay, state_of
from ccfld.state.folder import News, StateFolder
from ccfld.state.format import HOLDS_FILE, NOTHING, BootHeader, Stamp, State, join
from ccfld.timers import Timer

log = logging.getLogger(__name__)

_QUIET_S = 2  # a slider has come to rest
_LONGEST_DELAY_S = 10
_RETRY_S = 60
_WATCH_S = 1
_PROOF_S = 0.25  # a start waits no longer to learn whether saving works
_BOOTING_S = 10  # for so long, it is no news that the folder is not mounted or not yet ours
_NOT_THERE_YET = {errno.ENOENT, errno.EACCES, errno.EROFS}


class _Snapshot(NamedTuple):
    saved: dict[str, Saved]  # by display
    cached: bytes


class Store:
    def __init__(
        self,
        platform: Platform,
        folder: StateFolder,
        boot_store: BootStore,
        displays: Mapping[str, RunningDisplay],
        make_cache: Callable[[], bytes],
    ) -> None:
        self._clock = platform.clock
        self._loop = asyncio.get_running_loop()
        self._worker = platform.worker("state")
        self._folder = folder
        self._writable = folder.is_writable()
        self._boot_store = boot_store
        self._displays = displays
        self._make_cache = make_cache
        self._running = False
        self._unproved = False  # what was last loaded is the latest state, if the next save works
        self._latest: dict[str, Saved] = {}  # as last handed to the worker
        self._saved: _Snapshot | None = None
        self._saving: _Snapshot | None = None
        self._again = self._failing = self._watching = False
        self._idle: list[asyncio.Future[None]] = []
        self._first_wall_offset_s = self._clock.wall() - self._clock.uptime()
        self._booted_at = self._clock.now() + _BOOTING_S
        self._timer = Timer(self._on_timer)
        self._watch_timer = Timer(self._watch)
        self._first_change_at = self._last_change_at = inf

    def load(self) -> None:
        """Tell the displays what both folders hold."""
        kept = self._boot_store.load()
        documents, complete = self._folder.load()
        header = from_data(BootHeader, kept) if kept else None
        if not (kept and header) or header.uptime_s is None:
            self._merge(
                News(NOTHING, join(({HOLDS_FILE: kept} if kept else {}) | documents), complete)
            )
            return
        # The last daemon knew all that it had read or saved. Anything else is late state.
        disk = join(documents)
        is_known = disk.stamp.boot in ("", header.boot, header.folder_boot)
        memory = join((documents if is_known else {}) | {HOLDS_FILE: kept})
        stamp = Stamp(boot=header.boot, uptime_s=header.uptime_s)
        recorded = frozenset(kept["displays"])
        self._tell(
            NOTHING, memory._replace(stamp=stamp, recorded=recorded), disk.stamp, latest=True
        )
        self._boot_store.observe_folder(header.folder_boot)
        if not is_known:
            self._merge(News(NOTHING, disk, complete))

    def _merge(self, news: News) -> None:
        self._unproved = news.complete
        self._boot_store.observe_folder(news.disk.stamp.boot)
        self._tell(news.base, news.disk, news.disk.stamp, latest=False)

    def _tell(self, base: State, disk: State, folders: Stamp, *, latest: bool) -> None:
        """`folders` is the state folder's stamp, which differs if this boot's file is in `disk`."""
        stamp, uptime_s = disk.stamp, self._clock.uptime()
        age_s, counters_s = self._age_s(stamp), self._age_s(folders)
        for name, display in self._displays.items():
            recorded = name in disk.recorded
            gap = Gap(age_s, stamp.boot, uptime_s, recorded, self._writable, latest, counters_s)
            names = name, display.controller_names
            display.tell(Loaded(base.of(*names), disk.of(*names), gap))

    def _age_s(self, stamp: Stamp) -> float:
        uptime_s = self._clock.uptime()
        if stamp.boot == self._clock.boot():
            return max(0.0, uptime_s - stamp.uptime_s)
        # The wall clock can jump, so it is believed only across a boot, and not for a recent step.
        wall_s = min(self._clock.wall(), uptime_s + self._first_wall_offset_s)
        return max(uptime_s, wall_s - stamp.wall_s)

    async def start(self) -> None:
        self._running = True
        self._timer.set_after(COUNTERS_S)
        self._boot_store.start()
        for name, display in self._displays.items():
            self._latest[name] = display.model.saved()
            display.on_saved.append(partial(self._on_change, name))
        if self._unproved and any(saved.display.heat for saved in self._latest.values()):
            self.save_now()
            await asyncio.wait([self._when_idle()], timeout=_PROOF_S)

    def _on_change(self, name: str, before: Saved, after: Saved) -> None:
        pressing = urgency(before, after, self._latest[name], LASTING)
        if pressing is NOW:
            self.save_now()
        elif pressing is SOON:
            self._last_change_at = self._clock.now()
            if self._first_change_at == inf:
                self._first_change_at = self._last_change_at
                self._timer.set_after(_QUIET_S)

    def _on_timer(self) -> None:
        due_at = min(self._last_change_at + _QUIET_S, self._first_change_at + _LONGEST_DELAY_S)
        if 0.01 < (wait_s := due_at - self._clock.now()) < inf:
            self._timer.set_after(wait_s)
        else:
            self.save_now()

    def save_now(self) -> None:
        if not self._running:
            return
        self._boot_store.save()  # so that the runtime folder is never the older of the two
        if self._saving:
            self._again = True
            return
        self._first_change_at = self._last_change_at = inf
        self._timer.set_after(COUNTERS_S)
        self._latest = {name: display.model.saved() for name, display in self._displays.items()}
        if (snapshot := _Snapshot(self._latest, self._make_cache())) != self._saved:
            self._saving = snapshot
            self._tell_displays()
            state = state_of(self._displays, snapshot.saved)
            write = partial(self._folder.save, state, snapshot.cached)
            self._worker.submit(partial(_attempt, write), self._on_written)

    @property
    def is_saving(self) -> bool:
        """Whether the last save has worked."""
        return self._saved is not None

    async def flush(self) -> None:
        self._booted_at = -inf  # there may be no later chance to tell of a failure
        if self._saving:
            self._folder.outdate()
        self.save_now()
        await self._when_idle()

    def _when_idle(self) -> asyncio.Future[None]:
        idle: asyncio.Future[None] = self._loop.create_future()
        if self._saving:
            self._idle.append(idle)
        else:
            idle.set_result(None)
        return idle

    def close(self) -> None:
        if self._saving:
            lost = ("the latest state",) if self._again else self._folder.unwritten
            words = " and ".join(lost) or "the second copies of its files"
            log.warning(
                "%s: the disk is too slow, so %s could not be saved", self._folder.path, words
            )
        self._running = False
        self._timer.cancel()
        self._watch_timer.cancel()
        self._worker.close()

    def _tell_displays(self) -> None:
        """After a failure the disk may hold either state, so nothing is known of it."""
        known = [each for each in (self._saved, self._saving) if each] if self._saved else []
        for name, display in self._displays.items():
            display.tell(OnDisk(tuple(snapshot.saved[name] for snapshot in known)))

    def _on_written(self, outcome: News | OSError | None) -> None:
        self._saved, self._saving = (None if outcome else self._saving), None
        self._tell_displays()
        if isinstance(outcome, News):
            log.info("%s: saved state has appeared, and is taken up", self._folder.path)
            self._merge(outcome)
            self._again = True
        elif outcome is None:
            self._on_success()
        elif not isinstance(outcome, InterruptedError):
            self._on_failure(outcome)
        if self._again:
            self._again = False
            self.save_now()
        if self._running and self._watch_timer.due_at == inf:
            self._watch_timer.set_aligned(_WATCH_S)
        while self._idle and not self._saving:
            if not (waiter := self._idle.pop()).done():
                waiter.set_result(None)

    def _watch(self) -> None:
        self._watch_timer.set_aligned(_WATCH_S)
        if not (self._watching or self._saving):
            self._watching = True
            self._worker.submit(self._folder.has_changed, self._on_watched)

    def _on_watched(self, changed: bool) -> None:
        self._watching = False
        if changed:
            self._saved = None
            self.save_now()

    def _on_success(self) -> None:
        if self._failing:
            log.info("%s: the state is being saved again", self._folder.path)
        if self._unproved:
            for display in self._displays.values():
                display.tell(RecordProved())
            self._again |= any(saved.display.heat for saved in self._latest.values())
        self._failing = self._unproved = False

    def _on_failure(self, error: OSError) -> None:
        self._unproved = False
        booting = error.errno in _NOT_THERE_YET and self._clock.now() < self._booted_at
        if self._first_change_at == inf:
            self._timer.set_after(_BOOTING_S if booting else _RETRY_S)
        if not (booting or self._failing):
            self._failing = True
            log.error(
                "%s: the state cannot be saved: %s; until it can be, there is no overdrive, and "
                "no choice outlives this boot",
                self._folder.path,
                error.strerror or error,
            )


def _attempt(write: Callable[[], News | None]) -> News | OSError | None:
    try:
        return write()
    except OSError as error:
        return error
