"""Read one sensor again and again, on a worker of its own, since any sensor can block."""

import asyncio
from collections.abc import Callable
from typing import Generic, TypeVar

from ccfld.drivers.wires import Wire
from ccfld.hardware.ports import Platform, Port, slept_since
from ccfld.timers import call_aligned

P = TypeVar("P", bound=Port)


class SensorLoop(Generic[P]):
    """`value` is a fresh reading or None, and then `fault` says why once that has lasted."""

    def __init__(
        self,
        platform: Platform,
        label: str,
        open_port: Callable[[], P],
        read: Callable[[P], float],
        on_change: Callable[[float | None], None],
        stale_s: float,
        lag_s: float,
    ) -> None:
        self.value: float | None = None
        self.fault: str | None = None
        self.interval_s = 1.0
        self.read_began_at = 0.0
        self._loop = asyncio.get_running_loop()
        self.tried = self._loop.create_future()
        self._clock = platform.clock
        self._worker = platform.worker("sensor")
        self._label = label
        self._wire = Wire(label, open_port)
        self._read = read
        self._on_change = on_change
        self._stale_s = stale_s
        self._lag_s = lag_s
        self._good_at = self._clock.now()
        self._suspended_s = self._clock.suspended()
        self._awaiting: list[asyncio.Future[float | None]] = []
        self._timer: asyncio.TimerHandle | None = None
        self._reading = self._overdue = self._drop_next = self._closed = False

    def sample(self) -> None:
        """Read now, and again every `interval_s`."""
        if self._closed:
            return
        if self._timer:
            self._timer.cancel()
        # Not aligned yet: the reading after one that is dropped must be a fresh conversion.
        self._timer = self._loop.call_later(self.interval_s, self._on_timer)
        self._begin_reading()

    def read_now(self) -> asyncio.Future[float | None]:
        """The next reading, or None if that fails."""
        self._awaiting.append(future := self._loop.create_future())
        self.sample()
        return future

    def _answer(self, value: float | None) -> None:
        while self._awaiting:
            if not (future := self._awaiting.pop()).done():
                future.set_result(value)

    def _on_timer(self) -> None:
        self._timer = call_aligned(self.interval_s, self._on_timer, self._lag_s)
        self._begin_reading()

    def _begin_reading(self) -> None:
        self._overdue = self._reading
        if self._reading:
            self._check_stale(f"{self._label}: it does not answer")
        else:
            self._reading, self.read_began_at = True, self._clock.now()
            self._worker.submit(lambda: self._wire.use(self._read), self._on_read)

    def distrust(self) -> None:
        """After a sleep, the next reading may have been converted before it."""
        self._drop_next = True
        self._good_at = self._clock.now()
        self._suspended_s = self._clock.suspended()
        self._set(None)

    def _on_read(self, value: float | None) -> None:
        self._reading = False
        if self._closed:
            return
        if slept_since(self._clock, self._suspended_s):
            self.distrust()
        if value is None:
            self._check_stale(self._wire.failure)
        elif self._drop_next:
            self._drop_next = False
        else:
            self._good_at, self.fault = self._clock.now(), None
            self._set(value)
        self._answer(value)
        if not self.tried.done():
            self.tried.set_result(None)
        if self._overdue:
            self.sample()

    def _check_stale(self, reason: str | None) -> None:
        if self.fault is None and self._clock.now() - self._good_at > self._stale_s:
            self.fault = reason
            self._set(None)
        if self.fault:
            self._answer(None)

    def _set(self, value: float | None) -> None:
        self.value = value
        self._on_change(value)

    def close(self) -> None:
        self._closed = True
        if self._timer:
            self._timer.cancel()
        self._worker.submit(self._wire.close, lambda _: None)
        self._worker.close()
