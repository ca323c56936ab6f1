"""The unit under a real systemd: its sandbox, crashes, reload and reboot."""

import json
import re

import pytest
from guests import GUEST
from headunit import NAME, config
from machine import eventually

pytestmark = pytest.mark.xdist_group("second")

LCOC, LCOE = 0xF7, 0x08
PING = f"call {NAME} / org.freedesktop.DBus.Peer Ping"


def wait_for_restart(vm, old_pid):
    def check():
        assert vm.service("MainPID") not in (old_pid, "0")
        assert vm.service("ActiveState") == "active"

    eventually(check)
    vm.wait_for_name()


def test_the_daemon_runs_as_its_own_user_with_no_privilege(car):
    pid = car.service("MainPID")
    status = dict(re.findall(r"(\w+):\t(.*)", car.run(f"cat /proc/{pid}/status")))

    assert set(status["Uid"].split()) == {car.run("id --user ccfld")}
    assert int(status["CapBnd"], 16) == 0
    assert (status["NoNewPrivs"], status["Seccomp"]) == ("1", "2")
    assert "main" in car.service("StatusText")


def test_the_daemon_holds_a_delay_lock_on_sleep(car):
    def check():
        locks = car.run("systemd-inhibit --list --no-legend").splitlines()
        assert [lock for lock in locks if {"ccfld", "sleep", "delay"} <= set(lock.split())]

    eventually(check)


def test_the_watchdog_restarts_a_frozen_daemon_without_a_blink(car):
    pid, drive = car.service("MainPID"), car.board.lamp("upper").drive
    # A level is saved only once it has stood for a moment.
    eventually(lambda: car.run("""grep -E '"day_level": ?500' /var/lib/ccfld/state.json"""))

    with car.no_blink():
        car.run(f"kill -STOP {pid}")
        wait_for_restart(car, pid)
        car.wait_for(State="lit", Brightness=500)

    assert "Watchdog timeout" in car.journal()
    assert car.board.lamp("upper").drive == drive


def test_sigkill_during_overdrive_ends_it_without_a_blink(car):
    def overdriven():
        assert all(car.board.lamp(chip).current > 1 for chip in ("upper", "lower"))

    # With the restart held off, only ExecStopPost= can be what ends it.
    car.override("[Service]\nRestartSec=1h")
    try:
        car.call("SetBrightness", "u", 1000)
        car.wires.thermometer.celsius = -20
        eventually(overdriven)

        with car.no_blink():
            car.run("systemctl kill --signal=KILL ccfld")
            eventually(lambda: car.run("systemctl show -p SubState ccfld | grep auto-restart"))

        for chip in "upper", "lower":
            assert not car.board.chip(chip).peek(LCOC) & LCOE
            assert car.board.lamp(chip).current == 1
            assert car.board.lamp(chip).drive > 1 / 1.5  # bursts are shortened as current rises
    finally:
        car.stop()
        car.override("")


def test_reload_applies_a_policy_and_refuses_a_bad_file(car):
    pid = car.service("MainPID")
    car.configure(config("car").replace("[[70, 1000], [85, 600]]", "[[0, 1000], [20, 400]]"))
    car.run("systemctl reload ccfld")
    car.wait_for(ActualBrightness=400, Cause="thermal")

    car.configure(config("car").replace("0x51", "0xA2"))
    car.run("systemctl reload ccfld")
    car.wait_for_journal("8-bit address")
    assert car.get("ActualBrightness") == 400

    car.configure(config("car"))
    car.run("systemctl reload ccfld")
    car.wait_for(ActualBrightness=500)
    assert car.service("MainPID") == pid


def test_a_bad_configuration_fails_the_unit_and_writes_to_no_chip(vm):
    vm.stop()
    vm.configure(config("car").replace("0x51", "0xA2"))
    vm.board.transfers.clear()

    assert vm.attempt("systemctl start ccfld").code != 0

    vm.wait_for_journal("8-bit address")
    assert (vm.service("ActiveState"), vm.service("ExecMainStatus")) == ("failed", "78")
    assert [transfer for transfer in vm.board.transfers if transfer.kind == "write"] == []


def test_a_polling_client_neither_fails_a_stop_nor_starts_the_service_again(car):
    waiter = f"dbus-{NAME}.service"
    car.run(
        f"(until [ -e /run/enough ]; do busctl --timeout=1 {PING} || true; sleep 0.2; done)"
        " &>/dev/null &"
    )
    try:
        car.stop()
    finally:
        car.run("touch /run/enough")

    car.wait_for_journal("Failed to start", f"--unit={waiter}")
    assert car.attempt(f"busctl --timeout=2 {PING}").code != 0
    assert (car.service("ActiveState"), car.service("Job")) == ("inactive", "")
    assert car.attempt(f"systemctl is-failed {waiter}").code != 0


def test_a_call_on_the_bus_waits_for_a_service_that_is_starting(car):
    car.stop()

    car.run(f"systemctl start --no-block ccfld; busctl --timeout=120 {PING}")


def test_the_lamps_wait_neither_for_udev_nor_for_i2c_dev_to_be_loaded(car):
    drive = car.board.lamp("upper").drive
    car.stop()
    car.board.brown_out()
    assert car.board.lamp("upper").drive != drive
    car.run("udevadm control --stop-exec-queue; rmmod i2c-dev; chown root /dev/gpiochip*")
    try:
        car.start()

        car.wait_for(State="lit", Faults=[])
        assert car.board.lamp("upper").drive == drive
    finally:
        car.run("udevadm control --start-exec-queue")


@pytest.mark.also_on_arm
def test_a_reboot_darkens_the_lamps_and_restores_the_state_starting_before_the_bus(car):
    def lit_s():
        state = json.loads(car.run("cat /var/lib/ccfld/state.json"))
        return state["controllers"]["upper"]["lit_s"]

    def while_down():
        assert not car.board.lamp("upper").lit
        car.board.brown_out()  # so that the chips remember nothing

    car.serve(config("car").replace("led =", "off_at_shutdown = true\nled ="))
    car.run("mountpoint --quiet /var/lib || mount --bind /var/lib /var/lib")
    with car.no_blink():  # a restart is no shutdown
        car.run("systemctl restart ccfld")
    car.wait_for_name()
    car.call("SetBrightness", "u", 370)
    drive, before_s = car.board.lamp("upper").drive, lit_s()

    car.machine.reboot(while_down)

    car.wait_for(State="lit", Faults=[], Brightness=370, ActualBrightness=370, Cause="restore")
    assert car.board.lamp("upper").drive == drive
    basic = car.run("systemctl show --value --property=ActiveEnterTimestampMonotonic basic.target")
    assert int(car.service("InactiveExitTimestampMonotonic")) < int(basic)
    assert "ordering cycle" not in car.journal("--boot")
    if not GUEST.read_only:  # whose journal does not outlast a boot
        log = car.run("journalctl --quiet --boot=-1 --unit=ccfld --unit=var-lib.mount")
        assert log.rfind("Stopped ccfld") < log.rfind("Unmounting") < log.rfind("Unmounted"), log
    car.stop()
    assert lit_s() > before_s > 0
