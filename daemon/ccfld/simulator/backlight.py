"""The kernel's backlight device, as the module in kernel/ provides it. It outlives daemons."""

import errno
import threading
from collections.abc import Callable

from ccfld.hardware.ports import Request
from ccfld.names import MAX_LEVEL

_INITIAL_LEVEL = 499


class Backlight:
    """Use it as a client uses /sys/class/backlight. Blanking does not wait here: see `settled`."""

    def __init__(self) -> None:
        self.brightness = _INITIAL_LEVEL
        self.blank = False
        self.sleep = False
        self.uevents = 0  # for levels that a daemon has reported
        self.bound = True
        self._lock = threading.RLock()
        self._serial = self._level_serial = self._read_serial = self._done_serial = 0
        self._daemon: Callable[[], None] | None = None

    @property
    def settled(self) -> bool:
        """Whether a daemon has reported every request as carried out."""
        return self._done_serial == self._serial

    def set_brightness(self, level: int) -> None:
        if not 0 <= level <= MAX_LEVEL:
            raise ValueError(f"the brightness must be from 0 to {MAX_LEVEL}, not {level}")
        with self._lock:
            if level != self.brightness:
                self.brightness, self._level_serial = level, self._serial + 1
                self._announce()

    def set_blank(self, blank: bool) -> None:
        with self._lock:
            if blank != self.blank:
                self.blank = blank
                self._announce()

    def set_sleep(self, sleep: bool) -> None:
        """Act as the kernel does just before it freezes user space, and after it has thawed it."""
        with self._lock:
            if sleep != self.sleep:
                self.sleep = sleep
                self._announce()

    # The rest is for `Backlights` and `Host`.

    def unbind(self) -> None:
        with self._lock:
            self.bound = self.blank = self.sleep = False
            self._announce()

    def attach(self, on_readable: Callable[[], None]) -> None:
        with self._lock:
            self._daemon, self._read_serial = on_readable, self._done_serial
            self._announce()

    def detach(self) -> None:
        self._daemon = None

    def read(self) -> Request | None:
        with self._lock:
            if self._read_serial == self._serial:
                return None
            level = self.brightness if self._level_serial > self._read_serial else None
            self._read_serial = self._serial
            return Request(self._serial, level, self.blank, self.sleep)

    def report(self, serial: int, level: int) -> None:
        with self._lock:
            if not self.bound:
                raise OSError(errno.ENODEV, "the device has gone")
            if serial > self._read_serial or not 0 <= level <= MAX_LEVEL:
                raise OSError(errno.EINVAL, f"a bad report: level {level} after request {serial}")
            self._done_serial = max(self._done_serial, serial)
            if serial >= self._level_serial and level != self.brightness:
                self.brightness = level
                self.uevents += 1

    def _announce(self) -> None:
        self._serial += 1
        if self._daemon:
            self._daemon()


class Backlights:
    """There is one for each name that is asked for."""

    def __init__(self) -> None:
        self._by_name: dict[str, Backlight] = {}

    def __getitem__(self, name: str) -> Backlight:
        return self._by_name.setdefault(name, Backlight())

    def unbind(self, name: str) -> None:
        self[name].unbind()

    def bind(self, name: str) -> None:
        """A new device takes the place of one that was unbound."""
        if not self[name].bound:
            del self._by_name[name]
