"""Hold sleep back until the lamps are down, and say when the machine wakes or shuts down."""

import asyncio
import logging
import os
from collections.abc import Awaitable, Callable

from dbus_next import ErrorType, Message

from ccfld.dbus.connection import BROKER, Connection
from ccfld.dbus.errors import BusError
from ccfld.errors import CcfldError
from ccfld.tasks import spawn

log = logging.getLogger(__name__)

_LOGIND = "org.freedesktop.login1"
_MANAGER = "/org/freedesktop/login1", "org.freedesktop.login1.Manager"
_RULE = f"type='signal',sender='{_LOGIND}',interface='{_MANAGER[1]}'"
_LOCK = ["sleep", "ccfld", "Power the backlight down in order", "delay"]

PATIENCE_S = 4.0  # logind waits for 5 s unless it is configured otherwise


class LogindWatcher:
    """Calls `before_sleep`, `after_sleep` and `on_shutdown` as logind says.

    `before_sleep` is never cancelled, because it may be waiting on something shared. If it ends
    after the machine has woken, `after_sleep` is called once more, to have the last word.
    logind is followed on any bus, but its absence is logged only where it is `expected`.
    """

    def __init__(
        self,
        before_sleep: Callable[[], Awaitable[None]],
        after_sleep: Callable[[], None],
        on_shutdown: Callable[[bool], None],
        expected: bool = True,
    ) -> None:
        self._before_sleep, self._after_sleep = before_sleep, after_sleep
        self._on_shutdown = on_shutdown
        self._expected = expected
        self._bus: Connection
        self._owner: str | None = None  # empty while logind is away, and None until that is known
        self._lock: int | None = None
        self._was_refused = False
        self._sleep: asyncio.Future[None] | None = None  # its preparation; kept until the wake-up

    def attach(self, bus: Connection) -> None:
        """Follow logind for as long as this connection lasts. It must match `OWNER_RULE`."""
        self._bus, self._owner = bus, None
        bus.on_signal(self._on_signal)
        bus.ended.add_done_callback(lambda _: self._set_owner(""))
        spawn(self._find_logind())

    async def _find_logind(self) -> None:
        try:
            await self._bus.ask_broker("AddMatch", "s", _RULE)
            owner = await self._bus.ask_broker("GetNameOwner", "s", _LOGIND)
            if self._owner is None:  # or a signal has brought later news
                self._set_owner(owner)
        except CcfldError as error:
            if self._expected:
                log.info("logind is not to be found, so it will not announce sleep: %s", error)

    def _on_signal(self, signal: Message) -> None:
        what = signal.sender, signal.member, signal.signature
        if what == (BROKER, "NameOwnerChanged", "sss") and signal.body[0] == _LOGIND:
            self._set_owner(signal.body[2])
        elif what == (self._owner, "PrepareForShutdown", "b"):
            self._on_shutdown(signal.body[0])
        elif what == (self._owner, "PrepareForSleep", "b"):
            if not signal.body[0]:
                self._wake()
            elif self._sleep is None:
                self._sleep = spawn(self._prepare())

    def _set_owner(self, owner: str) -> None:
        self._owner, self._was_refused = owner, False
        self._keep_lock(None)
        if self._sleep:  # whoever announced the sleep will never announce its end
            self._wake()
        elif owner:
            spawn(self._take_lock(owner))

    async def _prepare(self) -> None:
        this = asyncio.current_task()
        _, late = await asyncio.wait([spawn(self._power_down(this))], timeout=PATIENCE_S)
        if self._sleep is this:
            if late:
                log.warning("not ready for sleep after %g s; letting it go ahead", PATIENCE_S)
            self._keep_lock(None)

    async def _power_down(self, sleep: object) -> None:
        if self._sleep is sleep:  # or it was over before this task could start
            await self._before_sleep()
            if self._sleep is None:
                self._after_sleep()

    def _wake(self) -> None:
        self._sleep = None
        if self._owner:
            spawn(self._take_lock(self._owner))
        self._after_sleep()

    async def _take_lock(self, owner: str) -> None:
        """A logind that is busy at boot can take any time, so we wait for as long as it lives."""
        try:
            call = Message(owner, *_MANAGER, "Inhibit", signature="ssss", body=_LOCK)
            fds = (await self._bus.ask(call, timeout_s=None)).unix_fds
        except CcfldError as error:
            if not isinstance(error, BusError) or owner != self._owner:
                return
            if error.name == ErrorType.NO_REPLY.value:
                await asyncio.sleep(1)  # it was the broker's patience that ran out
                spawn(self._take_lock(owner))
            elif not self._was_refused:
                self._was_refused = True
                log.warning(
                    "logind gave no delay lock (%s), so sleep may begin with the lamps lit "
                    "unless the module ccfl_backlight announces it; "
                    "install polkit, or let it allow org.freedesktop.login1.inhibit-delay-sleep",
                    error,
                )
            return
        for fd in fds:
            if owner == self._owner and not (self._sleep and self._sleep.done()):
                self._keep_lock(fd)
            else:
                os.close(fd)

    def _keep_lock(self, lock: int | None) -> None:
        if self._lock is not None:
            os.close(self._lock)
        self._lock = lock
