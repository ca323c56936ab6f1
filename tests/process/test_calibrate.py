"""`ccflctl calibrate` on a running daemon."""

import signal
import subprocess
import tomllib

import pytest

from support.boards import LAMP_LIGHT, TEMPERATURE, toml
from support.daemon import BIN, DEADLINE_S, DaemonProcess, wait_for


@pytest.fixture
def start(bus, tmp_path):
    def start(display, tables=""):
        (tmp_path / "board.toml").write_text(toml(display) + tables)
        return DaemonProcess(
            bus.address, tmp_path, "--simulate", "--config", tmp_path / "board.toml"
        )

    return start


def with_meter(daemon, *options):
    command = [BIN / "ccflctl", "--bus", daemon.address, "calibrate", "--meter", *options]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen(command, text=True, bufsize=1, **pipes)


def prompted(process):
    """Wait for the next prompt, and return all that was said, or nothing if none came."""
    said = ""
    while not said.endswith("cd/m²: "):
        if not (letter := process.stderr.read(1)):
            return ""
        said += letter
    return said


def test_a_sensor_measures_the_steps_and_its_file_gives_the_same(start, tmp_path):
    with start(LAMP_LIGHT) as daemon:
        daemon.ccflctl("sim", "lamps", "shortest_burst=soft-start")
        daemon.ccflctl("sim", "photodiode", "full_reading=700")
        before = daemon.lights()
        printed = daemon.ccflctl("calibrate", "--settle", "0", "--save", tmp_path / "s.csv").stdout

        keys = tomllib.loads(printed)["display"]["main"]
        assert (keys["min_duty_percent"], keys["luminance"]) == (5.12, {"full_reading": 700})
        wait_for(lambda: daemon.lights() == before)
        assert daemon.ccflctl("calibrate", "--csv", tmp_path / "s.csv").stdout == printed
        again = daemon.ccflctl("calibrate", "--save", tmp_path / "s.csv", check=False)
        assert "exists already" in again.stderr


def test_a_meters_readings_let_status_show_cd_m2(start):
    with start("") as daemon:
        assert "use --meter" in daemon.ccflctl("calibrate", check=False).stderr
        assert "cd/m²" not in daemon.ccflctl("status").stdout
        with with_meter(daemon) as process:
            prompted(process)
            print("bright", file=process.stdin)  # which is asked for again
            while prompted(process):
                print(f"{450 * daemon.lights()[0]:.2f}".replace(".", ","), file=process.stdin)
            printed = process.stdout.read()
        assert process.returncode == 0

    with start("", printed[printed.index("[display.main.response]") :]) as daemon:
        daemon.ccflctl("set", "100%")
        assert "450 cd/m²" in daemon.ccflctl("status").stdout


def test_a_slip_at_the_meter_is_caught_at_once_and_an_earlier_one_is_taken_back(start, tmp_path):
    with start("") as daemon, with_meter(daemon, "--save", tmp_path / "s.csv") as process:

        def answer(text):
            print(text, file=process.stdin)
            return prompted(process)

        prompted(process)
        assert "step 1 of" in answer("b")
        assert "cannot read 0" in answer(0)
        assert "step 2 of" in answer(45)  # for 450, which nothing shows yet
        assert "step 1, which read only 45" in answer(422)
        assert "step 1 of" in answer("back")
        assert daemon.lights() == [1, 1]
        assert "step 2 of" in answer(450)
        assert "step 2 of" in answer(42.2)
        while answer(f"{450 * daemon.lights()[0]:.2f}"):
            pass
        printed = process.stdout.read()

    assert "With these keys: 363:1" in printed
    lines = (tmp_path / "s.csv").read_text().split()
    assert lines[:3] == ["burst,lc,cd_m2", "127,0,450", "127,3,421.69"]


def test_a_doubted_reading_stands_if_it_is_typed_again(start, tmp_path):
    with start("") as daemon, with_meter(daemon, "--save", tmp_path / "s.csv") as process:
        process.communicate("450\n100\n100\n", timeout=DEADLINE_S)

    assert (tmp_path / "s.csv").read_text().split()[1:] == ["127,0,450", "127,3,100"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_leaves_the_display_as_it_was(start, tmp_path, number):
    with start("") as daemon:
        daemon.ccflctl("set", "30%")
        before = daemon.lights()
        with with_meter(daemon, "--save", tmp_path / "s.csv") as process:
            prompted(process)
            print(450, file=process.stdin)
            prompted(process)
            assert daemon.lights()[0] > 0.9
            assert "calibration" in daemon.ccflctl("status").stdout
            process.send_signal(number)
            assert "Traceback" not in process.communicate(timeout=DEADLINE_S)[1]

        wait_for(lambda: daemon.lights() == before)
        assert (daemon.get("Brightness"), daemon.get("Cause")) == (300, "user")
        assert (tmp_path / "s.csv").read_text().split() == ["burst,lc,cd_m2", "127,0,450"]


def test_a_cold_start_is_logged_and_the_display_is_off_again(start):
    with start(f"{TEMPERATURE}\n{LAMP_LIGHT}") as daemon:
        daemon.ccflctl("off")
        daemon.ccflctl("sim", "lamps", "time_constant_s=10", "self_heating_c=80")
        daemon.ccflctl("sim", "temperature", "-20", "--soak")
        printed = daemon.ccflctl("calibrate", "--cold-start", "--minutes", "0.3", "--full", "2000")

        keys = tomllib.loads(printed.stdout)["display"]["main"]["luminance"]
        assert keys["self_heating_c"] == pytest.approx(80, rel=0.25)
        wait_for(lambda: daemon.lights() == [0, 0])
