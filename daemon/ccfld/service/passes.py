"""Run a display's driver on its worker thread, one *pass* at a time.

A pass gives the driver what is wanted, and brings back its report. Whatever happens meanwhile
waits for the next pass, so a flood of calls costs a few writes.
"""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

from ccfld.dbus.errors import BusError
from ccfld.drivers.cascade import Cascade
from ccfld.drivers.messages import Orders, Report, Wanted
from ccfld.hardware.ports import Platform
from ccfld.service.errors import HARDWARE

T = TypeVar("T")
Done = asyncio.Future[None]

_STUCK_S = 3.0  # with no transfer ending, well or badly
_CALLER_PATIENCE_S = 4.0


class _InFlight(NamedTuple):
    wanted: Wanted
    began_at: float
    callers: Done | None


class Passes:
    def __init__(
        self, platform: Platform, name: str, driver: Cascade[Any], on_end: Callable[[Report], None]
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._now = platform.clock.now
        self._worker = platform.worker(name)
        self._driver = driver
        self._on_end = on_end
        self._in_flight: _InFlight | None = None
        self._callers: Done | None = None  # those who wait for the next pass share one future
        self._last_wanted: Wanted | None = None  # of the last pass that has ended
        self._ended_at = self._now()
        self._closed = False

    @property
    def busy(self) -> bool:
        return self._in_flight is not None

    def is_responsive(self, poll_s: float) -> bool:
        """A slow bus still counts as responsive. A transfer that never returns does not."""
        flight = self._in_flight
        if self._last_wanted and not flight:
            return True
        silent_s = self._now() - max(self._ended_at, self._driver.transferred_at)
        return silent_s < poll_s + _STUCK_S

    def have_carried_out(self, wanted: Wanted) -> bool:
        flight = self._in_flight
        return wanted == self._last_wanted and (flight is None or flight.wanted == wanted)

    def is_called_for(self, wanted: Wanted, orders: Orders) -> bool:
        return orders.poll or self._callers is not None or wanted != self._last_wanted

    def next_pass(self) -> Done:
        """A future that ends with the next pass, which it also calls for."""
        if self._callers is None:
            self._callers = self._loop.create_future()
        return self._callers

    def begin(self, wanted: Wanted, orders: Orders) -> None:
        flight = self._in_flight = _InFlight(wanted, self._now(), self._callers)
        self._callers = None
        self._worker.submit(partial(self._driver.sync, wanted, orders), partial(self._end, flight))

    def _end(self, flight: _InFlight, report: Report) -> None:
        if not self._closed:
            self._in_flight, self._last_wanted, self._ended_at = None, flight.wanted, self._now()
            _answer(flight.callers, report.failure)
            self._on_end(report)

    def fail_callers_if_hung(self) -> None:
        if (flight := self._in_flight) and self._now() - flight.began_at > _CALLER_PATIENCE_S:
            for callers in flight.callers, self._callers:
                _answer(callers, "the bus hangs")
            self._callers = None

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

    def close(self) -> None:
        self._closed = True
        self._worker.submit(self._driver.close, lambda _: None)
        self._worker.close()


def _answer(callers: Done | None, failure: str | None) -> None:
    if callers is None or callers.done():
        return
    if failure is None:
        callers.set_result(None)
    else:
        callers.set_exception(BusError(HARDWARE, f"{failure}; the request is kept for later"))
        callers.exception()  # nobody need be waiting
