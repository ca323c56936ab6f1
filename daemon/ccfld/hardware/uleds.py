"""A kernel LED that other programs set, through /dev/uleds."""

import asyncio
import errno
import os
import struct
import time
from collections.abc import Callable
from pathlib import Path

from ccfld.hardware import sysfs
from ccfld.hardware.watch import Watch
from ccfld.hardware.worker import post

# The kernel's uleds.rst is out of date on both: see include/uapi/linux/uleds.h.
_REGISTRATION = struct.Struct("=64si")
_BRIGHTNESS = struct.Struct("=i")

_NO_MODULE = "load uleds (modprobe uleds); the kernel needs CONFIG_LEDS_USER"
_FAILURES = {errno.ENOENT: _NO_MODULE, errno.ENODEV: _NO_MODULE}


class UserLed:
    """The kernel keeps only the latest brightness, and reports our own writes like any other.

    So a report is a request exactly when it differs from what the LED was last known to hold.
    That also discards the 0 reported on registering, which would dim the screen at every start.
    """

    def __init__(
        self,
        fd: int,
        folder: Path,
        maximum: int,
        on_request: Callable[[int], None],
        loop: asyncio.AbstractEventLoop,
    ) -> None:
        self._fd = fd
        self._path = folder / "brightness"
        self._maximum = maximum
        self._on_request = on_request
        self._loop = loop
        self._known = 0
        self._is_open = True
        self._udev_deadline = time.monotonic() + sysfs.UDEV_PATIENCE_S
        self._watch = Watch(loop, fd, self._collect)
        self._watch.start()

    def mirror(self, brightness: int) -> None:
        brightness = min(max(brightness, 0), self._maximum)
        if not self._is_open:
            return
        # The loop takes the lock too, so the waiting is done outside it.
        sysfs.require_writable(self._path, self._udev_deadline)
        with self._watch.lock:
            if not self._is_open:
                return
            known = self._known
            self._collect()
            # A request that was waiting is newer than the brightness we were given.
            if self._known == known and brightness != known:
                sysfs.write(self._path, brightness)
                self._known = brightness

    def close(self) -> None:
        with self._watch.lock:
            if self._is_open:
                self._is_open = False
                self._watch.close()
                os.close(self._fd)

    def _collect(self) -> bool:
        try:
            (brightness,) = _BRIGHTNESS.unpack(os.read(self._fd, _BRIGHTNESS.size))
        except BlockingIOError:
            return True
        except (OSError, struct.error):
            return False
        if brightness != self._known:
            self._known = brightness
            post(self._loop, self._deliver, brightness)
        return True

    def _deliver(self, brightness: int) -> None:
        if self._is_open:
            self._on_request(brightness)


def find_uleds(root: str = "/") -> Path:
    """The device node, if the kernel has one. Nothing is registered."""
    node = sysfs.under(root, "/dev/uleds")
    if not sysfs.exists(node):
        raise OSError(errno.ENOENT, f"{node}: {_NO_MODULE}")
    return node


def open_led(
    name: str,
    maximum: int,
    on_request: Callable[[int], None],
    loop: asyncio.AbstractEventLoop,
    root: str = "/",
    *,
    open_node: Callable[[Path, int], int] = os.open,
) -> UserLed:
    registration = _registration(name, maximum)
    node = find_uleds(root)
    folder = sysfs.under(root, "/sys/class/leds") / name
    # The kernel would quietly call ours NAME_1, and we would mirror into somebody else's LED.
    if sysfs.exists(folder):
        raise OSError(errno.EEXIST, f"{folder} exists already; choose another name for the LED")
    try:
        fd = open_node(node, os.O_RDWR)
        try:
            os.write(fd, registration)
            return UserLed(fd, folder, maximum, on_request, loop)
        except BaseException:
            os.close(fd)
            raise
    except OSError as error:
        raise sysfs.explain(error, node, _FAILURES) from error


def _registration(name: str, maximum: int) -> bytes:
    if name in ("", ".", "..") or "/" in name or not name.isprintable() or len(name.encode()) > 63:
        raise OSError(
            errno.EINVAL, f"{name!r} cannot name an LED; use 1 to 63 printable bytes and no '/'"
        )
    if not 0 < maximum < 2**31:
        raise OSError(errno.EINVAL, f"LED {name}: the maximum must be a positive 32-bit number")
    return _REGISTRATION.pack(name.encode(), maximum)
