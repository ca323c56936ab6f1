"""Clients that know nothing of us, on the backlight that the daemon serves through our module."""

import pytest
from headunit import as_user, config
from machine import eventually

pytestmark = pytest.mark.xdist_group("second")

SYSFS = "/sys/class/backlight/ccfl"
CONFIG = config("car").replace('led = "ccfl::backlight"', 'backlight = "ccfl"')
CHIPS = "upper", "lower"
DRIVER = "/sys/bus/platform/drivers/ccfl-backlight"
KDE = "PYTHONPATH=/usr/lib/ccfld python3 /opt/test/kde_client.py"


@pytest.fixture(scope="module")
def with_module(booted):
    """The module as an image would have it. Building it with DKMS is slow, and tested apart."""
    booted.stop()
    booted.run(
        "install -D -t /lib/modules/$(uname -r)/extra /opt/test/ccfl_backlight.ko; depmod;"
        "echo options ccfl_backlight names=ccfl blank_timeout_ms=2000 > /etc/modprobe.d/ccfld.conf"
    )
    yield
    booted.stop()
    booted.run(
        "modprobe --remove ccfl_backlight;"
        "rm /etc/modprobe.d/ccfld.conf /lib/modules/*/extra/ccfl_backlight.ko; depmod"
    )


@pytest.fixture
def car(with_module, vm):
    """Lit at level 500."""
    vm.serve(CONFIG)
    vm.run(f"udevadm settle; echo 0 > {SYSFS}/bl_power")
    vm.call("SetAuto", "b", "false")
    vm.call("SetBrightness", "u", 500)
    shows(vm, 500)
    return vm


def shows(car, level):
    eventually(lambda: car.run(f"grep -x {level} {SYSFS}/brightness"))


def drives(car):
    return [car.board.lamp(chip).drive for chip in CHIPS]


def drives_at(car, level):
    """What the lamps get when D-Bus asks for this level. The display is left at 500."""
    car.call("SetBrightness", "u", level)
    found = drives(car)
    car.call("SetBrightness", "u", 500)
    assert found != drives(car)
    shows(car, 500)
    return found


def lit(car):
    return [car.board.lamp(chip).light > 0 for chip in CHIPS]


def wait_until(measure, expected):
    def check():
        assert measure() == expected

    eventually(check)


def in_session(car, command):
    """Run it as `driver`, who is in front on the seat: logind and polkit ask for that."""
    return car.run(
        f"export SESSION={car.open_session()} HOME=/tmp;"
        "cgroup=$(cut -d: -f3 /proc/$(systemctl show --value -p MainPID seat)/cgroup);"
        f"echo $$ > /sys/fs/cgroup$cgroup/cgroup.procs; {as_user('driver')} bash -e",
        command,
    )


CLIENTS = {
    "logind": "busctl call org.freedesktop.login1 $SESSION org.freedesktop.login1.Session"
    " SetBrightness ssu backlight ccfl 720",
    "brightnessctl": "brightnessctl set 72%",
    "light": "light -S 72",
    "GNOME": f"pkexec /usr/libexec/gsd-backlight-helper $(realpath {SYSFS}) 720",
    "KDE": f"{KDE} 720",
}


@pytest.mark.parametrize("client", CLIENTS)
def test_an_unmodified_client_dims_the_lamps(car, client):
    expected = drives_at(car, 720)

    in_session(car, CLIENTS[client])

    wait_until(lambda: drives(car), expected)
    assert car.get("Brightness") == 720


def test_doctor_finds_the_backlight_sound(car):
    lines = [
        line for line in car.attempt("ccflctl doctor").output.splitlines() if "backlight" in line
    ]

    assert [line.split()[:2] for line in lines] == [["ok", "permissions"], ["ok", "backlight"]]


def test_a_stranger_cannot_write_the_backlight_or_play_the_daemon(car):
    for path in f"{SYSFS}/brightness", f"{SYSFS}/bl_power", "/dev/ccfl-backlight":
        result = car.attempt(f"echo 1 | {as_user('stranger')} tee {path}")

        assert "Permission denied" in result.output


def test_the_lamps_are_dark_by_the_time_that_blanking_returns(car):
    before = drives(car)

    car.run(f"echo 4 | {as_user('driver')} tee {SYSFS}/bl_power")

    assert lit(car) == [False, False]
    assert (car.get("Power"), car.get("Brightness")) == (False, 500)

    car.run(f"echo 0 > {SYSFS}/bl_power")
    wait_until(lambda: drives(car), before)
    wait_until(lambda: lit(car), [True, True])


def test_a_suspend_without_logind_darkens_the_lamps_and_the_resume_restores_them(car):
    def while_asleep():
        assert lit(car) == [False, False]
        car.board.brown_out()  # so that the chips remember nothing

    before, pid = drives(car), car.service("MainPID")
    # On a busy host, the guest's drivers can take longer to suspend than the watchdog allows.
    car.run("systemctl service-watchdogs no")
    try:
        car.machine.suspend(while_asleep)

        wait_until(lambda: drives(car), before)
        car.wait_for(State="lit", Faults=[], Power=True)
    finally:
        car.run("systemctl service-watchdogs yes")
    assert car.service("MainPID") == pid


def test_what_is_written_while_the_daemon_is_down_holds_when_it_is_back(car):
    expected = drives_at(car, 240)
    car.run(f"echo 4 > {SYSFS}/bl_power")
    strikes = [car.board.lamp(chip).strikes for chip in CHIPS]
    car.stop()
    car.run(f"echo 240 > {SYSFS}/brightness")

    car.start()

    car.wait_for(Brightness=240, State="off")
    assert [car.board.lamp(chip).strikes for chip in CHIPS] == strikes, "a blanked display flashed"
    car.run(f"echo 0 > {SYSFS}/bl_power")
    wait_until(lambda: drives(car), expected)


def test_unbinding_a_blanked_backlight_lights_the_display_and_a_new_one_is_served(car):
    car.run(f"echo 4 > {SYSFS}/bl_power")

    car.run(f"echo ccfl-backlight.0 > {DRIVER}/unbind")
    wait_until(lambda: lit(car), [True, True])

    car.run(f"echo ccfl-backlight.0 > {DRIVER}/bind")
    shows(car, 500)


def test_after_a_reboot_the_level_is_ours_and_not_systemd_backlights(car):
    expected, brighter = drives_at(car, 20), drives_at(car, 720)
    # Restoring this, systemd-backlight would raise it to 5%.
    car.run("brightnessctl set 20")
    wait_until(lambda: drives(car), expected)
    car.run("/lib/systemd/systemd-backlight save backlight:ccfl")

    car.machine.reboot(while_down=car.board.brown_out)

    car.wait_for(State="lit", Brightness=20, Cause="restore")
    shows(car, 20)
    assert drives(car) == expected
    unit = "systemd-backlight@backlight:ccfl.service"
    assert car.run(f"udevadm settle; systemctl show --value -p ActiveState {unit}") == "inactive"
    car.run(f"{as_user('driver')} brightnessctl set 720")
    wait_until(lambda: drives(car), brighter)
