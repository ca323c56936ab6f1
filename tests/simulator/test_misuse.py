"""Each kind of misuse is recorded, and its innocent neighbour is not."""

from errno import EINVAL

import pytest

from simulator.rig import BLC, BPWM, CR1, CR2, EMIC, LCOC, PWM, SSP1, chip, errno_of, second


@pytest.mark.parametrize(
    ("register", "code", "words"),
    [
        (0xE1, 0x00, "reserved register"),
        (BPWM, 0x81, "reserved bits"),
        (BLC, 0xE0, "reserved bits"),
        (0xF2, 0x6D, "reserved bits"),
        (CR1, 0x40, "reserved bits"),
        (CR2, 0x28, "reserved bits"),
        (EMIC, 0x08, "reserved bits"),
        (SSP1, 0xA9, "LST = 3"),
        (BPWM, 0x00, "BPWM = 0"),
        (EMIC, 0x11, "spread spectrum"),
        (LCOC, 0x08, "without its timer"),
    ],
)
def test_codes_that_a_ds3881_must_never_get(rig, register, code, words):
    rig.write((BLC, 0xA0), (register, code))
    assert len(rig.board.misuse) == 1
    assert words in rig.take_misuse()


@pytest.mark.parametrize(
    ("part", "register", "code", "reserved"),
    [
        ("DS3988", 0xF6, 0x01, True),
        ("DS3988", 0xF6, 0x00, False),
        ("DS3988", 0xF7, 0x00, True),
        ("DS3988", 0xF0, 0xA9, False),
        ("DS3994", 0xF0, 0x21, True),
        ("DS3994", 0xF6, 0x00, True),
        ("DS3994", CR2, 0x00, True),
        ("DS3994", CR2, 0x18, True),
        ("DS3994", CR2, 0xEF, False),
    ],
)
def test_reserved_parts_of_the_tv_chips(build, part, register, code, reserved):
    rig = build(chip(part))
    rig.board.provisioning = True
    rig.enable.set(False)
    rig.a.write(register, code)
    assert ("reserved" in rig.take_misuse()) == reserved


def test_a_write_after_an_unnoticed_reset_reaches_the_eeprom(rig):
    rig.full().board.brown_out()
    rig.a.write(LCOC, 0x10)
    assert "a: F7h := 10h: EEPROM write while not provisioning" in rig.take_misuse()
    assert rig.board.chip("a").eeprom[LCOC] == 0x10


@pytest.mark.parametrize(
    ("part", "celsius", "bad"),
    [("DS3881", -1, True), ("DS3881", 85, False), ("DS3881", 86, True), ("DS3994", 71, True)],
)
def test_programming_temperature(build, part, celsius, bad):
    rig = build(chip(part))
    rig.board.provisioning = True
    rig.board.set_temperature(celsius)
    rig.a.write(CR2, 0x09)
    assert ("programming temperature" in rig.take_misuse()) == bad


@pytest.mark.parametrize(
    "write", [(SSP1, 0x20), (CR1, 0x01), (CR2, 0x0A), (CR2, 0x8A), (EMIC, 0x01)]
)
@pytest.mark.parametrize("striking", [False, True])
def test_configuration_under_a_lit_or_striking_lamp(rig, write, striking):
    rig.write((BLC, 0xA0), (BLC, 0x80))
    rig.wait(0 if striking else 1)
    rig.write(write)
    assert "under a lit lamp" in rig.take_misuse()


def test_what_may_change_under_a_lit_lamp(rig):
    rig.full().write((CR1, 0), (EMIC, 0xF0), (LCOC, 0x1F), (CR2, 0x09), (0xF8, 1), (CR2, 0x89))
    assert rig.board.misuse == []


@pytest.mark.parametrize(
    "switch_off",
    [
        lambda rig: rig.a.write(BLC, 0xA0),
        lambda rig: rig.a.write(CR2, 0x88),
        lambda rig: rig.enable.set(False),
        lambda rig: rig.board.set_supply(0),
        lambda rig: rig.host.open_pwm(PWM).disable(),
    ],
)
def test_configuration_may_change_with_the_lamp_off(build, switch_off):
    rig = build(chip(eeprom={CR1: 0x08}), psync_pwm=PWM).full()
    rig.host.open_pwm(PWM).drive(5_000_000, 5_000_000)
    switch_off(rig)
    rig.a.write(CR1, 0x09)
    assert rig.board.misuse == []


@pytest.mark.parametrize("order", [1, -1])
def test_trimmed_current_during_overdrive(rig, order):
    rig.full().write(*[(BLC, 0x81), (LCOC, 0x18)][::order])
    assert "LC is not 0 during overdrive" in rig.take_misuse()


def test_driving_psync_against_a_source(build):
    rig = build(chip("DS3988", {CR1: 0x08}), second("DS3994", {}), psync_pwm=PWM)
    rig.host.open_pwm(PWM).drive(5_000_000, 0)
    assert rig.take_misuse() == "b: the host drives PSYNC while this chip is a source"


def test_a_pulse_under_25_us_gives_no_burst(build):
    rig = build(chip("DS3988", {CR1: 0x08}), psync_pwm=PWM)
    rig.host.open_pwm(PWM).drive(5_000_000, 24_999)
    rig.wait()
    assert "under 25 us" in rig.take_misuse()
    assert rig.lit() == []


def test_powering_the_source_down_first(build):
    rig = build(chip(), second()).full()
    rig.a.write(CR2, 0x88)
    assert "while b still burns" in rig.take_misuse()
    assert rig.lit() == []


def test_enabling_gates_of_the_wrong_polarity(build):
    rig = build(chip("DS3994", inverting_gate_drivers=True))
    rig.enable.set(False)
    assert rig.board.misuse == []
    rig.enable.set(True)
    assert "IGO" in rig.take_misuse()


@pytest.mark.parametrize("needed", [False, True])
def test_a_written_igo_is_judged_when_the_gates_next_run(build, needed):
    rig = build(chip("DS3994", inverting_gate_drivers=needed))
    rig.board.provisioning = True
    rig.board.set_supply(0)
    rig.a.write(0xFC, 0x40)
    assert rig.board.misuse == []
    rig.board.set_supply(12)
    assert ("IGO" in rig.take_misuse()) != needed


@pytest.mark.parametrize("write", [(BPWM, 256), (BPWM, -1), (256, 0)])
def test_values_that_are_not_bytes(rig, write):
    assert errno_of(rig.a.write, *write) == EINVAL
    assert "range" in rig.take_misuse()


def test_writing_to_another_device(rig):
    edid = bytes.fromhex("00ffffffffffff00").ljust(256, b"\x11")
    rig.board.replace("a", edid)
    assert bytes(rig.a.read(offset) for offset in range(256)) == edid
    assert (rig.board.misuse, rig.lit()) == ([], [])
    rig.a.write(BLC, 0x80)
    assert "another kind of device" in rig.take_misuse()
    rig.board.replace("a", None)
    rig.wait()
    assert rig.lit() == [1]


@pytest.mark.parametrize("seconds", [0, 0.5])
def test_a_reset_alone_is_never_misuse(build, seconds):
    rig = build(chip(eeprom={LCOC: 0x0F}), second("DS3994", {0xFC: 0x40}), psync_pwm=PWM)
    rig.write((BLC, 0xA0), (CR1, 0x08))
    rig.board.brown_out(seconds=seconds)
    rig.wait(1)
    assert (rig.board.misuse, rig.lamp.lit) == ([], True)
