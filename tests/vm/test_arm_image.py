"""What only the ARM guest has: a device tree, BusyBox, a read-only root and a late /var/lib."""

from contextlib import contextmanager

import pytest
from guests import HERE
from machine import eventually

pytestmark = pytest.mark.xdist_group("first")

KEY_BRIGHTNESSDOWN, KEY_BRIGHTNESSUP = 224, 225
WESTON = (
    "systemd-run --unit=weston --collect -p RuntimeDirectory=weston -E XDG_RUNTIME_DIR=/run/weston"
    " -E LIBSEAT_BACKEND=noop weston --backend=drm --renderer=pixman --idle-time=0"
)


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


def test_westons_brightness_keys_dim_the_lamps(panel):
    def press(key):
        panel.run(f"echo {key} > /run/keys")

    def drive():
        return panel.board.lamp("upper").drive

    panel.call("SetBrightness", "u", 600)
    panel.run("modprobe --all uinput evdev; systemd-run --unit=keys python3 /opt/test/keyboard.py")
    eventually(lambda: panel.run("test -p /run/keys && udevadm settle"))
    panel.run(WESTON)
    try:
        panel.wait_for_journal("Initialized backlight for head 'LVDS-1'", "--unit=weston")
        panel.wait_for_journal("launching '/usr/libexec/weston-desktop-shell'", "--unit=weston")
        panel.wait_for(State="lit", ActualBrightness=600)
        before = drive()

        press(KEY_BRIGHTNESSUP)
        panel.wait_for(ActualBrightness=698)  # Weston moves by 25 of its own 255 steps
        assert drive() > before

        press(KEY_BRIGHTNESSDOWN)
        panel.wait_for(ActualBrightness=600)
        assert drive() == before
    finally:
        print(panel.journal("--unit=weston"))
        panel.attempt("systemctl stop weston keys")
