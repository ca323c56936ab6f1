"""Keep periodic work in step, since waking up costs as much as the poll that follows."""

import asyncio
from collections.abc import Callable
from math import floor


def call_aligned(
    period_s: float, callback: Callable[[], None], lag_s: float = 0
) -> asyncio.TimerHandle:
    """Call back `lag_s` after the clock's next multiple of the period."""
    loop = asyncio.get_running_loop()
    # A timer may fire a hair early, and must not be given the same multiple again.
    multiple = floor(loop.time() / period_s + 1e-6) + 1
    return loop.call_at(multiple * period_s + lag_s, callback)
