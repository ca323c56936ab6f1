"""Starting, stopping and reloading, as systemd and a user see them."""

import os
import random
import signal
import socket
import sys
import time
from contextlib import suppress

import pytest

from ccfld import names
from ccfld.dbus.errors import BusError
from support.boards import TEMPERATURE, toml
from support.client import Client
from support.daemon import BIN, ROOT, DaemonProcess, run, wait_for


class Systemd:
    def __init__(self, path):
        self.env = {"NOTIFY_SOCKET": str(path), "WATCHDOG_USEC": "600000"}
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(str(path))

    def receive(self, seconds=40):
        self.socket.settimeout(seconds)
        with suppress(TimeoutError):
            return self.socket.recv(4096).decode()

    def until(self, start):
        seen = []
        while not (seen and seen[-1].startswith(start)):
            seen.append(self.receive())
            assert seen[-1], f"no {start} after {seen}"
        return seen


@pytest.fixture
def systemd(tmp_path_factory):
    systemd = Systemd(tmp_path_factory.mktemp("run") / "notify")
    with systemd.socket:
        yield systemd


def test_sigterm_exits_0_and_the_level_comes_back(bus, tmp_path):
    with DaemonProcess(bus.address, tmp_path) as daemon:
        daemon.call("SetBrightness", "u", 321)
        daemon.call("SetPower", "b", "false")
        assert daemon.stop() == 0

    with DaemonProcess(bus.address, tmp_path) as daemon:
        assert (daemon.get("ActualBrightness"), daemon.get("State")) == (321, "lit")


def test_sigkill_in_the_middle_of_a_save_leaves_a_whole_file(tmp_path):
    writer = (
        "import sys, pathlib, ccfld.state.files as s\n"
        "path = pathlib.Path(sys.argv[1])\n"
        "while True:\n"
        "    for letter in b'ab': s.write_atomically(path, bytes([letter]) * 300_000)"
    )
    for turn in range(5):
        path = tmp_path / f"{turn}"
        pid = os.spawnv(os.P_NOWAIT, sys.executable, [sys.executable, "-c", writer, str(path)])
        wait_for(path.exists)
        time.sleep(random.Random(turn).random() / 50)
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)

        assert path.read_bytes() in (b"a" * 300_000, b"b" * 300_000)


def test_a_second_daemon_is_refused_and_the_first_goes_on(bus, daemon, tmp_path):
    for state_dir, reason in (daemon.state_dir, "already running"), (tmp_path / "2", "owned"):
        second = run(BIN / "ccfld", "--simulate", "--bus", bus.address, "--state-dir", state_dir)
        assert (second.returncode, reason in second.stderr) == (1, True), second.stderr

    assert daemon.call("SetBrightness", "u", 1).returncode == 0


def test_a_bad_configuration_exits_before_anything_is_touched(tmp_path):
    path = tmp_path / "ccfld.toml"
    path.write_text(toml().replace("0x51", "0xA2"))
    done = run(BIN / "ccfld", "--config", path, "--state-dir", tmp_path / "state")

    assert (done.returncode, (tmp_path / "state").exists()) == (78, False)
    assert done.stderr == (
        f"ccfld: {path}: display.main.controller[1].address: 0xA2 is an 8-bit address; write 0x51\n"
    )


def test_on_linux_a_missing_bus_and_a_missing_sensor_are_faults_and_nothing_is_simulated(
    bus, tmp_path
):
    (tmp_path / "lux").write_text("1200\n")
    sensors = f'temperature = {{ path = "{tmp_path}/none" }}\n'
    sensors += f'ambient_light = {{ path = "{tmp_path}/lux" }}'
    path = tmp_path / "ccfld.toml"
    path.write_text(toml(sensors, chips=["DS3881"]).replace("bus = 1", f'bus = "{tmp_path}/i2c"'))

    with DaemonProcess(bus.address, tmp_path, "--config", path) as daemon:
        wait_for(lambda: daemon.get("Faults") == [["upper", "unreachable"], ["upper", "sensor"]])
        assert daemon.get("Sensors") == {"lux": 1200}
        assert "kept for later" in daemon.call("SetBrightness", "u", 5).stderr
        assert "real hardware" in daemon.ccflctl("sim", "lamps", check=False).stderr
        assert daemon.stop() == 0


def test_on_linux_the_record_serves_first_light_and_the_end_of_overdrive(bus, tmp_path):
    path = tmp_path / "ccfld.toml"
    path.write_text(toml(chips=["DS3881"]).replace("bus = 1", f'bus = "{tmp_path}/i2c"'))
    telling = (
        "import sys, ccfld.__main__\n"
        "def tell(event, args):\n"
        "    if event == 'open' and str(args[0]).endswith('/i2c'):\n"
        "        print('slow imports done:', 'asyncio' in sys.modules, file=sys.stderr)\n"
        "sys.addaudithook(tell)\n"
        "ccfld.__main__.main()"
    )
    for first_touch in "True", "False":
        launcher = sys.executable, "-c", telling
        with DaemonProcess(bus.address, tmp_path, "--config", path, launcher=launcher) as daemon:
            assert daemon.log.startswith(f"slow imports done: {first_touch}")
            daemon.stop()

    path.write_text("edited into nonsense")
    ended = run(BIN / "ccfld", "--end-overdrive", "--config", path, "--state-dir", daemon.state_dir)
    assert (ended.returncode, "upper: cannot check" in ended.stderr) == (0, True)


def test_systemd_hears_of_readiness_faults_and_reloads(bus, tmp_path, systemd):
    path = tmp_path / "ccfld.toml"
    path.write_text(toml(TEMPERATURE))
    options = "--simulate", "--config", path

    with DaemonProcess(bus.address, tmp_path, *options, env=systemd.env) as daemon:

        def reload(text):
            path.write_text(text)
            daemon.process.send_signal(signal.SIGHUP)
            assert "MONOTONIC_USEC=" in systemd.until("RELOADING=1")[-1]
            return "\n".join(systemd.until("READY=1"))

        assert systemd.until("READY=1") == ["STATUS=main lit", "READY=1"]
        reload(toml(f"{TEMPERATURE}\nnight_level = 77"))
        assert "night_level: 7700 is out of range" in reload(toml("night_level = 7700"))
        assert "needs a restart" in reload(toml(TEMPERATURE, lamp_hz=60_000))
        daemon.call("SetNight", "b", "true")
        wait_for(lambda: daemon.get("ActualBrightness") == 77)

        daemon.simulate("SetSupply", "d", 5)
        systemd.until("STATUS=main fault (upper: supply-low")
        daemon.process.terminate()
        systemd.until("STOPPING=1")


def test_a_hung_bus_stalls_nothing_else_and_starves_the_watchdog(bus, tmp_path, systemd):
    options = "--simulate", "--config", ROOT / "config/cluster-and-centre.toml"
    with DaemonProcess(bus.address, tmp_path, *options, env=systemd.env) as daemon:
        systemd.until("WATCHDOG=1")
        daemon.call("SetPower", "b", "true", display="centre")
        daemon.simulate("SetBusDelay", "su", "cluster", 600_000)
        with Client(bus.address) as client:
            where = names.BUS_NAME, f"{names.DISPLAY_PATH}/cluster", names.DISPLAY_INTERFACE
            stuck = client.send(*where, "SetBrightness", "u", 5)
            assert daemon.call("SetBrightness", "u", 1000, display="centre").returncode == 0
            assert daemon.lights()[1:] == [1, 1]
            with pytest.raises(BusError, match="hangs"):
                client.reply(stuck)

        wait_for(lambda: systemd.receive(1) is None, "the watchdog to starve")
        assert daemon.stop() == 0


def test_under_systemd_without_systemd_python_it_says_what_to_install(bus, tmp_path, systemd):
    without = "import sys; sys.modules['systemd'] = None; import ccfld.__main__ as m; m.main()"
    launcher = sys.executable, "-c", without

    with DaemonProcess(bus.address, tmp_path, env=systemd.env, launcher=launcher) as daemon:
        assert "install ccfld[systemd]" in daemon.log
        assert daemon.get("State") == "lit"


def test_the_lock_and_the_state_follow_a_folder_that_comes_late(bus, daemon, tmp_path):
    late = tmp_path / "late"
    late.mkdir()
    state = '{"version": 1, "displays": {"main": {"day_level": 432}}, "controllers": {}}'
    (late / "state.json").write_text(state)
    wait_for((daemon.state_dir / "first-light").exists)
    daemon.state_dir.rename(tmp_path / "covered")
    late.rename(daemon.state_dir)

    wait_for(lambda: daemon.get("Brightness") == 432)
    second = run(BIN / "ccfld", "--simulate", "--bus", bus.address, "--state-dir", daemon.state_dir)
    assert "already running" in second.stderr
