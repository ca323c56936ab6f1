"""Record the fixtures by running a release. From tests/, with that release unpacked in DIR:

    PYTHONPATH=DIR/daemon python -m release.record DIR COMMIT

The files named every-* and ill-advised were written for these tests. The rest is recorded.
"""

import json
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

import ccfld
from ccfld.simulator.board import Board
from release import surface
from release.surface import BOARDS, ccflctl, provision
from support.daemon import wait_for

RELEASE = Path(__file__).with_name(sys.argv[-1])


def scratch(root):
    return Path(tempfile.mkdtemp(dir=root))


def keep(folder, name):
    """Copy a state folder, as if it had been in its usual place."""
    shutil.rmtree(RELEASE / name, ignore_errors=True)
    shutil.copytree(folder, RELEASE / name)
    for path in (RELEASE / name).rglob("*.json"):
        path.write_text(path.read_text().replace(str(folder), "/var/lib/ccfld"))


def record_state(folder):
    with surface.running(folder) as daemon:
        for line in "auto on", "set 900":
            daemon.ccflctl(*line.split())
        time.sleep(8)  # for auto mode to learn that
        for line in "auto off", "set 640", "night on", "set 230":
            daemon.ccflctl(*line.split())
        daemon.ccflctl("sim", "temperature", "-20", "--soak")
        daemon.ccflctl("night", "off")
        daemon.ccflctl("set", "1000")
        wait_for(lambda: daemon.get("OverdrivePercent") > 100)
        for line in "set 640", "night on", "sim overcurrent lower":
            daemon.ccflctl(*line.split())
        wait_for(lambda: daemon.get("Faults"))
        daemon.stop()
    keep(daemon.state_dir, "state")


def record_provisioning(whole, cut):
    """A run that finished, and one that Ctrl-C stopped after its third byte."""
    board = BOARDS / "tv-scanning.toml"
    provision(board, whole, "--write", "--serial", "SN1")
    keep(whole, "provisioned")

    def interrupt(self):
        def before_transfer(*_):
            if self.eeprom_writes == 3:
                raise KeyboardInterrupt

        return before_transfer

    with patch.object(Board, "before_transfer", property(interrupt, lambda *_: None), create=True):
        code, _ = ccflctl(
            "provision", "--simulate", "--config", board, "--state-dir", cut, "--write"
        )
    assert code == 130
    keep(cut, "interrupted")


def main(tree, root):
    assert Path(ccfld.__file__).is_relative_to(tree), "set PYTHONPATH to the release's daemon/"
    shutil.copytree(
        tree / "config",
        RELEASE / "boards",
        dirs_exist_ok=True,
        ignore=shutil.ignore_patterns("*.json"),
    )
    manual = (tree / "docs/simulator.md").read_text("utf-8")
    (RELEASE / "simulator-example.txt").write_text(re.search(r"(?s)```python\n(.*?)```", manual)[1])
    for page in tree.glob("docs/development/simulator.md"):
        manual += page.read_text("utf-8")
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", manual))))
    for observe in surface.SURFACES:
        facts = observe(scratch(root))
        if observe is surface.simulator_names:
            facts = {fact for fact in facts if fact.split()[2] in documented}
        (RELEASE / f"{observe.__name__}.txt").write_text("".join(f"{f}\n" for f in sorted(facts)))
    record_state(scratch(root))
    record_provisioning(scratch(root), scratch(root))
    results = {
        "remembered": surface.remembered(RELEASE, scratch(root)),
        "new_chips": {
            path.name: surface.new_chips(path, scratch(root))
            for path in sorted(RELEASE.glob("boards/*.toml"))
        },
    }
    (RELEASE / "results.json").write_text(json.dumps(results, indent=1) + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as root:
        main(Path(sys.argv[1]).resolve(), root)
