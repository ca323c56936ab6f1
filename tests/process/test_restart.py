"""What a display manager sees of fades, of a crash and of a shutdown, on a real broker."""

import signal

import pytest

import ccfld
from ccfld import names
from ccfld.dbus.errors import BusError
from ccfld.dbus.private import PrivateBus
from support.boards import toml
from support.client import Client
from support.daemon import BIN, DaemonProcess, wait_for
from support.logind import MockLogind

MAIN = names.BUS_NAME, f"{names.DISPLAY_PATH}/main", names.DISPLAY_INTERFACE


def test_the_manager_gives_the_version(daemon):
    where = names.BUS_NAME, names.ROOT_PATH, "org.ccfld.Backlight1.Manager"

    assert f'"{ccfld.__version__}"' in daemon.busctl("get-property", *where, "Version").stdout


def test_ccflctl_fades_power_and_holds_and_says_why(daemon):
    status = "--", BIN / "ccflctl", "--bus", daemon.address, "status"
    blanked = daemon.ccflctl("hold", "--blank", "--reason", "saver", *status)
    assert 'off, blanked by "saver"' in blanked.stdout
    wait_for(lambda: daemon.get("State") == "lit")

    daemon.ccflctl("off", "--fade", 60_000)
    assert "fading to off" in daemon.ccflctl("status").stdout
    daemon.ccflctl("on", "--fade", 50)
    wait_for(lambda: daemon.get("ActualBrightness") == 800)

    dimming = daemon.ccflctl("hold", "--max", 0, "--fade", 60_000, "--reason", "idle", *status)
    assert 'held down by "idle"' in dimming.stdout
    assert "lit at 0%" not in dimming.stdout

    refused = daemon.ccflctl("hold", "--blank", "--min", 5, "--", "true", check=False)
    assert (refused.returncode, "neither --min nor --max" in refused.stderr) == (1, True)


@pytest.mark.parametrize("folder", ["run", "state"])
def test_a_hold_outlives_a_kill_only_if_its_client_does(bus, tmp_path, folder):
    (tmp_path / "run").mkdir()
    env = {"RUNTIME_DIRECTORY": str(tmp_path / "run") if folder == "run" else ""}
    with Client(bus.address) as camera, Client(bus.address) as later:
        with Client(bus.address) as saver, DaemonProcess(bus.address, tmp_path, env=env):
            saver.call(*MAIN, "Blank", "su", "saver", 0)
            later.call(*MAIN, "Hold", "suu", "later", 0, 500)
            [cookie] = camera.call(*MAIN, "FadeHold", "suuu", "camera", 900, 1000, 10)
        assert [path.parent.name for path in tmp_path.glob("*/holds.json")] == [folder]

        with DaemonProcess(bus.address, tmp_path, env=env) as daemon:
            wait_for(lambda: [hold[0] for hold in daemon.get("Holds")] == ["later", "camera"])
            assert daemon.get("ActualBrightness") == 900
            with pytest.raises(BusError, match="no hold"):
                later.call(*MAIN, "Release", "u", cookie)
            camera.call(*MAIN, "Release", "u", cookie)
            later.close()
            wait_for(lambda: daemon.get("ActualBrightness") == 800)


@pytest.mark.parametrize(
    ("has_runtime_folder", "killed", "state"),
    [(True, False, "off"), (False, True, "off"), (False, False, "lit")],
)
def test_power_off_is_kept_unless_the_daemon_may_have_been_stopped_for_good(
    bus, tmp_path, has_runtime_folder, killed, state
):
    env = {"RUNTIME_DIRECTORY": str(tmp_path) if has_runtime_folder else ""}
    with DaemonProcess(bus.address, tmp_path, env=env) as daemon:
        daemon.call("SetPower", "b", "false")
        assert killed or daemon.stop() == 0

    with DaemonProcess(bus.address, tmp_path, env=env) as daemon:
        assert daemon.get("State") == state


def test_a_namesake_on_a_new_bus_inherits_no_hold(tmp_path_factory):
    folder, owners = tmp_path_factory.mktemp("bus"), []
    for _ in range(2):
        with (
            PrivateBus(folder / "socket") as bus,
            Client(bus.address) as client,
            DaemonProcess(bus.address, folder) as daemon,
        ):
            owners.append(client.unique_name)
            wait_for(lambda: daemon.get("State") == "lit")
            assert daemon.get("Holds") == []
            client.call(*MAIN, "Blank", "su", "saver", 0)

    assert owners[0] == owners[1]


@pytest.fixture
def head_unit(bus, tmp_path):
    (tmp_path / "ccfld.toml").write_text(toml("off_at_shutdown = true"))
    options = "--simulate", "--config", tmp_path / "ccfld.toml"
    with DaemonProcess(bus.address, tmp_path, *options) as daemon:
        yield daemon


def test_loginds_word_darkens_and_its_retraction_lights(bus, head_unit):
    with MockLogind(bus.address) as logind:
        logind.wait_for_locks(1)
        logind.prepare_for_shutdown(True)
        wait_for(lambda: head_unit.lights() == [0, 0])
        logind.prepare_for_shutdown(False)
        wait_for(lambda: all(head_unit.lights()))


@pytest.mark.parametrize(("number", "dark"), [(signal.SIGPWR, True), (signal.SIGTERM, False)])
def test_without_logind_only_sigpwr_leaves_the_lamps_dark(bus, head_unit, number, dark):
    with Client(bus.address) as watcher:
        watcher.add_match(f"path='{names.ROOT_PATH}',member='PropertiesChanged'")
        lights = head_unit.lights()
        head_unit.process.send_signal(number)
        assert head_unit.stop() == 0  # as the unit does next
        while changed := watcher.receive(0.5):
            lights = [lamp[2] for lamp in changed.body[1]["Lamps"]]

    assert [light == 0 for light in lights] == [dark, dark]
