"""The messages are those of kernel/ccfl_backlight.h. `make test-vm` has the module itself."""

import errno
import os
import socket
import struct

import pytest

from ccfld.hardware.backlight import Backlight
from ccfld.hardware.ports import Request


class Module:
    def __init__(self, loop):
        self.end, node = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self.requests = []
        self.send(7, 300, 1)
        self.backlight = Backlight(
            "ccfl", self.requests.append, loop, open_node=lambda *_: node.detach()
        )

    def send(self, serial, level, blank):
        self.end.send(struct.pack("=QiI", serial, level, blank))


@pytest.fixture
def module(loop):
    module = Module(loop)
    with module.end:
        yield module
        module.backlight.close()


def test_it_names_its_backlight_and_then_reports(module):
    module.backlight.report(7, 300)

    assert module.end.recv(100) == b"ccfl".ljust(64, b"\0")
    assert module.end.recv(100) == struct.pack("=QII", 7, 300, 0)


def test_a_level_of_0_is_told_from_no_level(module, loop):
    for message in (8, -1, 0), (9, 0, 0):
        module.send(*message)
        loop.turn()

    assert module.requests == [Request(7, 300, True), Request(8, None, False), Request(9, 0, False)]


def test_sleep_is_told_from_blanking(module, loop):
    for message in (8, -1, 3), (9, -1, 2):
        module.send(*message)
        loop.turn()

    assert module.requests[1:] == [Request(8, None, True, True), Request(9, None, False, True)]


def test_a_device_that_goes_away_blanks_no_longer(module, loop):
    module.end.close()
    loop.turn()
    loop.turn()

    assert module.requests == [Request(7, 300, True), Request(8, None, False)]


@pytest.mark.parametrize(
    ("number", "words"),
    [
        (errno.ENOENT, "install ccfld-dkms"),
        (errno.ENODEV, "names=ccfl"),
        (errno.EBUSY, "another process"),
        (errno.EPERM, "restart the service"),
        (errno.EACCES, "udev rules"),
    ],
)
def test_a_refusal_says_what_to_do(loop, number, words):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    with pytest.raises(OSError, match=words):
        Backlight("ccfl", print, loop, open_node=refuse)
