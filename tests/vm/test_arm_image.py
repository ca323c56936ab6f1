"""What only the ARM guest has: a device tree, BusyBox, a read-only root and a late /var/lib."""

from contextlib import contextmanager

import pytest
from guests import HERE
from machine import eventually

pytestmark = pytest.mark.xdist_group("first")


@pytest.fixture
def panel(vm):
    """The car, with all that it can take from the device tree, at level 500."""
    vm.serve((HERE / "armhf/panel.toml").read_text())
    vm.call("SetBrightness", "u", 500)
    return vm


def test_the_image_is_what_it_claims_to_be(vm):
    assert vm.run("uname -m") == "armv7l"
    assert "Read-only file system" in vm.attempt("touch /etc/file").output
    assert "BusyBox" in vm.attempt("chown -f root /run").output
    assert vm.run("dpkg-query --show --showformat='${Architecture}' ccfld") == "all"
    assert "pydantic_core" not in vm.run("dpkg --listfiles ccfld")
    assert vm.run("findmnt --noheadings --output SOURCE /var/lib") == "/dev/vdb"


def test_a_bus_is_found_by_its_node_in_the_device_tree(panel):
    panel.call("SetBrightness", "u", 1000)

    assert [panel.board.lamp(chip).drive for chip in ("upper", "lower")] == [1, 1]


def test_udev_logs_a_file_that_it_cannot_hand_over(vm):
    export = "/sys/class/pwm/pwmchip0/export"
    assert vm.run(f"stat --format=%U {export}") == "ccfld"
    vm.run(f"mount --bind -o ro {export} {export}")
    try:
        vm.run("udevadm trigger --settle --subsystem-match=pwm")

        journal = vm.wait_for_journal("failed with exit code 1", "--unit=systemd-udevd")
        assert "chown ccfld" in journal
    finally:
        vm.run(f"umount {export}")


@contextmanager
def picture(vm):
    """libdrm's modetest shows a picture. When it ends, DRM powers the panel down."""
    show = "sleep infinity | modetest -M simdisplay -s LVDS-1:800x480"
    vm.run(f"systemd-run --unit=picture --collect bash -c '{show}'")
    try:
        eventually(lambda: vm.run("grep -x enabled /sys/class/drm/card*-LVDS-1/enabled"))
        yield
    finally:
        vm.run("systemctl stop picture")


def test_a_drm_panel_switches_the_lamps_through_its_backlight_phandle(panel):
    def lamps_are(lit):
        assert [panel.board.lamp(chip).lit for chip in ("upper", "lower")] == [lit, lit]

    drive = panel.board.lamp("upper").drive

    for _ in range(2):
        with picture(panel):
            eventually(lambda: lamps_are(True))
            panel.wait_for(State="lit", Brightness=500)
            assert panel.board.lamp("upper").drive == drive
        eventually(lambda: lamps_are(False))
        assert panel.get("Brightness") == 500
