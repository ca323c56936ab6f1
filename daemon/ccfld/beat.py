"""Keep periodic work in step, since waking up costs as much as the poll that follows."""

import asyncio
from collections.abc import Callable
from math import floor


def next_beat(now: float, period_s: float) -> float:
    """The clock's next multiple of the period."""
    # A timer may fire a hair early, and must not be given the same beat again.
    return (floor(now / period_s + 1e-6) + 1) * period_s


def call_on_beat(
    period_s: float, callback: Callable[[], None], lag_s: float = 0
) -> asyncio.TimerHandle:
    loop = asyncio.get_running_loop()
    return loop.call_at(next_beat(loop.time(), period_s) + lag_s, callback)
