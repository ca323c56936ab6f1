"""The kernel module by itself, as DKMS builds it from the ccfld-dkms package."""

import re

import pytest
from machine import HERE

pytestmark = pytest.mark.xdist_group("first")

CASES = re.findall(r"^def case_(\w+)", (HERE / "guest/module_cases.py").read_text(), re.MULTILINE)
UNLOAD = "modprobe --remove ccfl_backlight"


@pytest.fixture(scope="module")
def installed(booted):
    booted.stop()
    booted.run("dpkg --install /opt/test/ccfld-dkms_*.deb")
    yield booted
    booted.run(f"{UNLOAD}; dpkg --purge ccfld-dkms")
    assert booted.run("dkms status; find /lib/modules/ -path '*/dkms/ccfl*'") == ""


@pytest.fixture
def kernel(installed):
    """Without the module. A warning, an oops or a use of freed memory fails the test."""
    installed.run(f"{UNLOAD}; dmesg --clear")
    yield installed
    log = installed.run(f"{UNLOAD}; dmesg")
    assert not re.search("Call Trace|BUG|WARNING", log), log


def test_dkms_has_built_it_for_the_running_kernel(kernel):
    assert re.fullmatch(r"ccfld/.*: installed", kernel.run("dkms status"))
    assert "/updates/dkms/" in kernel.run("modinfo --filename ccfl_backlight")


@pytest.mark.parametrize("case", CASES)
def test_against_a_stand_in_daemon(kernel, case):
    kernel.run(
        "modprobe ccfl_backlight names=one,two;"
        f"timeout 120 python3 -IS /opt/test/module_cases.py {case}"
    )


def test_a_bad_or_repeated_name_is_refused_and_the_others_are_made(kernel):
    kernel.run(f"modprobe ccfl_backlight names=a/b,..,{'x' * 64},good,good")

    assert kernel.run("ls /sys/class/backlight") == "good"
    log = kernel.run("dmesg")
    assert log.count("cannot name a backlight") == 3
    assert "backlight good exists already" in log


def test_for_weston_it_is_raw_under_the_name_of_the_gpu(kernel):
    kernel.run("modprobe ccfl_backlight names=one gpu=0000:00:02.0")

    found = kernel.run("cd /sys/class/backlight/one; cat type; basename $(readlink device)")

    assert found.split() == ["raw", "0000:00:02.0"]
