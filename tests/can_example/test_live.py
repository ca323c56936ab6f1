"""The CAN example as a process, between python-can's virtual bus and a simulated daemon."""

import subprocess
import sys
from contextlib import ExitStack

import pytest

from ccfld.dbus.private import PrivateBus
from support.daemon import DaemonProcess, run, wait_for

# A virtual bus reaches only its own process, so the car runs beside the client. It repeats the
# last frame of each id that it has read from standard input.
CAR_AND_CLIENT = """
import can, runpy, sys, threading, time
frames = {}
def read():
    for line in sys.stdin:
        frames.update([line.strip().split("#")])
def send(bus=can.Bus("can0", "virtual")):
    while not time.sleep(0.02):
        for id_, data in frames.copy().items():
            data = bytes.fromhex(data)
            bus.send(can.Message(arbitration_id=int(id_, 16), is_extended_id=False, data=data))
for job in read, send:
    threading.Thread(target=job, daemon=True).start()
runpy.run_path(sys.argv.pop(1), run_name="__main__")
"""
TWO_DISPLAYS = """
version = 1
[display.cluster]
always_on = true
min_level = 150
lamp_frequency_hz = 64000
dimming_frequency_hz = 160
controller = [{ name = "left", chip = "DS3881", bus = 1, address = 0x50 }]
[display.main]
lamp_frequency_hz = 64000
dimming_frequency_hz = 160
controller = [{ name = "right", chip = "DS3881", bus = 2, address = 0x50 }]
"""
PARK, REVERSE = "100#0000", "100#0100"
DAY, NIGHT, KEY_OFF = "200#130000", "200#230000", "200#210000"


@pytest.fixture
def bus(tmp_path_factory):
    with PrivateBus(tmp_path_factory.mktemp("bus") / "socket") as bus:
        yield bus


class Client:
    def __init__(self, config, address):
        self._log = config.with_name("client.log")
        program = config.with_name("ccfld_can.py")
        command = [sys.executable, "-c", CAR_AND_CLIENT, program, config, "--bus", address]
        with self._log.open("w") as log:
            pipes = {"stdin": subprocess.PIPE, "stdout": log, "stderr": log}
            self.process = subprocess.Popen(command, text=True, **pipes)

    @property
    def log(self):
        return self._log.read_text()

    def hears(self, *frames):
        print(*frames, sep="\n", file=self.process.stdin, flush=True)


@pytest.fixture
def start(car, bus):
    with ExitStack() as stack:

        def start(changes=()):
            quick = {"socketcan": "virtual", "linger_ms = 1500": "linger_ms = 0"}
            client = Client(car(quick | dict(changes)), bus.address)
            stack.enter_context(client.process)
            stack.callback(client.process.kill)
            return client

        yield start


def holds(daemon, *expected):
    wait_for(lambda: sorted(hold[:2] for hold in daemon.get("Holds")) == [*expected], expected)


def test_an_evening_drive(start, bus, tmp_path):
    client = start()
    with DaemonProcess(bus.address, tmp_path) as daemon:
        daemon.ccflctl("set", "500")
        client.hears(DAY, REVERSE)
        wait_for(lambda: daemon.get("ActualBrightness") == 800, "the day's floor")
        client.hears(NIGHT)
        holds(daemon, ["reverse", 400])
        client.hears(PARK, KEY_OFF)
        wait_for(lambda: daemon.lights() == [0, 0], "the blank")
        client.hears(DAY)
        wait_for(lambda: daemon.get("ActualBrightness") == 500, "the user's level")


def test_the_wheel_scales_the_light_and_survives_a_restart(start, bus, tmp_path):
    client = start()
    with DaemonProcess(bus.address, tmp_path) as daemon:
        level = daemon.get("Brightness")
        client.hears("200#000B00")
        wait_for(lambda: daemon.get("ActualBrightness") < level, "less light")
        assert (daemon.get("Scales"), daemon.get("Brightness")) == ([["wheel", 0.5]], level)
    (forgetful := tmp_path / "forgetful").mkdir()

    with DaemonProcess(bus.address, forgetful) as daemon:
        wait_for(lambda: daemon.get("Scales") == [["wheel", 0.5]], "the scale")
        client.hears("200#001500")
        wait_for(lambda: daemon.get("Scales") == [], "the scale's end")


def test_an_always_on_display_stays_lit_beside_one_that_blanks(start, bus, tmp_path):
    board = tmp_path / "board.toml"
    board.write_text(TWO_DISPLAYS)
    client = start({'["main"]': '["cluster", "main"]'})
    with DaemonProcess(bus.address, tmp_path, "--simulate", "--config", board) as daemon:
        client.hears(KEY_OFF)
        wait_for(lambda: "cluster: Blank: " in client.log, "the refusal")
        wait_for(lambda: daemon.get("State") == "off", "the other display's blank")
        client.hears("200#210B00")
        wait_for(lambda: daemon.get("Scales", "cluster") == [["wheel", 0.5]], "the wheel")

        assert daemon.get("State", "cluster") == "lit"
        assert client.log.count("cluster: Blank: ") == 1


def test_reverse_follows_a_night_that_comes_from_elsewhere(start, bus, tmp_path):
    client = start()
    with DaemonProcess(bus.address, tmp_path) as daemon:
        client.hears(REVERSE)
        holds(daemon, ["reverse", 800])
        daemon.call("SetNight", "b", "true")
        holds(daemon, ["reverse", 400])


def test_a_late_or_restarted_daemon_is_told_everything(start, bus, tmp_path):
    client = start()
    client.hears(KEY_OFF)
    wait_for(lambda: "main: Blank: " in client.log, "a call that finds no daemon")
    with DaemonProcess(bus.address, tmp_path) as daemon:
        holds(daemon, ["ignition off", 0])
        assert daemon.get("Night")
        daemon.stop()
    client.hears(NIGHT, REVERSE)
    wait_for(lambda: "reverse on" in client.log)

    with DaemonProcess(bus.address, tmp_path) as daemon:  # This one finds the old blank on disk.
        holds(daemon, ["reverse", 400])
    (forgetful := tmp_path / "forgetful").mkdir()
    with DaemonProcess(bus.address, forgetful) as daemon:
        holds(daemon, ["reverse", 400])
        client.hears(PARK)
        holds(daemon)


def test_it_waits_for_a_missing_can_interface_and_ends_with_dbus(car, tmp_path_factory):
    with PrivateBus(tmp_path_factory.mktemp("bus") / "socket") as bus:
        client = Client(car({'"can0"': '"ccfld-absent"'}), bus.address)
        wait_for(lambda: "ccfld-absent: " in client.log, "the complaint")
        assert client.process.poll() is None

    with client.process:
        assert client.process.wait(40) == 1
    assert "D-Bus: " in client.log
    assert "Traceback" not in client.log


def test_a_bad_dbus_address_is_named(car):
    config = car()
    done = run(sys.executable, config.with_name("ccfld_can.py"), config, "--bus", "nonsense")

    assert done.returncode == 1
    assert done.stderr.startswith("D-Bus: InvalidAddressError")
