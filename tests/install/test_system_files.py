"""The installed files, judged by the programs that read them."""

import os
import re
import subprocess
from xml.etree import ElementTree

import pytest

from ccfld.cli.main import COMMANDS

UNIT = "usr/lib/systemd/system/ccfld.service"


def run(*command, **environment):
    """The output of a command that has to succeed without a warning."""
    result = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert (result.returncode, result.stderr) == (0, ""), result.stdout
    return result.stdout


def settings(path):
    """The words of each key of a unit."""
    words = {}
    for key, value in re.findall(r"^(\w+)=(.*)", path.read_text(), re.MULTILINE):
        words.setdefault(key, []).extend(value.split())
    return words


def test_systemd_finds_no_fault_with_the_units(image):
    # Without --recursive-errors, a misspelt key would still exit 0.
    verify = ("systemd-analyze", "verify", "--recursive-errors=no")
    units = (image / UNIT).parent.iterdir()

    assert run(*verify, *units, MANPATH=f"{image}/usr/share/man") == ""


def test_systemd_rates_the_units_exposure_at_most_one_and_a_half(image):
    report = run("systemd-analyze", "security", "--offline=true", image / UNIT)

    assert float(re.search(r"Overall exposure level.*: ([\d.]+)", report)[1]) <= 1.5


def test_nothing_about_the_state_folder_can_fail_or_delay_the_daemons_unit(image):
    unit = settings(image / UNIT)
    helpers = {"ccfld-state.service", "ccfld-before-unmount.service"}

    assert "StateDirectory" not in unit
    assert unit["RequiresMountsFor"] == ["/etc/ccfld"]
    assert not {*helpers, "local-fs.target"} & set(unit["After"])
    assert helpers <= set(unit["Wants"])
    assert all(path[0] == "-" for path in unit["ReadWritePaths"] if "/var" in path)


def test_the_bus_activates_a_unit_that_waits_for_the_daemon_but_cannot_start_it(image):
    activation = settings(image / "usr/share/dbus-1/system-services/org.ccfld.Backlight1.service")
    unit = settings((image / UNIT).with_name(*activation["SystemdService"]))

    assert {key for key in unit if "ccfld.service" in unit[key]} == {"After"}


def test_sysusers_makes_the_user_that_the_other_files_name(image, tmp_path):
    (tmp_path / "etc").mkdir()
    entry = image / "usr/lib/sysusers.d/ccfld.conf"

    plan = subprocess.check_output(
        ["systemd-sysusers", "--dry-run", f"--root={tmp_path}", entry], stderr=subprocess.STDOUT
    )

    assert re.search(rb"Creating user '?ccfld", plan)


def test_the_bus_policy_only_allows_and_only_for_our_name(image):
    policy = ElementTree.parse(image / "usr/share/dbus-1/system.d/org.ccfld.Backlight1.conf")
    rules = policy.findall("policy/*")

    assert {rule.tag for rule in rules} == {"allow"}
    assert {rule.get("own") or rule.get("send_destination") for rule in rules} == {
        "org.ccfld.Backlight1"
    }


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("man8/ccfld.8", ["--config FILE", "--simulate", "/etc/ccfld/ccfld.toml"]),
        (
            "man1/ccflctl.1",
            [*(f"ccflctl {name} " for name in COMMANDS), "--fade TIME", "--root DIR"],
        ),
    ],
)
def test_the_man_pages_render_cleanly_and_cover_the_command_line(image, page, words):
    path = image / "usr/share/man" / page
    text = run("man", "--warnings", "--local-file", path, MANWIDTH="200", LC_ALL="C.UTF-8")

    assert [word for word in words if word not in text] == []


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("ccflctl prov", ["provision"]),
        ("ccflctl set --fa", ["--fade"]),
        ("ccflctl check b", ["b1"]),
    ],
)
def test_bash_completes_commands_options_and_files(image, tmp_path, line, offered):
    (tmp_path / "b1").touch()
    script = f"""
        cd {tmp_path}
        . {image}/usr/share/bash-completion/completions/ccflctl
        compopt() {{ :; }}  # it works only at a real prompt
        COMP_WORDS=({line}) COMP_CWORD={line.count(" ")} COMP_LINE="{line}" COMP_POINT={len(line)}
        $(complete -p ccflctl | sed -E 's/.*-F ([^ ]+).*/\\1/')
        echo "${{COMPREPLY[@]}}"
    """

    assert run("bash", "-c", script).split() == offered
