"""Virtual time: a clock, an event loop and a worker that never wait."""

import asyncio
import math
from collections.abc import Callable
from typing import TypeVar

from ccfld.simulator.host import Killed

T = TypeVar("T")


class VirtualClock:
    """A `Clock` that moves only when told to."""

    def __init__(self, now_s: float = 0.0, wall_s: float = 1_800_000_000.0) -> None:
        self._now_s = now_s
        self._boot_s = wall_s - now_s
        self._suspended_s = 0.0
        self.boot_name = "first"

    def now(self) -> float:
        return self._now_s

    def wall(self) -> float:
        return self._boot_s + self._now_s + self._suspended_s

    def suspended(self) -> float:
        return self._suspended_s

    def uptime(self) -> float:
        return self._now_s + self._suspended_s

    def boot(self) -> str:
        return self.boot_name

    def set_wall(self, wall_s: float) -> None:
        """Step the calendar, as setting the time does."""
        self._boot_s += wall_s - self.wall()

    def sleep(self, seconds: float) -> None:
        self.advance(seconds)

    def advance(self, seconds: float) -> None:
        self._now_s += _forwards(seconds)

    def suspend(self, seconds: float) -> None:
        """Let time pass for the board and the calendar, but not for the host's timers."""
        self._suspended_s += _forwards(seconds)


def _forwards(seconds: float) -> float:
    if not 0 <= seconds < math.inf:
        raise ValueError(f"time moves forwards by a finite amount, not by {seconds} s")
    return seconds


class VirtualLoop(asyncio.BaseEventLoop):
    """An event loop that jumps to its next timer. It has no sockets, signals or threads."""

    def __init__(self, clock: VirtualClock) -> None:
        super().__init__()
        self._clock = clock
        self._selector = self  # the base class does all its waiting in _selector.select()

    def time(self) -> float:
        return self._clock.now()

    def select(self, timeout: float | None) -> None:
        if timeout is None:
            raise RuntimeError("the virtual loop would wait for ever: nothing is scheduled")
        if timeout:
            self._clock.advance(timeout)
        # Timers run when they are earlier than now plus this: so exactly when due, never before.
        self._clock_resolution = math.ulp(self._clock.now())

    def _process_events(self, events: None) -> None:
        """There are no files to have events."""

    def _write_to_self(self) -> None:
        """A loop that never sleeps needs no waking."""


class InlineWorker:
    """A `Worker` that runs each job on the running loop, so that a run replays exactly."""

    def __init__(self, name: str = "") -> None:
        self.name = name
        self._closed = False
        self._killed = False

    def submit(self, job: Callable[[], T], done: Callable[[T], None]) -> None:
        if not self._closed:
            asyncio.get_running_loop().call_soon(self._run, job, done)

    def close(self) -> None:
        self._closed = True

    def _run(self, job: Callable[[], T], done: Callable[[T], None]) -> None:
        try:
            if not self._killed:
                done(job())
        except Killed:
            self._killed = True
