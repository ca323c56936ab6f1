"""A device in /sys/class/backlight, through our module. kernel/ccfl_backlight.h is the protocol."""

import asyncio
import errno
import os
import struct
from collections.abc import Callable

from ccfld.hardware import sysfs
from ccfld.hardware.ports import Request
from ccfld.hardware.request_node import OpenNode, RequestNode

NODE = "/dev/ccfl-backlight"
NO_MODULE = "install ccfld-dkms, or build the module ccfl_backlight, and restart the service"

_NAME = struct.Struct("=64s")
_REQUEST = struct.Struct("=QiI")
_REPORT = struct.Struct("=QI4x")
_DARK_BLANK, _DARK_SLEEP = 1, 2


def how_to_create(name: str) -> str:
    return f"give a device-tree node that label, or load ccfl_backlight with names={name}"


class Backlight(RequestNode):
    def __init__(
        self,
        name: str,
        on_request: Callable[[Request], None],
        loop: asyncio.AbstractEventLoop,
        root: str = "/",
        open_node: OpenNode = os.open,
    ) -> None:
        self._node = sysfs.under(root, NODE)
        self._serial = 0
        try:
            super().__init__(self._node, _NAME.pack(name.encode()), on_request, loop, open_node)
        except OSError as error:
            causes = {
                errno.ENOENT: f"not found; {NO_MODULE}",
                errno.ENODEV: f"there is no such backlight; {how_to_create(name)}",
                errno.EBUSY: "another process serves that backlight; stop it first",
                errno.EPERM: "not permitted; restart the service if the module was loaded after it",
            }
            raise sysfs.explain(error, self._node, causes) from error

    def report(self, serial: int, level: int) -> None:
        try:
            os.write(self._fd, _REPORT.pack(serial, level))
        except OSError as error:
            raise sysfs.explain(error, self._node) from error

    def _collect(self) -> bool:
        try:
            self._serial, level, dark = _REQUEST.unpack(os.read(self._fd, _REQUEST.size))
        except BlockingIOError:
            return True
        except (OSError, struct.error):
            self._pass_on(Request(self._serial + 1, level=None, blank=False))
            return False
        blank, sleep = bool(dark & _DARK_BLANK), bool(dark & _DARK_SLEEP)
        self._pass_on(Request(self._serial, None if level < 0 else level, blank, sleep))
        return True
