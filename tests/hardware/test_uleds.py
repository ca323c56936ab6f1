import socket
import struct
from contextlib import suppress

import pytest

from ccfld.hardware.uleds import UserLed


class Kernel:
    """The other end of /dev/uleds, which keeps only the latest brightness."""

    def __init__(self, lay, loop, root):
        lay("dev", uleds="")
        self.end, self.node = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self.requests = []
        self.led = UserLed(
            "ccfl",
            lambda request: self.requests.append(request.level),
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

    def mirror(self, brightness, requests_done=0):
        self.led.report(requests_done, brightness)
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
    for brightness in (100, 200, 1000):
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


def test_the_mirror_of_an_earlier_request_does_not_hide_a_later_one(kernel, loop):
    for brightness in (300, 400):
        kernel.set(brightness)
        loop.turn()

    kernel.mirror(300, requests_done=1)
    assert kernel.brightness() == 400

    kernel.set(300)
    loop.turn()
    assert kernel.requests == [300, 400, 300]


def test_a_request_just_after_a_mirror_is_heard(kernel, loop):
    kernel.mirror(500)
    kernel.set(300)
    loop.turn()
    assert kernel.requests == [300]


def test_closing_unregisters_and_silences_the_led(kernel, loop):
    kernel.set(300)
    kernel.led.report(0, 500)
    kernel.led.close()
    kernel.node.close()
    loop.turn()
    assert (kernel.requests, kernel.end.recv(1)) == ([], b"")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("free", "modprobe uleds"),
        ("", "cannot name"),
        ("..", "cannot name"),
        ("a/b", "cannot name"),
        ("a\0b", "cannot name"),
        ("é" * 32, "cannot name"),
    ],
)
def test_what_the_kernel_would_refuse_is_explained(platform, loop, name, words):
    loop.evaluate(lambda: platform.worker("led")).close()
    with pytest.raises(OSError, match=words):
        platform.open_led(name, print)


def test_a_taken_name_is_refused(kernel, loop, tmp_path):
    with pytest.raises(FileExistsError, match="another name"):
        UserLed("ccfl", print, loop, str(tmp_path))
