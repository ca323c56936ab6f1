"""A timer that can be set again and again."""

import asyncio
from collections.abc import Callable
from math import floor, inf

from ccfld.names import EARLY_S


class Timer:
    """One pending call at most: each setting replaces the last. Use it on the event loop."""

    def __init__(self, callback: Callable[[], object]) -> None:
        self.due_at = inf  # while no call is pending
        self._callback = callback
        self._handle: asyncio.TimerHandle | None = None

    def set_at(self, due_at: float) -> None:
        self.cancel()
        self.due_at, self._handle = due_at, asyncio.get_running_loop().call_at(due_at, self._fire)

    def set_after(self, seconds: float) -> None:
        self.set_at(asyncio.get_running_loop().time() + seconds)

    def set_aligned(self, period_s: float, lag_s: float = 0) -> None:
        """Set it for `lag_s` after the clock's next multiple of the period.

        Waking up costs as much as the poll that follows, so periodic work is kept in step.
        """
        multiple = floor((asyncio.get_running_loop().time() + EARLY_S) / period_s) + 1
        self.set_at(multiple * period_s + lag_s)

    def cancel(self) -> None:
        if self._handle:
            self._handle.cancel()
        self.due_at, self._handle = inf, None

    def _fire(self) -> None:
        self.due_at, self._handle = inf, None
        self._callback()
