"""A display's loop: plan, let the driver write the difference, take in what it reports.

That is one *pass*. One is in flight at a time, and all that happens meanwhile waits for the next.

    STOPPED --start--> WAITING --a need--> in flight --a report--> WAITING
                          |                    ^
        a poll found nothing new          a need that takes the driver
                          v                    |
                          +--> IDLE_POLLING ---+   (its news leads back to WAITING)
"""

import asyncio
from collections.abc import Callable
from enum import Enum, auto
from functools import partial
from math import ceil, inf
from typing import Any, NamedTuple, Protocol, TypeVar

from ccfld.dbus.errors import BusError
from ccfld.display.errors import HARDWARE
from ccfld.display.idle import poll_until_news
from ccfld.drivers.cascade import Cascade
from ccfld.drivers.messages import Orders, Power, Report, Wanted
from ccfld.hardware.ports import Platform, slept_since
from ccfld.model.planner import Planner
from ccfld.model.precedence import Outcome
from ccfld.timers import call_aligned

T = TypeVar("T")
Done = asyncio.Future[None]

_STUCK_S = 3.0  # with no transfer ending, well or badly
_CALLER_PATIENCE_S = 4.0
_IDLE_PLAN_S = 5.0  # the lamp counters and overdrive's rest are brought up to date this often


class Owner(Protocol):
    def overdrive_reserved(self) -> bool: ...

    def due_restrikes(self, now: float) -> frozenset[str]: ...

    def on_suspended(self, seconds: float) -> None: ...

    def on_report(self, outcome: Outcome, report: Report) -> None: ...


class Need(Enum):
    """Why there is to be another pass."""

    PLAN = auto()  # a fact has changed
    POLL = auto()
    CLEAR_FAULTS = auto()
    RESUME = auto()


class _Mode(Enum):
    STOPPED = auto()
    WAITING = auto()
    IDLE_POLLING = auto()


class _InFlight(NamedTuple):
    began_at: float
    callers: Done | None


class _Pass(NamedTuple):
    outcome: Outcome
    wanted: Wanted
    report: Report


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
        self._mode: _Mode | _InFlight = _Mode.STOPPED
        self._needs: set[Need] = set()
        self._callers: Done | None = None  # those who wait for the next pass share one future
        self._last: _Pass | None = None
        self._poll_timer: asyncio.TimerHandle | None = None
        self._frame_timer: asyncio.TimerHandle | None = None
        self._finished_at = self._clock.now()
        self._suspended_s = self._clock.suspended()

    @property
    def responsive(self) -> bool:
        """It is with a slow bus, and is not with a transfer that never returns."""
        silent_s = self._clock.now() - max(self._finished_at, self._driver.transferred_at)
        return silent_s < self._poll_s + _STUCK_S

    @property
    def _poll_s(self) -> float:
        return self._planner.config.poll_ms / 1000

    def on_worker(self, job: Callable[[], T]) -> asyncio.Future[T]:
        """Run a job between passes. An OSError from it goes to the future."""
        self._end_idle_polling()
        future: asyncio.Future[T] = self._loop.create_future()

        def attempt() -> Callable[[], None]:
            try:
                return partial(future.set_result, job())
            except OSError as error:
                return partial(future.set_exception, error)

        self._worker.submit(attempt, lambda settle: None if future.done() else settle())
        return future

    def start(self) -> Done:
        self._mode = _Mode.WAITING
        self._set_poll_timer()
        first = self.apply()
        self._begin_pass(Need.POLL)
        return first

    def close(self) -> None:
        self._mode = _Mode.STOPPED
        for timer in self._poll_timer, self._frame_timer:
            if timer:
                timer.cancel()
        self._worker.submit(self._driver.close, lambda _: None)
        self._worker.close()

    def wake(self, need: Need = Need.PLAN) -> None:
        # Not at once, so that a pass never sees half of what one event has to record.
        if not self._needs:
            self._loop.call_soon(self._begin_pass)
        self._needs.add(need)

    def apply(self, need: Need = Need.PLAN) -> Done:
        """Wake, and return a future that ends with the next pass."""
        self.wake(need)
        if self._callers is None:
            self._callers = self._loop.create_future()
        return self._callers

    def _set_poll_timer(self) -> None:
        if self._poll_timer:
            self._poll_timer.cancel()
        polls = ceil(_IDLE_PLAN_S / self._poll_s) if self._mode is _Mode.IDLE_POLLING else 1
        self._poll_timer = call_aligned(polls * self._poll_s, self._on_poll_timer)

    def _on_poll_timer(self) -> None:
        self._set_poll_timer()
        mode = self._mode
        if isinstance(mode, _InFlight) and self._clock.now() - mode.began_at > _CALLER_PATIENCE_S:
            for callers in mode.callers, self._callers:
                _answer(callers, "the bus hangs")
            self._callers = None
        self._begin_pass(Need.PLAN if mode is _Mode.IDLE_POLLING else Need.POLL)

    def _set_frame_timer(self, seconds: float) -> None:
        if self._frame_timer:
            self._frame_timer.cancel()
        self._frame_timer = None
        if seconds < inf:
            self._frame_timer = self._loop.call_later(seconds, self._begin_pass, Need.PLAN)

    def _begin_pass(self, *more: Need) -> None:
        self._needs.update(more)
        if not self._needs or self._mode not in (_Mode.WAITING, _Mode.IDLE_POLLING):
            return
        if slept_s := slept_since(self._clock, self._suspended_s):
            self._suspended_s += slept_s
            self._owner.on_suspended(slept_s)
        planner, now = self._planner, self._clock.now()
        needs, callers = self._needs, self._callers
        self._needs, self._callers = set(), None

        plan = planner.plan(now, overdrive_reserved=self._owner.overdrive_reserved())
        self._set_frame_timer(plan.next_change_s)
        power = Power.LIT if plan.outcome.lit else Power.ASLEEP if planner.asleep else Power.OFF
        wanted = Wanted(
            power, plan.burst, plan.current, plan.overdrive_steps, planner.frequency_step
        )
        clear_faults, resumed = Need.CLEAR_FAULTS in needs, Need.RESUME in needs
        # The chips may lose their supply on the way into sleep, and that is not worth a fault.
        poll = (Need.POLL in needs and not planner.asleep) or clear_faults or resumed
        if self._last and self._last.wanted == wanted and not (poll or callers):
            self._take_in(self._last._replace(outcome=plan.outcome))
            return

        restrike = self._owner.due_restrikes(now) if poll and plan.outcome.lit else frozenset()
        orders = Orders(poll, restrike, clear_faults, resumed, planner.overdrive.remaining_s)
        self._end_idle_polling()
        self._mode = _InFlight(now, callers)
        self._worker.submit(
            partial(self._driver.sync, wanted, orders),
            lambda report: self._end_pass(_Pass(plan.outcome, wanted, report), polled=poll),
        )

    def _end_pass(self, this: _Pass, *, polled: bool) -> None:
        flight, nothing_new = self._mode, polled and this == self._last
        if not isinstance(flight, _InFlight):
            return  # stopped meanwhile
        self._mode = _Mode.WAITING
        _answer(flight.callers, this.report.failure)
        self._take_in(this)
        if self._needs:
            self._begin_pass()
        elif nothing_new and not self._awaits_time(this.report):
            self._begin_idle_polling(this)

    def _take_in(self, this: _Pass) -> None:
        self._last = this
        if self._mode is _Mode.WAITING:  # otherwise only its transfers show that the worker lives
            self._finished_at = self._clock.now()
        self._owner.on_report(this.outcome, this.report)

    def _awaits_time(self, report: Report) -> bool:
        """Time alone may bring a new strike, the next frame or the release of reserved budget."""
        faults = any(reading.faults for reading in report.readings)
        return bool(
            faults or self._frame_timer or self._planner.asleep or self._owner.overdrive_reserved()
        )

    def _begin_idle_polling(self, usual: _Pass) -> None:
        def on_news(report: Report) -> None:
            self._end_idle_polling()
            self._take_in((self._last or usual)._replace(report=report))
            self.wake()

        poll = partial(self._driver.sync, usual.wanted, Orders(poll=True))
        poll_until_news(self._worker, self._clock, self._poll_s, poll, usual.report, on_news)
        self._mode = _Mode.IDLE_POLLING
        self._set_poll_timer()

    def _end_idle_polling(self) -> None:
        if self._mode is _Mode.IDLE_POLLING:
            self._mode = _Mode.WAITING
            self._set_poll_timer()


def _answer(callers: Done | None, failure: str | None) -> None:
    if callers is None or callers.done():
        return
    if failure is None:
        callers.set_result(None)
    else:
        callers.set_exception(BusError(HARDWARE, f"{failure}; the request is kept for later"))
        callers.exception()  # nobody need be waiting
