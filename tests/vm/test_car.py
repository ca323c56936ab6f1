"""Two DS3881s behind i2c-dev and gpiolib, with stock sensor drivers."""

import json
import re

import pytest
from headunit import config
from machine import eventually

pytestmark = pytest.mark.xdist_group("first")

BPWM = 0xE2


def cie_light(level):
    return ((level / 10 + 16) / 116) ** 3


@pytest.mark.parametrize("percent", [40, 100])
@pytest.mark.also_on_arm
def test_brightness_reaches_the_chips_and_i2cget_sees_it(car, percent):
    car.run(f"ccflctl set {percent}%")

    for lamp in car.board.lamps("upper") + car.board.lamps("lower"):
        assert lamp.drive == pytest.approx(cie_light(percent * 10), rel=0.05)
    code = int(car.run(f"i2cget -y 1 0x50 {BPWM}"), 16)
    assert code == car.board.chip("upper").peek(BPWM)
    assert code / 127 == pytest.approx(cie_light(percent * 10), abs=0.01)


@pytest.mark.also_on_arm
def test_a_fault_edge_reaches_the_journal_with_its_fields_and_advice(car):
    def interrupts():
        return int(car.run("grep 'simboard.*ccfld' /proc/interrupts").split()[1])

    def has_interrupted():
        assert interrupts() > before

    before = interrupts()

    car.board.break_lamp("lower", "overcurrent")  # never retried, so FAULT falls at once

    match = "CCFL_FAULT=overcurrent _SYSTEMD_UNIT=ccfld.service"
    entries = car.wait_for_journal("overcurrent", f"--output=json {match}")
    entry = json.loads(entries.splitlines()[0])
    eventually(has_interrupted)
    assert (entry["CCFL_DISPLAY"], entry["CCFL_CONTROLLER"]) == ("main", "lower")
    assert int(entry["CCFL_SR1"], 16) & 0x20  # LOC_L
    explained = car.journal(f"--catalog MESSAGE_ID={entry['MESSAGE_ID']} {match}")
    assert "Subject:" in explained
    assert not re.search(r"@[A-Z_]+@", explained), "the catalog names a field that is not sent"
    assert car.board.lamp("upper").lit

    car.board.repair()
    car.run("ccflctl clear-faults")
    car.wait_for(State="lit", Faults=[])
    assert car.board.lamp("lower").lit


@pytest.mark.also_on_arm
def test_a_hot_hwmon_sensor_caps_the_level_until_it_cools(car):
    car.call("SetBrightness", "u", 900)

    car.wires.thermometer.celsius = 90
    car.wait_for(Brightness=900, ActualBrightness=600, Cause="thermal")
    assert car.board.lamp("upper").drive == pytest.approx(cie_light(600), rel=0.05)

    car.wires.thermometer.celsius = 25
    car.wait_for(ActualBrightness=900)


@pytest.mark.also_on_arm
def test_an_iio_light_sensor_drives_auto_mode(car):
    def follows(level):
        assert car.get("Cause") == "ambient"
        assert car.board.lamp("upper").drive == pytest.approx(cie_light(level), rel=0.15)

    car.wires.light_sensor.lux = 20_000
    car.call("SetAuto", "b", "true")
    eventually(lambda: follows(900))

    car.wires.light_sensor.lux = 2
    eventually(lambda: follows(200))


def test_an_address_that_at24_holds_is_named_and_never_written(vm):
    bus = "/sys/bus/i2c/devices/i2c-1"
    vm.stop()
    vm.configure(config("car"))
    vm.board.replace("upper", bytes(range(256)))
    try:
        vm.run(f"modprobe at24; echo 24c02 0x50 > {bus}/new_device; test -e {bus}/1-0050/driver")
        vm.board.transfers.clear()

        vm.start()

        assert "1-0050" in vm.wait_for_journal("kernel driver at24")
        assert ["upper", "unreachable"] in vm.get("Faults")
        assert [t for t in vm.board.transfers if t.chip == "upper"] == []
    finally:
        vm.board.replace("upper", None)
        vm.run(f"echo 0x50 > {bus}/delete_device")
    vm.wait_for(State="lit", Faults=[])


def test_a_second_daemon_is_refused_the_chips(car):
    code, output = car.attempt("timeout 120 ccfld --bus private --state-dir /run/second")

    assert code not in (0, 124)
    assert "in use by another ccfld" in output
    assert car.get("State") == "lit"


def test_the_doctor_finds_nothing_wrong_with_a_healthy_board(car):
    report = car.run("ccflctl doctor")

    assert "ccfld may use /dev/i2c-1" in report
    assert "the daemon answers" in report
