"""What people type because other tools have taught them to."""

import ast
import re
import sys
from xml.etree import ElementTree

import pytest

from ccfld import __version__
from support.daemon import BIN, ROOT, DaemonProcess, run


def board(bus, folder, name, *options):
    config = ROOT / f"config/{name}.toml"
    return DaemonProcess(bus.address, folder, "--simulate", "--config", config, *options)


@pytest.mark.parametrize("program", ["ccfld", "ccflctl"])
def test_both_programs_tell_their_version(program):
    assert run(BIN / program, "--version").stdout == f"{program} {__version__}\n"


def test_a_step_s_sign_may_come_last(daemon, ctl):
    for step, level in ("50%", 500), ("10%-", 400), ("25%+", 650), ("50-", 600):
        ctl(f"set {step}")
        assert ctl("get") == f"{level}\n"
    ctl("set +10%-", code=2)


def test_every_fade_takes_a_unit(daemon, ctl):
    for command in "set 5", "on", "off", "toggle", "hold true":
        for too_long in "61s", "61000ms", "61000", "61.0S":
            assert "61000" in ctl(f"{command} --fade {too_long}", code=1)
        for fade in "500ms", "2s", "0,5s":
            ctl(f"{command} --fade {fade}")
        assert "like 500ms or 2s" in ctl(f"{command} --fade 0.5", code=2)


def test_toggle(daemon, ctl):
    for line, name in ("toggle", "Power"), ("night toggle", "Night"), ("auto toggle", "Auto"):
        before = daemon.get(name)
        ctl(line)
        assert daemon.get(name) is not before
        ctl(line)
        assert daemon.get(name) is before


def test_displays_are_named_before_or_after_the_command_and_more_than_once(bus, tmp_path, ctl):
    with board(bus, tmp_path, "../tests/release/5df47fa/boards/cluster-and-centre"):
        ctl("-d cluster -d centre set 300")
        ctl("-d centre set 10%+")
        assert ctl("-d cluster get -d centre") == "cluster: 300\ncentre: 400\n"
        assert ctl("-d centre get -d centre") == "400\n"
        assert "cluster" not in ctl("-d centre status") + ctl("-d centre sim lamps")

        assert 'no display "night"' in ctl("-d centre -d night set 5", code=1)
        assert ctl("-d centre get") == "400\n"
        assert "one display at a time" in ctl("-d centre -d cluster plot curve c.png", code=2)
        assert "takes no display" in ctl("-d centre sim supply 5", code=2)


def test_a_sim_action_that_the_board_cannot_show_says_so(bus, tmp_path, ctl):
    with board(bus, tmp_path, "tv-scanning"):
        for action, words in {
            "lux 5": "the key ambient_light",
            "sensor light fail": "the key ambient_light",
            "illumination on": "the key night_line",
            "supply 20": "high supply",
        }.items():
            assert words in ctl(f"sim {action}")
        assert ctl("sim supply 12") == ""
    with board(bus, tmp_path, "one-lamp"):
        assert "overcurrent_detection" in ctl("sim overcurrent lamp")
        assert "next strike" in ctl("sim no-strike lamp")


def test_one_that_it_can_show_says_nothing(daemon, ctl):
    for action in "lux 5", "temperature 30", "sensor light ok", "overcurrent lower", "supply 20":
        assert ctl(f"sim {action}") == ""


def test_a_simulated_board_says_that_it_is_provisioned_and_need_not_be(bus, tmp_path, ctl):
    with board(bus, tmp_path, "tv-scanning") as daemon:
        assert "start provisioned; --unprovisioned" in daemon.log
        assert ctl("faults") == "no faults\n"
    with board(bus, tmp_path, "tv-scanning", "--unprovisioned"):
        assert "needs-provisioning" in ctl("faults")
    assert "add --simulate" in run(BIN / "ccfld", "--unprovisioned").stderr


def test_no_message_advises_a_d_bus_method():
    methods = {
        method.get("name")
        for path in (ROOT / "dbus").glob("*.xml")
        for method in ElementTree.parse(path).iter("method")
    }
    named = re.compile(rf"\b({'|'.join(m for m in methods if not m.istitle())})\b")
    texts = [(ROOT / "systemd/ccfld.catalog").read_text()]
    for path in (ROOT / "daemon").rglob("*.py"):
        nodes = list(ast.walk(ast.parse(path.read_text())))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        texts += [
            str(n.value) for n in nodes if isinstance(n, ast.Constant) and n not in docstrings
        ]

    assert named.search("call ClearFaults")
    assert [text for text in texts if " " in text and named.search(text)] == []


def test_a_daemon_that_an_upgrade_has_left_running_is_named_as_the_cause(bus, ctl, tmp_path):
    older = "from ccfld.service.api import DisplayInterface as d; del d.Light"
    launcher = sys.executable, "-c", f"{older}; from ccfld.__main__ import main; main()"
    with DaemonProcess(bus.address, tmp_path, launcher=launcher):
        ctl("set 400")

        assert ctl("get") == "400\n"
        assert "restart ccfld.service" in ctl("status", code=1)


@pytest.mark.parametrize("line", ["monitor", "off --fade 1s", "calibrate"])
def test_it_is_named_whether_a_property_a_method_or_an_interface_is_missing(bus, tmp_path, line):
    older = (
        "from ccfld import names; names.CALIBRATION_INTERFACE += 'Gone'; "
        "from ccfld.service.api import DisplayInterface as d; del d.Light, d.FadePower"
    )
    launcher = sys.executable, "-c", f"{older}; from ccfld.__main__ import main; main()"
    with DaemonProcess(bus.address, tmp_path, launcher=launcher) as daemon:
        result = daemon.ccflctl(*line.split(), check=False)

    assert result.returncode == 1
    assert "restart ccfld.service" in result.stderr
