import os
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest

from support.client import Client
from support.daemon import BIN, ROOT, DaemonProcess, run, wait_for

EXAMPLES = ROOT / "examples"


@pytest.fixture(params=["system", "session", "an address"])
def client(daemon, request):
    env = {
        "system": {"CCFLD_BUS": "", "DBUS_SYSTEM_BUS_ADDRESS": daemon.address},
        "session": {"CCFLD_BUS": "session", "DBUS_SESSION_BUS_ADDRESS": daemon.address},
        "an address": {"CCFLD_BUS": daemon.address},
    }[request.param]
    nowhere = f"unix:path={daemon.state_dir}/no-bus"
    others = {"DBUS_SYSTEM_BUS_ADDRESS": nowhere, "DBUS_SESSION_BUS_ADDRESS": nowhere}

    def client(*command):
        done = run(*command, 250, env=os.environ | others | env)
        assert (done.returncode, daemon.get("Brightness")) == (0, 250), done.stderr
        return done.stdout

    return client


def test_shell(client):
    assert client(EXAMPLES / "backlight.sh") == "u 250\n"


def test_python(client):
    assert client(sys.executable, EXAMPLES / "backlight.py") == "held at 900\nback at 250\n"


def test_c(client, tmp_path):
    flags = run("pkg-config", "--cflags", "--libs", "libsystemd").stdout.split()
    built = run("cc", "-Wall", "-Werror", EXAMPLES / "backlight.c", "-o", tmp_path / "c", *flags)
    assert built.returncode == 0, built.stderr

    assert client(tmp_path / "c") == "250\n"


@pytest.fixture
def display_manager(bus):
    """Start it with these options, and get the function that gives it an event."""
    with ExitStack() as stack:

        def start(*options):
            command = [sys.executable, EXAMPLES / "display_manager.py", "--bus", bus.address]
            process = subprocess.Popen([*command, *options], stdin=subprocess.PIPE, text=True)
            stack.callback(lambda: process.communicate(timeout=40))
            stack.callback(process.terminate)
            return lambda event: print(event, file=process.stdin, flush=True)

        yield start


def settles(daemon, level, *reasons):
    def shown():
        return daemon.get("ActualBrightness"), sorted(hold[0] for hold in daemon.get("Holds"))

    wait_for(lambda: shown() == (level, list(reasons)), f"level {level} with holds {reasons}")


def test_the_display_manager_dims_blanks_and_wakes(daemon, display_manager):
    with Client(daemon.address) as watcher:
        watcher.add_match("member='PropertiesChanged',path='/org/ccfld/Backlight1/display/main'")

        def until(name, value):
            while watcher.receive(40).body[1].get(name) != value:
                pass

        happens = display_manager("--dim-after", "2", "--blank-after", "2")
        until("ActualBrightness", 200)
        wait_for(lambda: daemon.lights() == [0, 0])
        happens("dimmer")  # only wakes it
        until("ActualBrightness", 800)


def test_the_display_manager_ends_a_hold_that_it_could_not_release_in_a_crash(
    bus, tmp_path, display_manager
):
    happens = display_manager("--dim-after", "1000")
    with DaemonProcess(bus.address, tmp_path) as daemon:
        happens("reverse")
        settles(daemon, 800, "reversing camera")
    happens("forward")

    with DaemonProcess(bus.address, tmp_path) as daemon:
        settles(daemon, 800)


def test_the_display_manager_follows_the_keys_and_the_camera(daemon, display_manager):
    happens = display_manager("--dim-after", "1000")
    for key in "dimmer", "dimmer", "dimmer", "brighter":
        happens(key)
    happens("power")
    wait_for(lambda: daemon.lights() == [0, 0])
    assert daemon.get("Brightness") == 600

    happens("reverse")
    settles(daemon, 800, "reversing camera")
    happens("forward")
    wait_for(lambda: daemon.lights() == [0, 0])
    happens("power")
    settles(daemon, 600)


@pytest.mark.parametrize("holds_are_kept", [True, False])
def test_the_display_manager_keeps_one_camera_hold_across_a_restart(
    bus, tmp_path, display_manager, holds_are_kept
):
    happens = display_manager("--dim-after", "1000")
    with DaemonProcess(bus.address, tmp_path) as daemon:
        happens("reverse")
        settles(daemon, 800, "reversing camera")
        daemon.stop()
    if not holds_are_kept:
        (daemon.state_dir / "holds.json").unlink()

    with DaemonProcess(bus.address, tmp_path) as daemon:
        happens("dimmer")
        wait_for(lambda: daemon.get("Brightness") == 700)
        settles(daemon, 800, "reversing camera")
        happens("forward")
        settles(daemon, 700)


def test_a_clients_own_suite_starts_its_simulated_boards(tmp_path):
    for name in "backlight.py", "test_backlight.py":
        shutil.copy(EXAMPLES / name, tmp_path)
    env = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}

    done = run(sys.executable, "-m", "pytest", "-q", cwd=tmp_path, env=env)

    assert (done.returncode, "2 passed" in done.stdout) == (0, True), done.stdout
