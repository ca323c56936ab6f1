"""`ccflctl --help` is the manual's first page."""

import re

from ccfld.cli.main import COMMANDS
from release.surface import ccflctl


def test_the_help_lists_each_command_once_under_its_task():
    text = ccflctl("--help")[1]
    sections = re.findall(r"^(\w.*):\n((?:    \w.*\n)+)", text, re.MULTILINE)
    tasks = {task: re.findall(r"^ +(\S+)", lines, re.MULTILINE) for task, lines in sections}

    assert [name for names in tasks.values() for name in names] == list(COMMANDS)
    assert "set" in tasks["control the light"]
    assert tasks["try it without hardware"] == ["sim", "simulate"]


def test_sim_and_simulate_each_point_to_the_other():
    def help_of(command):
        return " ".join(ccflctl(command, "--help")[1].split())

    assert "use `ccflctl simulate`" in help_of("sim")
    assert "use `ccflctl sim`" in help_of("simulate")
