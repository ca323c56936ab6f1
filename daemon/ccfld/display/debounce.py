"""Believe a line only once it has stopped changing."""

import asyncio
from collections.abc import Callable


class Debouncer:
    """`on_change` is given the value, and whether it is the first, which does not wait."""

    def __init__(self, seconds: float, on_change: Callable[[bool, bool], None]) -> None:
        self._seconds = seconds
        self._on_change = on_change
        self._value: bool | None = None
        self._first = True
        self._timer: asyncio.TimerHandle | None = None

    def observe(self, value: bool | None) -> None:
        """None is a line that cannot be read."""
        if value is None or value == self._value:
            self.cancel()
        elif self._first:
            self._accept(value)
        elif self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(self._seconds, self._accept, value)
        self._first &= value is None

    def restart(self) -> None:
        """Take the next value as a first one, since the line has not been watched."""
        self.cancel()
        self._first = True

    def cancel(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = None

    def _accept(self, value: bool) -> None:
        self._value, self._timer = value, None
        self._on_change(value, self._first)
