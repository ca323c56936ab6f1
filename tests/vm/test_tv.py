"""A DS3994 on a sysfs PWM and a DS3988 on an IIO DAC, through pca9685's and mcp4725's drivers."""

import pytest
from headunit import config
from machine import eventually

pytestmark = pytest.mark.xdist_group("first")

PWM = "/sys/class/pwm/pwmchip0/pwm0"


@pytest.fixture(scope="module")
def provisioned(booted):
    """What the daemon made of the factory's chips, before they were provisioned."""
    booted.serve(config("tv"))
    before = booted.get("Faults", "tv")
    booted.stop()
    booted.board.provisioning = True
    booted.board.set_supply(0)
    try:
        booted.run("ccflctl provision --config /etc/ccfld/ccfld.toml --write --inverter-off")
    finally:
        booted.board.provisioning = False
        booted.board.set_supply(12)
    return before


@pytest.fixture
def tv(vm, provisioned):
    vm.serve(config("tv"))
    for display in "tv", "monitor":
        vm.wait_for(display, State="lit", Faults=[])
    return vm


def test_a_fresh_ds3994_needs_provisioning_and_then_staggers_its_lamps(tv, provisioned):
    assert ["scanner", "needs-provisioning"] in provisioned
    eeprom = tv.board.chip("scanner").eeprom
    assert [eeprom[register] for register in range(0xF8, 0xFC)] == [0x00, 0x26, 0x4B, 0x71]


@pytest.mark.parametrize(("display", "chip"), [("tv", "scanner"), ("monitor", "eight")])
@pytest.mark.also_on_arm
def test_the_level_sets_the_burst_duty(tv, display, chip):
    duties = []
    for level in 0, 600, 1000:
        tv.call("SetBrightness", "u", level, display=display)
        duties.append(tv.board.lamp(chip).duty)

    assert duties[0] == pytest.approx(0.1, abs=0.01)
    assert 0.25 < duties[1] < 0.4
    assert duties[2] == pytest.approx(1, abs=0.01)
    assert all(lamp.lit for lamp in tv.board.lamps(chip))
    assert int(tv.run(f"cat {PWM}/period")) == pytest.approx(1e9 / 167, abs=1)


def test_a_new_rate_reaches_the_kernels_pwm_by_settings_that_it_accepts(vm, provisioned):
    vm.serve(config("tv").replace("= 167", "= [125, 167]"))
    # The duty is then longer than the shorter period, so one order of the writes gets EINVAL.
    vm.call("SetBrightness", "u", 970, display="tv")
    duty = vm.board.lamp("scanner").duty
    assert duty > 125 / 167

    for hz in 167, 125:
        vm.call("SetDimmingFrequency", "d", hz, display="tv")

        assert int(vm.run(f"cat {PWM}/period")) == pytest.approx(1e9 / hz, abs=1)
        assert vm.board.lamp("scanner").duty == pytest.approx(duty, abs=0.01)
        assert vm.get("Faults", "tv") == []


def test_power_goes_through_the_enable_line(tv):
    def lamps_are(lit):
        assert [lamp.lit for lamp in tv.board.lamps("scanner")] == [lit] * 4

    tv.call("SetPower", "b", "false", display="tv")
    eventually(lambda: lamps_are(False))

    tv.call("SetPower", "b", "true", display="tv")
    eventually(lambda: lamps_are(True))


def test_a_restart_adopts_the_pwm_the_dac_and_the_enable_line_without_a_blink(tv):
    for display in "tv", "monitor":
        tv.call("SetBrightness", "u", 700, display=display)

    with tv.no_blink(("scanner", "eight")):
        tv.stop()
        tv.start()
        for display in "tv", "monitor":
            tv.wait_for(display, State="lit", ActualBrightness=700)


def test_a_fault_line_without_an_interrupt_is_polled(tv):
    tv.board.break_lamp("eight", "open")

    tv.wait_for("monitor", Faults=[["eight", "lamp-fault"]])

    tv.board.repair()
    tv.board.brown_out("eight")  # it has no enable line, so only its supply can clear the fault
    tv.wait_for("monitor", Faults=[])
