"""`ccflctl report`, with a simulated daemon and with none."""

import json
import os
import shutil
import tarfile
from contextlib import closing
from pathlib import Path

import pytest

from ccfld import __version__
from ccfld.config.models import Config
from ccfld.dbus.private import PrivateBus
from ccfld.hardware.gpio import FoundLine
from ccfld.record import from_data
from ccfld.service.simulated import board_spec
from ccfld.simulator.board import Board
from ccfld.simulator.host import Host
from ccfld.simulator.virtual import InlineWorker, VirtualClock
from ccfld.tools.diagnose.report import Report, add_board
from ccfld.tools.diagnose.system import System
from release.surface import SECOND
from support.boards import ENABLE, PSYNC, SR1, config_of, toml
from support.daemon import BIN, ROOT, DaemonProcess, run, wait_for

BOARDS = pytest.mark.parametrize(
    "board",
    [
        toml(ENABLE, 'fault_line = "FAULT"'),
        toml(f"{ENABLE}\n{PSYNC}", 'fault_line = "FAULT"', ["DS3994", "DS3994"]),
    ],
    ids=["DS3881", "TV"],
)
ENTRY = {
    "MESSAGE": "lamp-out\x1b[2J",
    "CCFL_FAULT": "lamp-out",
    "__REALTIME_TIMESTAMP": "86400000000",
}


def unpack(path):
    with tarfile.open(path) as archive:
        assert {(m.isfile(), m.uid, m.uname) for m in archive} == {(True, 0, "")}
        return {
            m.name.removeprefix("ccfld-report/"): archive.extractfile(m).read().decode()
            for m in archive
        }


@pytest.fixture
def journalctl(tmp_path):
    """The only program on the report's path, which a test may rewrite or remove."""
    path = tmp_path / "bin/journalctl"
    path.parent.mkdir()
    path.write_text(f"#!/bin/sh\nprintf '%s\\n' '{json.dumps(ENTRY | {'_HOSTNAME': 'secret'})}'\n")
    path.chmod(0o755)
    return path


@pytest.fixture
def report(ccflctl, tmp_path, journalctl, monkeypatch):
    def report(**bus):
        places = "--config", tmp_path / "ccfld.toml", "--state-dir", tmp_path / "state"
        with monkeypatch.context() as patch:
            patch.setenv("PATH", str(journalctl.parent))
            code, _, said = ccflctl("report", tmp_path / "r.tar.gz", *places, **bus)
        assert code == 0, said
        files = unpack(tmp_path / "r.tar.gz")
        assert said.replace("ccflctl: warning: could not get ", "") == files["missing.txt"]
        return files

    return report


@BOARDS
def test_a_running_daemon_gives_its_own_configuration_and_its_fault(
    report, board, tmp_path, tmp_path_factory
):
    (path := tmp_path / "ccfld.toml").write_text(board)
    with (
        PrivateBus(tmp_path_factory.mktemp("bus") / "socket") as bus,
        DaemonProcess(bus.address, tmp_path, "--simulate", "--config", path) as daemon,
    ):
        path.write_text("edited since the start")
        daemon.simulate("BreakLamp", "ssu", "lower", "open", 0)
        kind = wait_for(lambda: daemon.get("Faults"))[0][1]
        before = daemon.lights()
        files = report(bus=bus.address)
        assert daemon.lights() == before

    assert sorted(files) == [
        *("configuration.json", "doctor.json", "journal.jsonl", "journal.txt", "lamps.json"),
        *("lamps.txt", "missing.txt", "registers.json", "registers.txt", "status.json"),
        *("status.txt", "version.txt"),
    ]
    assert files["version.txt"] == f"ccflctl {__version__}\nccfld {__version__}\n"
    assert from_data(Config, json.loads(files["configuration.json"])) == config_of(board)
    for name in "status.txt", "status.json", "lamps.txt", "lamps.json":
        assert kind in files[name]
    registers = json.loads(files["registers.json"])["controllers"]
    assert [chip["address"] for chip in registers] == ["0x50", "0x51"]
    assert files["missing.txt"] == "doctor's checks of the board: the daemon only simulates one\n"


def test_with_no_daemon_it_takes_the_file_and_the_saved_records_and_nothing_else(report, tmp_path):
    board = toml().replace("bus = 1", f'bus = "{tmp_path}/i2c-1"')
    (tmp_path / "ccfld.toml").write_text(board)
    state = shutil.copytree(SECOND / "state", tmp_path / "state")
    saved = (state / "state.json").read_text()
    (state / "state.copy.json").write_text(saved)
    (state / "state.json").write_text("secret, and damaged")
    (state / "notes.json").write_text("secret")

    files = report()

    assert files["ccfld.toml"] == board
    assert json.loads(files["saved/state.json"]) == json.loads(saved)
    assert "i2c-1 does not exist" in files["doctor.json"]
    assert json.loads(files["journal.jsonl"]) == ENTRY
    assert files["journal.txt"].startswith("1970-01-02 00:00:00 UTC")
    assert files["journal.txt"].endswith("lamp-out\\x1b[2J\n")
    assert not [name for name, text in files.items() if "secret" in text]
    for gap in "the daemon's status: cannot reach", "registers: upper", "registers: lower":
        assert gap in files["missing.txt"]


@pytest.mark.parametrize(
    ("script", "gap"),
    [
        (None, "cannot run journalctl"),
        ("echo '-- No entries --'", "it has no entry of ccfld"),
        ("echo 'Hint: you see a part' >&2", "journalctl says: Hint: you see a part"),
        ("exit 9", "journalctl ended with status 9"),
    ],
)
def test_a_machine_with_nothing_in_order_still_gives_a_report(
    report, tmp_path, journalctl, script, gap
):
    (tmp_path / "ccfld.toml").write_text("[display.main\n")
    journalctl.write_text(f"#!/bin/sh\n{script}\n") if script else journalctl.unlink()

    files = report()

    assert sorted(files) == ["ccfld.toml", "doctor.json", "missing.txt", "version.txt"]
    for words in f"journal: {gap}", "a valid configuration: ", "saved lamp records: ":
        assert words in files["missing.txt"]


@pytest.mark.parametrize(
    ("name", "complaint"),
    [("r.zip", "ends in .tar.gz"), ("old.tar.gz", "exists already"), ("no/r.tgz", "be written")],
)
def test_a_bad_name_is_refused_and_no_file_is_lost(ccflctl, tmp_path, name, complaint):
    (tmp_path / "old.tar.gz").write_text("evidence")

    code, _, said = ccflctl("report", tmp_path / name)

    assert (code, complaint in said) == (1, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["evidence"]


def examine(board, config, root):
    (root / "dev").mkdir()
    (root / "dev/i2c-1").touch()
    found, line = Report(), FoundLine(str(root / "dev/i2c-1"), "gpio", 3, None)
    host = Host(board, InlineWorker)
    add_board(found, System(str(root), None), host, lambda _: line, config, None)
    return found


@BOARDS
def test_with_no_daemon_the_chips_are_read_but_not_written_and_keep_their_faults(board, tmp_path):
    config = config_of(board)
    board = Board(board_spec(config), VirtualClock())

    found = examine(board, config, tmp_path)

    assert found.gaps == []
    chip = config.display["main"].controller[0].chip
    assert f"lower: {chip} at 0x51" in found.files["registers.txt"].decode()
    assert b"lower: its EEPROM matches the configuration" in found.files["doctor.json"]
    assert {t.kind for t in board.transfers} == {"read"}
    assert SR1 not in {t.register for t in board.transfers}


def test_a_chip_that_pdn_keeps_silent_is_not_woken_as_that_would_light_its_lamp(tmp_path):
    config = config_of(toml(ENABLE, chips=["DS3881"]))
    board = Board(board_spec(config), VirtualClock())
    [chip], awake = board.circuit.chips, []
    with closing(Host(board, InlineWorker).open_output(config.display["main"].enable_ref)) as line:
        line.set(False)
    board.set_reachable("upper", False)
    board.before_transfer = lambda *_: awake.append(chip.awake)

    found = examine(board, config, tmp_path)

    assert set(awake) == {False}
    assert found.gaps[0].startswith("registers: upper")


SESSION = """
export XDG_RUNTIME_DIR=/run CCFLD_BUS=private
echo secret | systemd-cat -t neighbour
ccfld --simulate 2>/dev/null &
until ccflctl get >/dev/null 2>&1; do kill -0 $!; done
ccflctl sim overcurrent lower
until journalctl CCFL_FAULT=overcurrent | grep -q lower; do sleep 0.1; done
ccflctl report $1/r.tar.gz
"""


@pytest.mark.skipif(os.geteuid() != 0, reason="a private journald needs root")
def test_only_our_entries_are_taken_from_a_real_journal(tmp_path):
    if run("unshare", "--mount", "--net", "--pid", "--fork", "true").returncode:
        pytest.skip("a private journald needs namespaces, which this root may not make")
    env = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}
    wrapper = Path(__file__).parents[1] / "process/with-journald"
    catalog = ROOT / "systemd/ccfld.catalog"
    done = run(wrapper, catalog, "bash", "-ec", SESSION, "-", tmp_path, env=env)
    assert done.returncode == 0, done.stderr

    journal = unpack(tmp_path / "r.tar.gz")["journal.jsonl"]
    assert '"CCFL_FAULT": "overcurrent"' in journal
    assert not [word for word in ("secret", "_HOSTNAME", "_MACHINE_ID") if word in journal]
