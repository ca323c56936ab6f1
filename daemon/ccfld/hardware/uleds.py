"""A kernel LED that other programs set, through /dev/uleds."""

import asyncio
import errno
import os
import struct
import time
from collections.abc import Callable

from ccfld.hardware import sysfs
from ccfld.hardware.ports import Request
from ccfld.hardware.request_node import OpenNode, RequestNode
from ccfld.names import MAX_LEVEL

NODE = "/dev/uleds"

# The kernel's uleds.rst is out of date on both: see include/uapi/linux/uleds.h.
_REGISTRATION = struct.Struct("=64si")
_BRIGHTNESS = struct.Struct("=i")

_NO_MODULE = "load uleds (modprobe uleds); the kernel needs CONFIG_LEDS_USER"
_FAILURES = {errno.ENOENT: _NO_MODULE, errno.ENODEV: _NO_MODULE}


class UserLed(RequestNode):
    """The kernel keeps only the latest brightness, and passes on our own writes like any other.

    So what it passes on is a request exactly when it differs from what the LED was last known to
    hold. That also discards the 0 sent on registering, which would dim the screen at every start.
    """

    def __init__(
        self,
        name: str,
        on_request: Callable[[Request], None],
        loop: asyncio.AbstractEventLoop,
        root: str = "/",
        open_node: OpenNode = os.open,
    ) -> None:
        registration = _registration(name)
        node = sysfs.under(root, NODE)
        folder = sysfs.under(root, "/sys/class/leds") / name
        # The kernel would quietly call ours NAME_1, and we would write to somebody else's LED.
        if sysfs.exists(folder):
            raise OSError(errno.EEXIST, f"{folder} exists already; choose another name for the LED")
        self._path = folder / "brightness"
        self._known = 0
        self._serial = 0
        self._udev_deadline = time.monotonic() + sysfs.UDEV_PATIENCE_S
        try:
            super().__init__(node, registration, on_request, loop, open_node)
        except OSError as error:
            raise sysfs.explain(error, node, _FAILURES) from error

    def report(self, serial: int, level: int) -> None:
        # The loop takes the lock too, so the waiting is done outside it.
        sysfs.require_writable(self._path, self._udev_deadline)
        with self._watch.lock:
            self._collect()
            if serial == self._serial and level != self._known:
                sysfs.write(self._path, level)
                self._known = level

    def _collect(self) -> bool:
        try:
            (brightness,) = _BRIGHTNESS.unpack(os.read(self._fd, _BRIGHTNESS.size))
        except BlockingIOError:
            return True
        except (OSError, struct.error):
            return False
        if brightness != self._known:
            self._known = brightness
            self._serial += 1
            self._pass_on(Request(self._serial, brightness, blank=False))
        return True


def _registration(name: str) -> bytes:
    if name in ("", ".", "..") or "/" in name or not name.isprintable() or len(name.encode()) > 63:
        raise OSError(
            errno.EINVAL, f"{name!r} cannot name an LED; use 1 to 63 printable bytes and no '/'"
        )
    return _REGISTRATION.pack(name.encode(), MAX_LEVEL)
