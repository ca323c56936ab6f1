"""The shell commands of the unit and the udev rules, on nothing but a minimal BusyBox.

Debian's BusyBox is a desktop build, with options that OpenEmbedded's lacks. So here each program
refuses every option, and logs its arguments in place of changing an owner.
"""

import re
import shlex
import subprocess

import pytest

PROGRAM = """#!/bin/sh
for word; do
    case $word in -*) echo "${0##*/}: invalid option $word" >&2; exit 1 ;; esac
done
[ -z "$REFUSAL" ] || { echo "${0##*/}: $REFUSAL" >&2; exit 1; }
change=$1
shift
for file; do
    [ -e "$file" ] || { echo "${0##*/}: $file: No such file or directory" >&2; exit 1; }
    echo "${0##*/} $change ${file#"$ROOT"/}"
done
"""
PWM = [f"pwm{n}/{name}" for n in (0, 11) for name in ("period", "duty_cycle", "polarity", "enable")]
DAC = ["out_voltage0_raw", "out_voltage0_powerdown"]
NODES = ["dev/i2c-1", "dev/i2c-10", "dev/gpiochip0", "dev/ccfl-backlight"]


def owned(files):
    return {f"chown ccfld {file}" for file in files}


# Whose command it is, the files that are there, and what must be done to them.
CASES = {
    "device nodes": ("unit", [*NODES, "dev/mem"], owned(NODES)),
    "no GPIO chip": ("unit", ["dev/i2c-1"], owned(["dev/i2c-1"])),
    "no node yet": ("unit", [], set()),
    "PWM chip": ("pwm", ["export", "unexport"], owned(["export"])),
    "PWM channels": ("pwm", ["export", *PWM], owned(["export", *PWM])),
    "DAC": ("iio", [*DAC, "name"], owned(DAC)),
    "DAC with no power-down": ("iio", DAC[:1], owned(DAC[:1])),
    "sensor": ("iio", ["in_illuminance_raw"], set()),
    "LED": ("leds", ["brightness"], {"chmod g+w brightness", "chown ccfld:video brightness"}),
    "backlight": (
        "backlight",
        ["brightness", "bl_power"],
        {f"{c} {f}" for c in ("chgrp video", "chmod g+w") for f in ("brightness", "bl_power")},
    ),
}


@pytest.fixture(scope="module")
def commands(image):
    """The unit's ExecStartPre=, and the RUN of each subsystem, as the shell gets them."""
    unit, rules = (
        (image / "usr/lib" / path).read_text().replace("\\\n", "").replace("$$", "$")
        for path in ("systemd/system/ccfld.service", "udev/rules.d/90-ccfld.rules")
    )
    found = [("unit", line) for line in re.findall(r"^ExecStartPre=[-+]*(.*)", unit, re.MULTILINE)]
    for subsystem, line in re.findall(r'SUBSYSTEM=="(\w+)".*RUN\+="(.*)"', rules):
        found.append((subsystem, line.replace('\\"', '"')))
    assert len(dict(found)) == unit.count("ExecStartPre=") + rules.count("RUN")
    return {source: shlex.split(line) for source, line in found}


@pytest.fixture
def run(commands, tmp_path):
    programs, root = tmp_path / "bin", tmp_path / "a device; false"
    programs.mkdir()
    root.mkdir()
    for name in "chown", "chgrp", "chmod":
        (programs / name).write_text(PROGRAM)
        (programs / name).chmod(0o755)

    def run(source, files, refusal=""):
        for file in files:
            (root / file).parent.mkdir(exist_ok=True)
            (root / file).touch()
        shell, *options, script = commands[source]
        assert shell == "/bin/sh"
        # Debian's BusyBox would run its own chown, ahead of PATH, but not ahead of a function.
        prelude = "".join(f'{path.name}() {{ {path} "$@"; }}; ' for path in programs.iterdir())
        script = prelude + script.replace(" /dev/", ' "$ROOT"/dev/')
        return subprocess.run(
            ["/bin/busybox", "sh", *options, script],
            env={"PATH": "", "ROOT": str(root), "DEVPATH": f"/..{root}", "REFUSAL": refusal},
            capture_output=True,
            text=True,
        )

    return run


def test_every_command_has_a_case(commands):
    assert set(commands) == {source for source, _, _ in CASES.values()}


@pytest.mark.parametrize("case", CASES)
def test_the_files_that_are_there_are_handed_over_without_complaint(run, case):
    source, files, changes = CASES[case]

    result = run(source, files)

    assert (result.returncode, result.stderr) == (0, "")
    assert set(result.stdout.splitlines()) == changes


@pytest.mark.parametrize("case", [case for case, (_, _, changes) in CASES.items() if changes])
def test_a_failure_is_not_hidden(run, case):
    source, files, _ = CASES[case]

    result = run(source, files, refusal="unknown user ccfld")

    assert result.returncode != 0
    assert "unknown user ccfld" in result.stderr
