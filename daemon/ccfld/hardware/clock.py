"""The kernel's clocks."""

import time


class SystemClock:
    def now(self) -> float:
        return time.monotonic()

    def wall(self) -> float:
        return time.time()

    def suspended(self) -> float:
        # Preemption between two readings would pass for a suspend, so BOOTTIME is bracketed.
        while True:
            before = time.monotonic()
            since_boot = time.clock_gettime(time.CLOCK_BOOTTIME)
            if time.monotonic() - before < 0.001:
                return max(0.0, since_boot - before)

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)
