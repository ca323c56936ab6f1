"""Runs in the guest, as `module_cases.py CASE`: the kernel module against stand-in daemons.

Each case begins with the module freshly loaded, with the backlights `one` and `two`.
"""

import errno
import itertools
import mmap
import random
import select
import socket
import struct
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

NODE = "/dev/ccfl-backlight"
ONE = Path("/sys/class/backlight/one")
DRIVER = Path("/sys/bus/platform/drivers/ccfl-backlight")
TIMEOUT = Path("/sys/module/ccfl_backlight/parameters/blank_timeout_ms")
NO_LEVEL = -1
NETLINK_KOBJECT_UEVENT = 15

background = ThreadPoolExecutor(8).submit


class Daemon:
    def __init__(self, name="one"):
        self.file = open(NODE, "r+b", buffering=0)  # noqa: SIM115
        self.file.write(struct.pack("64s", name.encode()))
        self.serial = 0

    def read(self):
        self.serial, level, blank = struct.unpack("=QiI", self.file.read(16))
        return level, blank

    def report(self, level):
        self.file.write(struct.pack("=QII", self.serial, level, 0))

    def has_news(self):
        return bool(select.select([self.file], [], [], 0)[0])

    def die(self):
        self.file.close()


def running(level=500):
    daemon = Daemon()
    daemon.read()
    daemon.report(level)
    return daemon


def get(name):
    return (ONE / name).read_text().strip()


def put(name, value):
    (ONE / name).write_text(str(value))


@contextmanager
def fails(code):
    try:
        yield
    except OSError as error:
        found = error.errno
    else:
        found = None
    assert found == code, f"{errno.errorcode.get(found)}, not {errno.errorcode[code]}"


@contextmanager
def uevents():
    """The sources of the backlight's change events within the block."""
    sources = []
    with socket.socket(socket.AF_NETLINK, socket.SOCK_DGRAM, NETLINK_KOBJECT_UEVENT) as listener:
        listener.bind((0, 1))
        yield sources
        with suppress(BlockingIOError):
            while event := listener.recv(4096, socket.MSG_DONTWAIT).decode():
                if event.startswith("change@") and "/backlight/one\0" in event:
                    sources.append(event.split("SOURCE=")[1].split("\0")[0])


def case_the_device_is_there_before_any_daemon():
    found = [get(name) for name in ("max_brightness", "scale", "type", "bl_power")]

    assert found == ["1000", "non-linear", "platform", "0"]
    assert Daemon().read() == (NO_LEVEL, 0)


def case_writes_made_before_the_daemon_are_kept_for_it():
    put("brightness", 1000)
    put("bl_power", 4)

    assert Daemon().read() == (1000, 1)
    assert Daemon("two").read() == (NO_LEVEL, 0)


def case_level_and_blanking_arrive_apart_and_once():
    daemon = running()
    for name, value, expected in [
        ("brightness", 0, (0, 0)),
        ("bl_power", 4, (NO_LEVEL, 1)),
        ("brightness", 700, (700, 1)),
        ("bl_power", 0, (NO_LEVEL, 0)),
    ]:
        put(name, value)
        assert daemon.read() == expected
        assert not daemon.has_news()


def case_a_report_sends_one_uevent_and_has_no_echo():
    daemon = running()

    with uevents() as sources:
        daemon.report(320)
        daemon.report(320)

    assert sources == ["hotkey"]
    assert (get("brightness"), get("actual_brightness")) == ("320", "320")
    assert not daemon.has_news()


def case_a_report_never_overwrites_a_request():
    daemon = running()
    put("brightness", 900)

    daemon.report(100)

    assert get("brightness") == "900"
    assert daemon.read() == (900, 0)


def case_a_request_outlives_a_daemon_that_dies_with_it_in_hand():
    first = running()
    put("brightness", 900)
    first.read()
    first.die()

    second = Daemon()
    assert second.read() == (900, 0)
    second.report(900)
    second.die()

    assert Daemon().read() == (NO_LEVEL, 0)


def case_blanking_waits_for_the_daemons_report():
    TIMEOUT.write_text("2000")
    daemon = running()

    blanking = background(put, "bl_power", 4)
    daemon.read()
    with suppress(TimeoutError):
        blanking.result(0.2)
    assert not blanking.done()
    daemon.report(500)

    blanking.result(1)


def case_blanking_stops_waiting_when_the_daemon_dies():
    TIMEOUT.write_text("2000")
    daemon = running()
    blanking = background(put, "bl_power", 4)
    daemon.read()

    daemon.die()

    blanking.result(1)


def case_a_frozen_daemon_holds_blanking_up_only_for_a_bounded_time():
    TIMEOUT.write_text("4000000000")
    daemon = running()

    background(put, "bl_power", 4).result(20)

    assert get("bl_power") == "4"
    assert daemon.read() == (NO_LEVEL, 1)


def case_a_framebuffers_blanking_blanks_no_backlight():
    daemon = running()
    subprocess.run(["insmod", "/opt/test/simfb.ko"], check=True)
    try:
        for blank in "0", "4":
            Path("/sys/class/graphics/fb0/blank").write_text(blank)

        assert not daemon.has_news()
        assert Daemon("two").read() == (NO_LEVEL, 0)
    finally:
        subprocess.run(["rmmod", "simfb"], check=True)


def case_bad_messages_are_refused_and_change_nothing():
    with open(NODE, "r+b", buffering=0) as file:
        for name in b"one", b"x" * 64:
            with fails(errno.EINVAL):
                file.write(name)
        with fails(errno.ENODEV):
            file.read(16)
    with fails(errno.ENODEV):
        Daemon("three")

    daemon = running()
    with fails(errno.EBUSY):
        Daemon()
    with fails(errno.EINVAL):
        daemon.file.read(15)
    serial = daemon.serial
    reports = [(serial, 1001, 0), (serial, 2**32 - 1, 0), (serial + 1, 1, 0), (serial, 1, 1)]
    for message in [b"x", bytes(64), bytes(2**20), *(struct.pack("=QII", *r) for r in reports)]:
        with fails(errno.EINVAL):
            daemon.file.write(message)
    with mmap.mmap(-1, 16, prot=0) as unreadable, fails(errno.EFAULT):
        daemon.file.write(unreadable)

    assert get("brightness") == "500"
    assert not daemon.has_news()


def case_unbinding_releases_a_blocked_daemon_and_a_waiting_client():
    TIMEOUT.write_text("2000")
    daemon = running()
    blanking = background(put, "bl_power", 4)
    daemon.read()
    reading = background(daemon.read)

    (DRIVER / "unbind").write_text("ccfl-backlight.0")

    blanking.result(20)
    with fails(errno.ENODEV):
        reading.result(20)
    (DRIVER / "bind").write_text("ccfl-backlight.0")
    with fails(errno.ENODEV):
        daemon.report(1)
    running(250)
    assert get("brightness") == "250"


def case_the_module_cannot_be_unloaded_while_it_is_open():
    daemon = running()
    assert "in use" in subprocess.getoutput("rmmod ccfl_backlight")

    daemon.die()

    assert subprocess.getoutput("rmmod ccfl_backlight") == ""
    assert not ONE.exists()


def case_it_survives_clients_daemons_and_unbinding_all_at_once():
    TIMEOUT.write_text("5")
    chance, over = random.Random(1), threading.Event()
    successes = {}

    def client():
        put("brightness", chance.randrange(1001))
        put("bl_power", chance.choice([0, 4]))

    def careless_daemon():
        daemon = Daemon()
        daemon.read()
        for _ in range(chance.randrange(4)):
            daemon.report(chance.randrange(1001))

    def repeat(action):
        count = itertools.count(1)
        while not over.is_set():
            with suppress(OSError):
                action()
                successes[action] = next(count)

    threads = [background(repeat, action) for action in [client, careless_daemon] * 2]
    for _ in range(10):
        successes.clear()
        while len(successes) < 2:
            over.wait(0.01)
        (DRIVER / "unbind").write_text("ccfl-backlight.0")
        (DRIVER / "bind").write_text("ccfl-backlight.0")
    over.set()
    for thread in threads:
        thread.result(20)

    running(250)
    assert get("brightness") == "250"


if __name__ == "__main__":
    globals()[f"case_{sys.argv[1]}"]()
