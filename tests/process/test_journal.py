import json
import os
import re
from pathlib import Path

import pytest

from ccfld.faults import Fault
from ccfld.service import fault_log
from ccfld.service.daemon import WARNING_ID
from support.boards import OVERDRIVE, toml
from support.daemon import BIN, ROOT, DaemonProcess, run

CATALOG = ROOT / "systemd/ccfld.catalog"
SESSION = """
export XDG_RUNTIME_DIR=/run CCFLD_BUS=private
as_a_unit='JOURNAL_STREAM=$(stat -Lc %d:%i /proc/$$/fd/2) exec ccfld --simulate'
systemd-cat -t stderr sh -c "$as_a_unit" &
daemon=$!
until ccflctl get >/dev/null 2>&1; do kill -0 $daemon; done
ccflctl sim overcurrent lower
until ccflctl faults | grep -q overcurrent; do :; done
ccflctl sim repair
ccflctl clear-faults
kill $daemon
wait $daemon
journalctl --sync
journalctl -o json --all >$1/entries
journalctl -x CCFL_FAULT=overcurrent >$1/explained
"""


@pytest.mark.skipif(os.geteuid() != 0, reason="a private journald needs root")
def test_a_fault_is_read_back_from_a_real_journald(tmp_path):
    if run("unshare", "--mount", "--net", "--pid", "--fork", "true").returncode:
        pytest.skip("a private journald needs namespaces, which this root may not make")
    env = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}
    wrapper = Path(__file__).with_name("with-journald")
    done = run(wrapper, CATALOG, "bash", "-ec", SESSION, "-", tmp_path, env=env)
    assert done.returncode == 0, done.stderr

    entries = [json.loads(line) for line in (tmp_path / "entries").read_text().splitlines()]
    raised, cleared = (entry for entry in entries if "CCFL_FAULT" in entry)
    assert (raised["CCFL_DISPLAY"], raised["CCFL_CONTROLLER"]) == ("main", "lower")
    assert (raised["CCFL_FAULT"], raised["CCFL_SR1"]) == ("overcurrent", "0x23")
    assert (raised["PRIORITY"], cleared["PRIORITY"]) == ("3", "6")
    assert not [entry for entry in entries if entry.get("SYSLOG_IDENTIFIER") == "stderr"]
    explained = (tmp_path / "explained").read_text()
    assert "The lamp of lower drew too much current" in explained
    assert "Check for a short" in explained


@pytest.mark.parametrize(
    ("display", "each", "words"),
    [
        (OVERDRIVE.replace("150", "200"), "overcurrent_detection = true", "187.5%"),
        ("", "burst_dimming = false", "burst_dimming: without it"),
    ],
    ids=["overdrive", "burst_dimming"],
)
def test_a_mistaken_setting_is_logged_once(bus, tmp_path, display, each, words):
    (path := tmp_path / "ccfld.toml").write_text(toml(display, each, ["DS3881"]))

    with DaemonProcess(bus.address, tmp_path, "--simulate", "--config", path) as daemon:
        daemon.stop()

    assert sum(words in line for line in daemon.log.splitlines()) == 1


def test_every_message_has_a_catalog_entry():
    others = [id_ for name, id_ in vars(fault_log).items() if name.endswith("_ID")]
    used = [*(fault_log.RAISED_IDS[fault] for fault in Fault), *others, WARNING_ID]

    assert sorted(re.findall(r"^-- (\w{32})$", CATALOG.read_text(), re.MULTILINE)) == sorted(used)
