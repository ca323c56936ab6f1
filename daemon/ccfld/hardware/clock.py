"""The kernel's clocks."""

import time
from functools import partial


class SystemClock:
    # Every transfer reads the time, so these have no method in between.
    now = staticmethod(time.monotonic)
    wall = staticmethod(time.time)
    uptime = staticmethod(partial(time.clock_gettime, time.CLOCK_BOOTTIME))

    def suspended(self) -> float:
        # Preemption between two readings would pass for a suspend, so BOOTTIME is bracketed.
        while True:
            before = time.monotonic()
            since_boot = self.uptime()
            if time.monotonic() - before < 0.001:
                return since_boot - before if since_boot > before else 0.0

    def boot(self) -> str:
        try:
            with open("/proc/sys/kernel/random/boot_id") as file:
                return file.read().strip()
        except OSError:
            # The minute at which it began, which serves until the wall clock is stepped.
            return str(round((time.time() - self.uptime()) / 60))

    def sleep(self, seconds: float) -> None:
        time.sleep(seconds)
