"""Keep periodic work in step, since waking up costs as much as the poll that follows."""

import asyncio
from collections.abc import Callable
from math import floor


def next_multiple(now: float, period_s: float) -> float:
    """The clock's next multiple of the period."""
    # A timer may fire a hair early, and must not be given the same multiple again.
    return (floor(now / period_s + 1e-6) + 1) * period_s


def call_aligned(
    period_s: float, callback: Callable[[], None], lag_s: float = 0
) -> asyncio.TimerHandle:
    loop = asyncio.get_running_loop()
    return loop.call_at(next_multiple(loop.time(), period_s) + lag_s, callback)
