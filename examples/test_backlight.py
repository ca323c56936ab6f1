"""Test a client against a simulated board: here, backlight.py. Run it with pytest.

Copy the fixture into your own conftest.py. It needs ccfld, ccflctl and dbus-daemon on the path.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

CLIENT = sys.executable, Path(__file__).with_name("backlight.py")


@pytest.fixture
def board(monkeypatch):
    """A new board on a bus of its own. Add --config to simulate yours."""
    with tempfile.TemporaryDirectory() as folder:  # tmp_path may be too long for a socket
        bus = f"unix:path={folder}/ccfld/bus"
        monkeypatch.setenv("CCFLD_BUS", bus)
        monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", bus)  # for a client that knows no other
        env = os.environ | {"XDG_RUNTIME_DIR": folder}
        with subprocess.Popen(["ccfld", "--simulate"], env=env) as daemon:
            try:
                wait_until(lambda: daemon.poll() is not None or answers())
                assert daemon.poll() is None, "ccfld did not start"
                yield
            finally:
                daemon.terminate()


def answers():
    return subprocess.run(["ccflctl", "get"], capture_output=True).returncode == 0


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def run(*command):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def lights():
    """What each lamp truly gives, where 1 is full light."""
    lamps = json.loads(run("ccflctl", "sim", "lamps", "--json"))["lamps"]
    return [lamp["light"] for lamp in lamps]


def test_half_the_level_gives_under_a_fifth_of_the_light(board):
    run(*CLIENT, "500")

    assert lights() == pytest.approx([0.186, 0.186], rel=0.03)


def test_the_client_works_on_with_one_lamp_broken(board):
    run("ccflctl", "sim", "open", "lower")
    wait_until(lambda: "lamp-out" in run("ccflctl", "faults"))

    assert "held at 900" in run(*CLIENT, "500")
    assert [light > 0 for light in lights()] == [True, False]
