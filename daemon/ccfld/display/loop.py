"""A display's loop: plan, let the driver write the difference, take in what it reports.

One pass is in flight at a time, and whatever happens meanwhile is gathered into the next. While
nothing happens at all, the loop *dozes*: the worker polls by itself, and speaks up only with news.
"""

import asyncio
from collections.abc import Callable
from functools import partial
from math import ceil, inf
from typing import Any, NamedTuple, Protocol, TypeVar

from ccfld.bus.dispatch import PromptFuture
from ccfld.bus.errors import BusError
from ccfld.display.errors import HARDWARE
from ccfld.drivers.cascade import Cascade
from ccfld.drivers.state import Orders, Power, Report, Wanted
from ccfld.hardware.ports import Platform, slept_since
from ccfld.policy.planner import Planner
from ccfld.policy.precedence import Outcome
from ccfld.timers import call_aligned

T = TypeVar("T")

_STUCK_S = 3.0  # with no transfer ending, well or badly
_CALLER_PATIENCE_S = 4.0
_DOZE_S = 5.0  # the lamp counters and overdrive's rest are brought up to date this often


class Owner(Protocol):
    def overdrive_booked(self) -> bool: ...

    def due_restrikes(self, now: float) -> frozenset[str]: ...

    def on_suspended(self, seconds: float) -> None: ...

    def on_report(self, outcome: Outcome, report: Report) -> None: ...

    def on_dimmed(self, outcome: Outcome, report: Report) -> None:
        """In place of `on_report`, when nothing but the level has moved."""


class _Pass(NamedTuple):
    outcome: Outcome
    wanted: Wanted
    report: Report
    has_faults: bool

    def only_dims(self, before: "_Pass") -> bool:
        moved = self.wanted != before.wanted and not self.report.failure
        return moved and self.wanted.same_but_for_level(before.wanted)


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
        self._running = self._busy = self._again = self._dozing = False
        self._poll = self._clear_faults = self._resumed = False
        self._next: asyncio.Future[None] | None = None
        self._current: asyncio.Future[None] | None = None
        self._last: _Pass | None = None
        self._poll_timer: asyncio.TimerHandle | None = None
        self._frame_timer: asyncio.TimerHandle | None = None
        self._began_at = self._turned_at = self._clock.now()
        self._suspended_s = self._clock.suspended()

    @property
    def turning(self) -> bool:
        """A slow bus still counts as turning. A transfer that never returns does not."""
        idle_s = self._clock.now() - max(self._turned_at, self._driver.transferred_at)
        return idle_s < self._poll_s + _STUCK_S

    @property
    def _poll_s(self) -> float:
        return self._planner.config.poll_ms / 1000

    def on_worker(self, job: Callable[[], T]) -> asyncio.Future[T]:
        """Run a job before `start`. An OSError from it goes to the future."""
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
        self._set_poll_timer()
        if self._busy and self._clock.now() - self._began_at > _CALLER_PATIENCE_S:
            for future in self._current, self._next:
                _settle(future, "the bus hangs")
            self._next = None
        self._poll |= not self._dozing
        self.wake()

    def _set_poll_timer(self) -> None:
        if self._poll_timer:
            self._poll_timer.cancel()
        polls = ceil(_DOZE_S / self._poll_s) if self._dozing else 1
        self._poll_timer = call_aligned(polls * self._poll_s, self._tick)

    def _turn(self) -> None:
        planner, now = self._planner, self._clock.now()
        self._busy, self._again = True, False
        if slept_s := slept_since(self._clock, self._suspended_s):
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
        if self._last and self._last.wanted == wanted and not (poll or self._current):
            self._finish(plan.outcome, wanted, self._last.report, polled=False)
            return
        restrike = self._owner.due_restrikes(now) if poll and plan.outcome.lit else frozenset()
        orders = Orders(
            poll, restrike, self._clear_faults, self._resumed, planner.overdrive.remaining_s
        )
        self._poll = self._clear_faults = self._resumed = False
        self._began_at = now
        if self._dozing:
            self._rouse()
        self._worker.submit(
            partial(self._driver.sync, wanted, orders),
            partial(self._finish, plan.outcome, wanted, polled=poll),
        )

    def _set_frame_timer(self, seconds: float) -> None:
        if self._frame_timer:
            self._frame_timer.cancel()
        self._frame_timer = None if seconds == inf else self._loop.call_later(seconds, self.wake)

    def _finish(self, outcome: Outcome, wanted: Wanted, report: Report, *, polled: bool) -> None:
        last, this = self._last, _Pass(outcome, wanted, report, report.has_faults)
        calm = not (this.has_faults or (last and last.has_faults))
        if calm:  # callers need not wait for the book-keeping, but hear of faults before the reply
            _settle(self._current, report.failure)
        self._last = this
        if not self._dozing:  # for then only the worker's transfers show that it lives
            self._turned_at = self._clock.now()
        try:
            if calm and not polled and last and this.only_dims(last):
                self._owner.on_dimmed(outcome, report)
            else:
                self._owner.on_report(outcome, report)
        finally:
            self._busy = False
            _settle(self._current, report.failure)
        if self._again:
            self.wake()
        elif polled and this == last and self._may_doze(this):
            self._doze(this)

    def _may_doze(self, last: _Pass) -> bool:
        """Not if time alone may bring a new strike, the next frame or the refund of a booking."""
        waiting = last.has_faults or self._frame_timer or self._owner.overdrive_booked()
        return self._running and not (waiting or self._planner.asleep)

    def _doze(self, usual: _Pass) -> None:
        suspended_s, orders = self._suspended_s, Orders(poll=True)

        def poll() -> Report | None:
            """Any report ends the doze."""
            if slept_since(self._clock, suspended_s):
                return usual.report  # a poll would take the chips' loss of power for a fault
            report = self._driver.sync(usual.wanted, orders)
            return None if report == usual.report else report

        def on_news(report: Report | None) -> None:
            last, report = self._last or usual, report or usual.report
            self._last = last._replace(report=report, has_faults=report.has_faults)
            self._rouse()
            self._owner.on_report(last.outcome, report)
            self.wake()

        self._worker.submit(poll, on_news, self._poll_s)
        self._dozing = True
        self._set_poll_timer()

    def _rouse(self) -> None:
        self._dozing = False
        if self._running:
            self._set_poll_timer()


def _settle(future: asyncio.Future[None] | None, failure: str | None) -> None:
    if future is None or future.done():
        return
    if failure is None:
        future.set_result(None)
    else:
        future.set_exception(BusError(HARDWARE, f"{failure}; the request is kept for later"))
        future.exception()  # nobody need be waiting
