"""A display's loop: plan, let the driver write the difference, take in what it reports.

One pass is in flight at a time, and whatever happens meanwhile is gathered into the next.
"""

import asyncio
from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any, Protocol, TypeVar

from ccfld.bus.dispatch import PromptFuture
from ccfld.bus.errors import BusError
from ccfld.drivers.cascade import Cascade
from ccfld.drivers.state import Orders, Power, Report, Wanted
from ccfld.hardware.ports import SHORTEST_SUSPEND_S, Platform
from ccfld.policy.planner import Planner
from ccfld.policy.precedence import Outcome
from ccfld.service.beat import call_on_beat
from ccfld.service.errors import HARDWARE

T = TypeVar("T")

_STUCK_S = 3.0  # with no transfer ending, well or badly
_CALLER_PATIENCE_S = 4.0


class Owner(Protocol):
    def overdrive_booked(self) -> bool: ...

    def due_restrikes(self, now: float) -> frozenset[str]: ...

    def on_suspended(self, seconds: float) -> None: ...

    def on_report(self, outcome: Outcome, report: Report) -> None: ...


class DisplayLoop:
    def __init__(
        self, platform: Platform, name: str, planner: Planner, driver: Cascade[Any], owner: Owner
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._clock = platform.clock
        self._worker = platform.worker(name)
        self._planner = planner
        self._driver = driver
        self._owner = owner
        self._running = self._busy = self._again = self._has_faults = False
        self._poll = self._clear_faults = self._resumed = False
        self._next: asyncio.Future[None] | None = None
        self._current: asyncio.Future[None] | None = None
        self._last: tuple[Wanted, Report] | None = None
        self._poll_timer: asyncio.TimerHandle | None = None
        self._frame_timer: asyncio.TimerHandle | None = None
        self._began_at = self._turned_at = self._clock.now()
        self._suspended_s = self._clock.suspended()

    @property
    def turning(self) -> bool:
        """A slow bus still counts as turning. A transfer that never returns does not."""
        idle_s = self._clock.now() - max(self._turned_at, self._driver.transferred_at)
        return idle_s < self._planner.config.poll_ms / 1000 + _STUCK_S

    def on_worker(self, job: Callable[[], T]) -> asyncio.Future[T]:
        """Run a job between passes. An OSError from it goes to the future."""
        future: asyncio.Future[T] = self._loop.create_future()

        def attempt() -> Callable[[], None]:
            try:
                return partial(future.set_result, job())
            except OSError as error:
                return partial(future.set_exception, error)

        self._worker.submit(attempt, lambda settle: None if future.done() else settle())
        return future

    def start(self) -> asyncio.Future[None]:
        self._running = True
        first = self.apply()
        self._tick()
        return first

    def close(self) -> None:
        self._running = False
        for timer in self._poll_timer, self._frame_timer:
            if timer:
                timer.cancel()
        self._worker.submit(self._driver.close, lambda _: None)
        self._worker.close()

    def apply(self, *, clear_faults: bool = False, resumed: bool = False) -> asyncio.Future[None]:
        """Wake, and return a future of the next pass, which all who wait for it share."""
        self._clear_faults |= clear_faults
        self._resumed |= resumed
        if self._next is None:
            self._next = PromptFuture(loop=self._loop)
        future = self._next
        self.wake()
        return future

    def poll(self) -> None:
        self._poll = True
        self.wake()

    def wake(self) -> None:
        """A fact has changed."""
        if self._busy:
            self._again = True
        elif self._running:
            self._turn()

    def _tick(self) -> None:
        self._poll_timer = call_on_beat(self._planner.config.poll_ms / 1000, self._tick)
        if self._busy and self._clock.now() - self._began_at > _CALLER_PATIENCE_S:
            for future in self._current, self._next:
                _settle(future, "the bus hangs")
            self._next = None
        self.poll()

    def _turn(self) -> None:
        planner, now = self._planner, self._clock.now()
        self._busy, self._again = True, False
        if (slept_s := self._clock.suspended() - self._suspended_s) > SHORTEST_SUSPEND_S:
            self._suspended_s += slept_s
            self._owner.on_suspended(slept_s)
        plan = planner.plan(now, overdrive_booked=self._owner.overdrive_booked())
        self._set_frame_timer(plan.next_change_s)
        power = Power.LIT if plan.outcome.lit else Power.ASLEEP if planner.asleep else Power.OFF
        wanted = Wanted(
            power, plan.burst, plan.current, plan.overdrive_steps, planner.frequency_step
        )
        # The chips may lose their supply on the way into sleep, and that is not worth a fault.
        poll = (self._poll and not planner.asleep) or self._clear_faults or self._resumed
        self._current, self._next = self._next, None
        if self._last and self._last[0] == wanted and not (poll or self._current):
            self._finish(plan.outcome, wanted, self._last[1])
            return
        restrike = self._owner.due_restrikes(now) if poll and plan.outcome.lit else frozenset()
        orders = Orders(
            poll, restrike, self._clear_faults, self._resumed, planner.overdrive.remaining_s
        )
        self._poll = self._clear_faults = self._resumed = False
        self._began_at = now
        self._worker.submit(
            partial(self._driver.sync, wanted, orders), partial(self._finish, plan.outcome, wanted)
        )

    def _set_frame_timer(self, seconds: float) -> None:
        if self._frame_timer:
            self._frame_timer.cancel()
        self._frame_timer = None if seconds == inf else self._loop.call_later(seconds, self.wake)

    def _finish(self, outcome: Outcome, wanted: Wanted, report: Report) -> None:
        # Callers need not wait for the book-keeping, but they hear of faults before the reply.
        had_faults, self._has_faults = self._has_faults, report.has_faults
        if not (had_faults or self._has_faults):
            _settle(self._current, report.failure)
        self._last = wanted, report
        self._turned_at = self._clock.now()
        try:
            self._owner.on_report(outcome, report)
        finally:
            self._busy = False
            _settle(self._current, report.failure)
        if self._again:
            self.wake()


def _settle(future: asyncio.Future[None] | None, failure: str | None) -> None:
    if future is None or future.done():
        return
    if failure is None:
        future.set_result(None)
    else:
        future.set_exception(BusError(HARDWARE, f"{failure}; the request is kept for later"))
        future.exception()  # nobody need be waiting
