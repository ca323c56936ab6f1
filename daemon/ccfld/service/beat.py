"""Keep periodic work in step, since waking up costs as much as the poll that follows."""

import asyncio
from collections.abc import Callable
from math import floor


def call_on_beat(
    period_s: float, callback: Callable[[], None], lag_s: float = 0
) -> asyncio.TimerHandle:
    """Call `lag_s` after the clock's next multiple of the period."""
    loop = asyncio.get_running_loop()
    # A timer may fire a hair early, and must not be given the same beat again.
    return loop.call_at((floor(loop.time() / period_s + 1e-6) + 1) * period_s + lag_s, callback)
