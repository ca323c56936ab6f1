"""ccflctl and properties on a car with two screens, through a real daemon."""

import json

import pytest

from ccfld import names
from support.boards import toml
from support.daemon import BIN, ROOT, DaemonProcess, wait_for


def screen(name, bus, keys=""):
    text = toml(keys, chips=["DS3881"]).replace("display.main", f"display.{name}")
    return text.replace('"upper"', f'"{name}"').replace("bus = 1", f"bus = {bus}")


def running(bus, tmp_path, text):
    (path := tmp_path / "board.toml").write_text(text)
    return DaemonProcess(bus.address, tmp_path, "--simulate", "--config", path)


def test_all_displays_are_read_and_stepped_together(bus, tmp_path):
    text = screen("left", 1) + screen("right", 2) + screen("rear", 3, 'follows = "right"')
    with running(bus, tmp_path, text) as daemon:
        daemon.ccflctl("-d", "left", "set", "950")
        daemon.ccflctl("-d", "all", "set", "+10%")
        assert daemon.ccflctl("get").stdout == "left: 1000\nright: 850\nrear: 850\n"
        assert daemon.ccflctl("auto", "show").stdout.count("auto mode is off") == 3
        assert "choose one of" in daemon.ccflctl("set", "1", check=False).stderr


def test_a_display_that_is_called_all_is_just_that_one(bus, tmp_path):
    with running(bus, tmp_path, screen("all", 1) + screen("main", 2)) as daemon:
        daemon.ccflctl("-d", "all", "set", "100")

        assert daemon.ccflctl("get").stdout == "800\n"


def test_status_explains_each_new_cause(bus, tmp_path):
    options = "--simulate", "--config", ROOT / "config/cluster-and-centre.toml"
    with DaemonProcess(bus.address, tmp_path, *options) as daemon:
        status = [BIN / "ccflctl", "--bus", bus.address, "status", "--json"]

        def why(*hold):
            shown = daemon.ccflctl("-d", "all", "hold", *hold, "--", *status).stdout
            return [display["why"] for display in json.loads(shown)["displays"]]

        daemon.ccflctl("-d", "centre", "auto", "off")
        daemon.ccflctl("-d", "centre", "set", "500")
        assert why("--scale", "1%", "--reason", "wheel") == [
            "held up by its min_level, though less is wanted",
            "waiting for a client's welcome",
        ]
        daemon.simulate("SetReverse", "b", "true")
        wait_for(lambda: daemon.get("Cause", "centre") == "reverse")
        assert why("--scale", "0.5", "--reason", "wheel") == [
            'scaled from 50% by "wheel" ×0.5',
            "held up by reverse gear, though it is switched off",
        ]


def test_a_luminance_is_set_on_a_calibrated_display(bus, tmp_path):
    text = screen("main", 1, "response.full_cd_m2 = 400") + screen("raw", 2)
    with running(bus, tmp_path, text) as daemon:
        for word, light in ("120nits", 0.3), ("40 cd/m2", 0.1):
            daemon.ccflctl("set", word)
            assert daemon.lights()[0] == pytest.approx(light, rel=0.02)
        assert "gives 1.1 to 400 cd/m²" in daemon.ccflctl("set", "500nits", check=False).stderr
        assert "calibrate" in daemon.ccflctl("-d", "raw", "set", "5nits", check=False).stderr
        swapped = daemon.ccflctl("hold", "--min", "80%", "--max", "20%", "--", "true", check=False)
        assert "--min 80% is above --max 20%" in swapped.stderr


def test_a_writable_property_acts_and_refuses_as_its_method_does(daemon):
    def set_property(*words):
        where = names.BUS_NAME, f"{names.DISPLAY_PATH}/main", names.DISPLAY_INTERFACE
        return daemon.busctl("set-property", *where, *words)

    for name, kind, word, value in (
        ("Brightness", "u", "321", 321),
        ("Night", "b", "true", True),
        ("Auto", "b", "true", True),
        ("Power", "b", "false", False),
    ):
        assert set_property(name, kind, word).returncode == 0
        assert daemon.get(name) == value
    assert daemon.lights() == [0, 0]
    assert "must be from 0 to 1000" in set_property("Brightness", "u", "1001").stderr
    assert "takes 'u'" in set_property("Brightness", "s", "bright").stderr
    assert set_property("ActualBrightness", "u", "1").returncode != 0


def test_the_workshops_commands_work_on_every_display(bus, tmp_path):
    with running(bus, tmp_path, screen("left", 1) + screen("right", 2)) as daemon:
        daemon.simulate("BreakLamp", "ssu", "right", "open", 0)
        done = daemon.ccflctl("selftest", "--json", check=False)
        results = [(c["name"], c["result"]) for c in json.loads(done.stdout)["controllers"]]
        assert (done.returncode, results) == (1, [("left", "pass"), ("right", "fail")])
        wait_for(lambda: daemon.get("ActualBrightness", "left") == 800)
        assert "in all\n    first: " in daemon.ccflctl("lamps").stdout

        daemon.simulate("Repair", "s", "")
        assert "choose one of" in daemon.ccflctl("lamps", "--replaced", check=False).stderr
        assert "in all" not in daemon.ccflctl("lamps", "--replaced", "right").stdout


def test_the_rate_of_the_bursts_is_tuned(bus, tmp_path):
    keys = 'brightness = { via = "psync-pwm", chip = "pwm" }'
    with running(bus, tmp_path, screen("main", 1, keys).replace("160", "[100, 120]")) as daemon:
        tuned = daemon.ccflctl("tune", "--dimming-hz", "119.88").stdout

    assert tuned == "dimming frequency: 119.88 Hz\n"


def test_sim_sets_one_displays_sensors_and_the_reverse_line(bus, tmp_path):
    keys = 'ambient_light = { iio = "NAME" }\nreverse_line = "R"\ndefault_level = 100'
    left, right = (screen(n, b, keys.replace("NAME", n)) for n, b in (("left", 1), ("right", 2)))
    with running(bus, tmp_path, left + right.replace('"R"', '"R2"')) as daemon:
        daemon.ccflctl("sim", "lux", "70")
        daemon.ccflctl("-d", "left", "sim", "lux", "5")
        daemon.ccflctl("sim", "reverse", "on")

        def seen(name):
            return daemon.get("Sensors", name).get("lux"), daemon.get("Cause", name)

        wait_for(lambda: (seen("left"), seen("right")) == ((5, "reverse"), (70, "reverse")))
        failed = daemon.ccflctl("-d", "left", "sim", "dimming-clock", "120", check=False)
        assert "no clock on POSC" in failed.stderr
