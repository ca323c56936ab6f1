import socket
import struct
from contextlib import suppress

import pytest

from ccfld.hardware.uleds import open_led


class Kernel:
    """The other end of /dev/uleds, which keeps only the latest brightness."""

    def __init__(self, lay, loop, root):
        lay("dev", uleds="")
        self.end, self.node = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self.requests = []
        self.led = open_led(
            "ccfl",
            1000,
            self.requests.append,
            loop,
            root,
            open_node=lambda *_: self.node.dup().detach(),
        )
        self.registration = self.end.recv(100)
        self.file = lay("sys/class/leds/ccfl") / "brightness"
        self.set(0)

    def set(self, brightness):
        self.file.write_text(f"{brightness}\n")
        self.report()

    def report(self):
        with suppress(BlockingIOError):
            self.node.recv(4, socket.MSG_DONTWAIT)
        self.end.send(struct.pack("=i", self.brightness()))

    def brightness(self):
        return int(self.file.read_text())

    def mirror(self, brightness):
        self.led.mirror(brightness)
        self.report()


@pytest.fixture
def kernel(lay, loop, tmp_path):
    kernel = Kernel(lay, loop, str(tmp_path))
    with kernel.end, kernel.node:
        yield kernel
        kernel.led.close()


def test_the_first_zero_is_no_request_but_a_later_one_is(kernel, loop):
    assert kernel.registration == b"ccfl".ljust(64, b"\0") + struct.pack("=i", 1000)
    loop.turn()
    for brightness in (300, 0):
        kernel.set(brightness)
        loop.turn()
    assert kernel.requests == [300, 0]


def test_a_mirror_is_never_heard_as_a_request(kernel, loop):
    for brightness in (100, 200, 5000):
        kernel.mirror(brightness)
    loop.turn()
    assert (kernel.requests, kernel.brightness()) == ([], 1000)
    kernel.set(200)
    loop.turn()
    assert kernel.requests == [200]


def test_a_request_just_before_a_mirror_wins(kernel, loop):
    kernel.set(300)
    kernel.mirror(500)
    loop.turn()
    assert (kernel.requests, kernel.brightness()) == ([300], 300)


def test_a_request_just_after_a_mirror_is_heard(kernel, loop):
    kernel.mirror(500)
    kernel.set(300)
    loop.turn()
    assert kernel.requests == [300]


def test_closing_unregisters_and_silences_the_led(kernel, loop):
    kernel.set(300)
    kernel.led.mirror(500)
    kernel.led.close()
    kernel.node.close()
    loop.turn()
    assert (kernel.requests, kernel.end.recv(1)) == ([], b"")


@pytest.mark.parametrize(
    ("name", "maximum", "words"),
    [
        ("free", 1000, "modprobe uleds"),
        ("", 1000, "cannot name"),
        ("..", 1000, "cannot name"),
        ("a/b", 1000, "cannot name"),
        ("a\0b", 1000, "cannot name"),
        ("é" * 32, 1000, "cannot name"),
        ("free", 0, "maximum"),
    ],
)
def test_what_the_kernel_would_refuse_is_explained(platform, loop, name, maximum, words):
    loop.evaluate(lambda: platform.worker("led")).close()
    with pytest.raises(OSError, match=words):
        platform.open_led(name, maximum, print)


def test_a_taken_name_is_refused(kernel, loop, tmp_path):
    with pytest.raises(FileExistsError, match="another name"):
        open_led("ccfl", 1000, print, loop, str(tmp_path))
