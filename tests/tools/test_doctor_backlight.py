"""The folder is laid out as the guest's /sys is with the module loaded."""

import os

import pytest

from ccfld.tools.diagnose.kernel_devices import examine_kernel_devices
from ccfld.tools.diagnose.system import Account, System
from support.boards import config_of, toml

WANTS = "E:SYSTEMD_WANTS=systemd-backlight@backlight:ccfl.service\n"


class Root:
    def __init__(self, path):
        self.path = path
        self.write("dev/ccfl-backlight", "")
        self.write("run/udev/data/+backlight:ccfl", WANTS + "E:SYSTEMD_READY=0\n")

    def write(self, name, text):
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        (self.path / name).write_text(text)

    def link(self, name, target):
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        (self.path / name).symlink_to(self.path / target)

    def add(self, name, driver="ccfl-backlight", kind="platform"):
        device = f"sys/devices/platform/{driver}.{name}"
        self.write(f"{device}/backlight/{name}/type", f"{kind}\n")
        self.link(f"sys/class/backlight/{name}", f"{device}/backlight/{name}")
        self.link(f"sys/bus/platform/drivers/{driver}/{driver}.{name}", device)

    def troubles(self):
        display = config_of(toml('backlight = "ccfl"')).display["main"]
        system = System(str(self.path), Account(os.getuid(), []))
        findings = examine_kernel_devices(system, display)
        return [f"{f.text} -> {f.fix}" for f in findings if f.verdict != "ok"]


@pytest.fixture
def root(tmp_path):
    return Root(tmp_path)


def test_a_second_of_ours_and_a_raw_one_of_another_driver_are_no_trouble(root):
    root.add("ccfl")
    root.add("cluster")
    root.add("gpu", "i915", "raw")

    assert root.troubles() == []


@pytest.mark.parametrize(
    ("ailment", "words"),
    [
        (lambda root: (root.path / "dev/ccfl-backlight").unlink(), "install ccfld-dkms"),
        (lambda root: (root.path / "dev/ccfl-backlight").chmod(0o400), "may not use"),
        (lambda root: root.add("acpi_video0", "video", "firmware"), "may choose acpi_video0"),
        (lambda root: root.write("run/udev/data/+backlight:ccfl", WANTS), "will overwrite"),
    ],
)
def test_each_ailment_is_named_with_its_fix(root, ailment, words):
    root.add("ccfl")
    ailment(root)

    [trouble] = root.troubles()
    assert words in trouble


def test_a_misspelt_name_is_shown_beside_those_that_exist(root):
    root.add("cfl")

    [trouble] = root.troubles()
    assert "the module has cfl" in trouble
    assert "names=ccfl" in trouble


def test_a_name_that_another_driver_has_is_not_taken_for_ours(root):
    root.add("ccfl", "pwm-backlight")

    assert root.troubles() == ["ccfl belongs to another driver -> choose another name"]
