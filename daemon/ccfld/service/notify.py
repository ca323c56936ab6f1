"""Tell systemd how we are: readiness, a line of status, reloads and the watchdog."""

import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress

from ccfld.text import printable
from ccfld.timers import Timer


class Notifier:
    """Outside systemd it does nothing."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._status = ""

    def send(self, *lines: str) -> None:
        if self._address:
            kind = socket.SOCK_DGRAM | socket.SOCK_NONBLOCK
            with suppress(OSError), socket.socket(socket.AF_UNIX, kind) as channel:
                channel.sendto("\n".join(lines).encode(), self._address)

    def status(self, text: str) -> None:
        if text != self._status:
            self._status = text
            self.send(f"STATUS={printable(text)[:1000]}")

    def reloading(self) -> None:
        self.send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def feed_watchdog_while(self, healthy: Callable[[], bool]) -> None:
        period = os.environ.get("WATCHDOG_USEC", "")
        ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        if not (ours and period.isdecimal() and int(period)):
            return

        def feed() -> None:
            # A quarter of the period, so that a late or skipped feed is not fatal.
            timer.set_aligned(int(period) / 4e6)
            if healthy():
                self.send("WATCHDOG=1")

        timer = Timer(feed)
        feed()
