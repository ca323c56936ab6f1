"""The fault machine, with the cycle counts of the datasheets' flow charts."""

import pytest

from ccfld.simulator.spec import LampSpec
from simulator.rig import BLC, CR1, CR2, FAULT, PWM, SR1, SSP1, chip, second

NO_RETRY = {CR1: 0x20}


@pytest.mark.parametrize(
    ("part", "eeprom", "how", "cycles"),
    [
        ("DS3881", NO_RETRY, "open", 32_768),
        ("DS3881", {**NO_RETRY, SSP1: 0x29}, "open", 65_536),
        ("DS3881", {**NO_RETRY, SSP1: 0xA1}, "open", 98_304),
        ("DS3881", NO_RETRY, "overvoltage", 64),
        ("DS3881", {}, "open", 32_768 + 14 * (1024 + 32_768)),
        ("DS3881", {}, "overvoltage", 64 + 14 * (1024 + 64)),
        ("DS3988", NO_RETRY, "open", 256),
        ("DS3988", NO_RETRY, "overvoltage", 256),
        ("DS3988", {}, "open", 256 + 15 * (1024 + 768)),
        ("DS3994", {}, "open", 32_768),
        ("DS3994", {}, "overvoltage", 64),
        ("DS3994", {0xFC: 0x06}, "open", 131_072),
        ("DS3994", {0xFC: 0x82}, "open", 32_768),
        ("DS3994", {CR1: 0}, "open", 32_768 + 14 * (1024 + 32_768)),
    ],
)
def test_cycles_until_the_chip_gives_up(build, part, eeprom, how, cycles):
    rig = build(chip(part, eeprom))
    rig.board.break_lamp("a", how)
    rig.cycles(cycles - 1)
    assert not rig.board.chip("a").fault_pin
    rig.cycles(2)
    assert rig.board.chip("a").fault_pin
    assert not rig.lamp.lit


def test_sr1_tells_the_story_of_an_open_lamp(rig):
    rig.board.break_lamp("a", "open")
    assert (rig.lamp.light, rig.a.read(SR1)) == (0, 0)
    story = []
    for seconds in (0.7, 0, 0.7, 60, 0):
        rig.wait(seconds)
        story.append(rig.board.chip("a").peek(SR1))
        assert rig.a.read(SR1) == story[-1]
    assert story == [0x11, 0x01, 0x05, 0x07, 0x01]


def test_a_retry_that_succeeds_leaves_only_the_latch(rig):
    rig.board.break_lamp("a", "overvoltage")
    rig.cycles(100)
    rig.board.repair()
    rig.wait(0.1)
    assert (rig.a.read(SR1), rig.lamp.lit) == (0x08, True)


def test_a_lamp_that_cannot_strike_burns_until_it_has_to(rig):
    rig.board.break_lamp("a", "no-strike")
    rig.wait(60)
    assert rig.lamp.lit
    rig.write((BLC, 0xA0), (BLC, 0x80))
    rig.wait(0.7)
    assert rig.a.read(SR1) == 0x05


@pytest.mark.parametrize(("cr1", "status"), [(0x01, 0x23), (0x00, 0x00)])
def test_overcurrent_is_instant_and_final_if_detected(build, cr1, status):
    rig = build(chip(eeprom={CR1: cr1}))
    rig.board.break_lamp("a", "overcurrent")
    assert rig.a.read(SR1) == status
    rig.board.repair()
    rig.wait(60)
    assert rig.lamp.lit == (not status)


CLEARINGS = {
    "CH1D": lambda rig: rig.write((BLC, 0xA0), (BLC, 0x80)),
    "PDNE": lambda rig: rig.write((BLC, 0x80), (CR2, 0x88), (CR2, 0x08)),
    "surge": lambda rig: [rig.board.set_supply(volts) for volts in (17, 12)],
    "dip": lambda rig: [rig.board.set_supply(volts) for volts in (7, 12)],
    "enable": lambda rig: [rig.enable.set(active) for active in (False, True)],
    "VCC": lambda rig: rig.board.brown_out(),
}


def given_up(rig):
    rig.board.break_lamp("a", "open")
    rig.wait(60)
    rig.board.repair("a")
    rig.wait()
    assert rig.board.chip("a").fault_pin
    return rig


@pytest.mark.parametrize("way", CLEARINGS)
def test_what_clears_a_ds3881_fault_clears_sr1_too(rig, way):
    CLEARINGS[way](given_up(rig))
    rig.wait()
    assert (rig.a.read(SR1), rig.lamp.lit, rig.board.chip("a").fault_pin) == (0, True, False)


@pytest.mark.parametrize("part", ["DS3988", "DS3994"])
@pytest.mark.parametrize("way", ["dip", "enable", "VCC", "surge"])
def test_what_clears_a_tv_fault(build, part, way):
    rig = given_up(build(chip(part)))
    CLEARINGS[way](rig)
    rig.wait()
    assert rig.lamp.lit == (way != "surge")


def test_psync_low_does_not_clear_a_fault(build):
    rig = build(chip("DS3988", {CR1: 0x08}), psync_pwm=PWM)
    pwm = rig.host.open_pwm(PWM)
    pwm.drive(5_000_000, 5_000_000)
    given_up(rig)
    pwm.drive(5_000_000, 0)
    assert rig.board.chip("a").fault_pin


@pytest.mark.parametrize(
    ("part", "cr2", "stays"), [("DS3994", 0x68, False), ("DS3988", 0xE8, True)]
)
def test_disabling_the_channel_clears_only_a_ds3994(build, part, cr2, stays):
    rig = build(chip(part, {CR1: 0x60}))
    rig.board.break_lamp("a", "open", channel=4)
    rig.wait(1)
    rig.board.provisioning = True
    rig.a.write(CR2, cr2)
    assert rig.board.chip("a").fault_pin == stays


@pytest.mark.parametrize(("volts", "status"), [(7.9, 0x40), (8, 0), (16, 0), (16.1, 0x80)])
@pytest.mark.parametrize("inverted", [False, True])
def test_supply_monitors(build, volts, status, inverted):
    rig = build(chip(supply_bits_inverted=inverted))
    rig.board.set_supply(volts)
    assert (rig.a.read(SR1), rig.lamp.lit) == (status ^ 0xC0 * inverted, not status)


@pytest.mark.parametrize(("cr1", "lit"), [(0x20, [1, 2, 4]), (0x60, [])])
def test_frs_decides_whether_one_fault_stops_all_lamps(build, cr1, lit):
    rig = build(chip("DS3994", {CR1: cr1}))
    rig.board.break_lamp("a", "open", channel=3)
    rig.wait(1)
    assert rig.lit() == lit


@pytest.mark.parametrize(
    ("part", "disabled", "channels"),
    [
        ("DS3988", n, c)
        for n, c in enumerate(["12345678", "1234567", "123567", "13567", "1357", "135", "15", "1"])
    ]
    + [("DS3994", n, c) for n, c in enumerate(["1234", "123", "13", "3"])],
)
def test_lamps_are_fitted_and_disabled_in_the_datasheets_order(build, part, disabled, channels):
    rig = build(chip(part, {CR2: disabled << 5 | 0x08}, lamps=len(channels)))
    rig.wait(60)
    assert rig.lit() == [int(channel) for channel in channels]
    assert not rig.board.chip("a").fault_pin


def test_an_enabled_channel_without_a_lamp_faults(build):
    rig = build(chip("DS3988", lamps=7))
    rig.wait(1)
    assert (len(rig.lit()), rig.board.chip("a").fault_pin) == (7, True)


def test_any_chip_pulls_a_shared_fault_line(build):
    rig = build(chip(), second())
    line = rig.host.open_input(FAULT, lambda: None)
    for name in "ab":
        rig.board.break_lamp(name, "overvoltage")
    rig.wait(1)
    levels = []
    for device in (rig.a, rig.b):
        levels.append(line.is_active())
        device.write(BLC, 0xA0)
    assert [*levels, line.is_active()] == [True, True, False]


@pytest.mark.parametrize("why", ["cold", "dim"])
def test_fault_rt_stays_set_until_a_burning_lamp_meets_regulation(build, why):
    rig = build(chip()).full()
    rig.board.set_temperature(-30, soak=True) if why == "cold" else rig.write((0xE2, 1))
    rig.board.set_lamps("main", LampSpec(shortest_burst="soft-start"))
    rig.board.break_lamp("a", "open")
    rig.wait(1)
    rig.board.repair()
    rig.wait(1)
    assert (rig.lamp.lit, rig.a.read(SR1), rig.board.chip("a").fault_pin) == (True, 0x11, False)

    rig.write((0xE2, 127))
    rig.wait(600 if why == "cold" else 0.01)
    assert rig.a.read(SR1) == 0x00


@pytest.mark.parametrize(("burns_s", "gives_up"), [(0, True), (0.1, False)])
def test_a_worn_lamp_goes_out_after_each_strike_until_it_gets_less(rig, burns_s, gives_up):
    rig.full().board.wear_lamp("a", 0.75, burns_s)
    rig.wait(20)
    assert (rig.a.read(SR1) & 0x1C, rig.board.chip("a").fault_pin) == (0x10, gives_up)

    rig.write((BLC, 0xA0), (BLC, 0x8F))
    rig.wait(20)
    assert (rig.lamp.lit, rig.a.read(SR1)) == (True, 0x00)


def test_wear_and_upsets_name_what_they_cannot_do(build):
    board = build(chip("DS3988")).board
    with pytest.raises(ValueError, match="lamp current is fixed"):
        board.wear_lamp("a", 0.5)
    with pytest.raises(ValueError, match="cannot hold 01h at E2h"):
        board.upset("a", 0xE2, 1)
