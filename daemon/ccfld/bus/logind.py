"""Hold sleep back until the lamps are down, and say when the machine is awake again."""

import asyncio
import logging
import os
from collections.abc import Awaitable, Callable
from functools import partial

from ccfld.bus import wire
from ccfld.bus.connection import Connection, Outcome
from ccfld.bus.errors import BusError

log = logging.getLogger(__name__)

_LOGIND = "org.freedesktop.login1"
_PATH = "/org/freedesktop/login1"
_MANAGER = "org.freedesktop.login1.Manager"
_RULE = (
    f"type='signal',sender='{_LOGIND}',path='{_PATH}',"
    f"interface='{_MANAGER}',member='PrepareForSleep'"
)
_LOCK = ("sleep", "ccfld", "Power the backlight down in order", "delay")

PATIENCE_S = 4.0  # logind waits for 5 s unless it is configured otherwise


class SleepWatcher:
    """Calls `before_sleep` and `after_sleep` as logind says.

    `before_sleep` is never cancelled, because it may be waiting on something shared. If it ends
    after the machine has woken, `after_sleep` is called once more, to have the last word.
    """

    def __init__(
        self,
        before_sleep: Callable[[], Awaitable[None]],
        after_sleep: Callable[[], None],
        patience_s: float = PATIENCE_S,
    ) -> None:
        self._before_sleep = before_sleep
        self._after_sleep = after_sleep
        self._patience_s = patience_s
        self._connection: Connection | None = None
        self._owner = ""
        self._lock: int | None = None
        self._was_refused = False
        self._deadline: asyncio.TimerHandle | None = None
        """Set from logind's announcement until the machine is awake again."""
        self._preparations: set[asyncio.Task[None]] = set()

    def attach(self, connection: Connection | None) -> None:
        """Follow logind on this connection from now on, or on none."""
        self._connection = connection
        self._set_owner("")
        if connection is not None:
            connection.on_owner_changed(self._on_owner_changed)
            connection.listen(_MANAGER, "PrepareForSleep", "b", self._on_prepare_for_sleep)
            on_matched = partial(self._on_matched, connection)
            connection.match_owner(_LOGIND, on_matched)
            connection.ask_broker("AddMatch", _RULE, "", on_matched)
            connection.ask_broker("GetNameOwner", _LOGIND, "s", partial(self._on_found, connection))

    def _on_matched(self, connection: Connection, outcome: Outcome) -> None:
        if isinstance(outcome, BusError) and not connection.closed:
            log.warning("cannot listen to logind: %s", outcome)

    def _on_found(self, connection: Connection, outcome: Outcome) -> None:
        if connection.closed or connection is not self._connection:
            return
        if isinstance(outcome, BusError):
            log.info("logind is not on the bus, so sleep will not be announced")
        else:
            self._set_owner(outcome[0])

    def _on_owner_changed(self, name: str, owner: str) -> None:
        if name == _LOGIND and self._connection is not None:
            self._set_owner(owner)

    def _set_owner(self, owner: str) -> None:
        if owner == self._owner:
            return
        self._owner = owner
        self._was_refused = False
        self._release_lock()
        if self._deadline is not None:  # whoever announced the sleep will never announce its end
            self._wake()
        else:
            self._take_lock()

    def _on_prepare_for_sleep(self, message: wire.Message) -> None:
        if not self._owner or message.header.sender != self._owner:
            return
        [going_to_sleep] = message.values()
        if not going_to_sleep:
            self._wake()
        elif self._deadline is None:
            self._deadline = asyncio.get_running_loop().call_later(self._patience_s, self._on_late)
            task = asyncio.create_task(self._prepare(self._deadline))
            self._preparations.add(task)
            task.add_done_callback(self._preparations.discard)

    async def _prepare(self, deadline: asyncio.TimerHandle) -> None:
        if self._deadline is not deadline:  # the sleep was over before this task could start
            return
        try:
            await self._before_sleep()
        except Exception:
            log.exception("could not prepare for sleep")
        if self._deadline is deadline:
            deadline.cancel()
            self._release_lock()
        elif self._deadline is None:
            self._after_sleep()

    def _on_late(self) -> None:
        log.warning("not ready for sleep after %g s; letting it go ahead", self._patience_s)
        self._release_lock()

    def _wake(self) -> None:
        if self._deadline is not None:
            self._deadline.cancel()
            self._deadline = None
        self._take_lock()
        self._after_sleep()

    def _take_lock(self) -> None:
        if self._connection is not None and self._owner:
            target = (self._owner, _PATH, _MANAGER, "Inhibit")
            on_lock = partial(self._on_lock, self._connection, self._owner)
            self._connection.request(target, "ssss", _LOCK, "h", on_lock)

    def _on_lock(self, connection: Connection, owner: str, outcome: Outcome) -> None:
        current = connection is self._connection and not connection.closed and owner == self._owner
        if isinstance(outcome, BusError):
            if current and not self._was_refused:
                self._was_refused = True
                log.warning(
                    "logind gave no delay lock (%s), so sleep may begin with the lamps lit; "
                    "install polkit, or let it allow org.freedesktop.login1.inhibit-delay-sleep",
                    outcome,
                )
        elif current and (self._deadline is None or self._preparations):
            self._release_lock()
            self._lock = outcome[0]
        else:
            os.close(outcome[0])

    def _release_lock(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None
