"""What only the ARM guest has: a device tree, BusyBox, a read-only root and a late /var/lib."""

from contextlib import contextmanager

import pytest
from headunit import config
from machine import eventually

pytestmark = pytest.mark.xdist_group("first")


def test_the_image_is_what_it_claims_to_be(car):
    assert car.run("uname -m") == "armv7l"
    assert "Read-only file system" in car.attempt("touch /etc/file").output
    assert "BusyBox" in car.attempt("chown -f root /run").output
    assert car.run("dpkg-query --show --showformat='${Architecture}' ccfld") == "all"
    assert "pydantic_core" not in car.run("dpkg --listfiles ccfld")
    assert car.run("findmnt --noheadings --output SOURCE /var/lib") == "/dev/vdb"


def test_a_bus_is_found_by_its_node_in_the_device_tree(car):
    by_node = config("car").replace("bus = 1", 'bus = { of_node = "i2c-1" }')
    by_node = by_node.replace('adapter = "simboard-1"', 'of_node = "/simboard/i2c-1"')
    assert by_node.count("of_node") == 2

    car.serve(by_node)
    car.call("SetBrightness", "u", 1000)

    assert [car.board.lamp(chip).drive for chip in ("upper", "lower")] == [1, 1]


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


def test_a_drm_panel_switches_the_lamps_through_its_backlight_phandle(car):
    def lamps_are(lit):
        assert [car.board.lamp(chip).lit for chip in ("upper", "lower")] == [lit, lit]

    drive = car.board.lamp("upper").drive
    car.serve(config("car").replace('led = "ccfl::backlight"', 'backlight = "ccfl"'))

    for _ in range(2):
        with picture(car):
            eventually(lambda: lamps_are(True))
            car.wait_for(State="lit", Brightness=500)
            assert car.board.lamp("upper").drive == drive
        eventually(lambda: lamps_are(False))
        assert car.get("Brightness") == 500
