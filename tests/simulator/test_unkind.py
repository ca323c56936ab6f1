"""The ways in which hardware may be less kind than a first reading of its datasheet."""

import pytest

from simulator.rig import BLC, BPWM, CR1, CR2, LCOC, SR1, chip, second


def test_a_garbled_read_is_wrong_once_and_still_clears_the_latches(rig):
    rig.board.break_lamp("a", "overvoltage")
    rig.wait(0.01)
    rig.board.garble("a", lambda code: code ^ 0x80)

    assert [rig.a.read(SR1), rig.a.read(SR1)] == [0x89, 0x01]


@pytest.mark.parametrize("by", ["PDN", "PDNE"])
def test_power_down_may_hold_seeb_at_0(build, by):
    rig = build(readings={"power_down_holds_reset": True}).full()
    rig.enable.set(False) if by == "PDN" else rig.write((CR2, 0x88))
    rig.full()
    assert (rig.a.read(BLC), rig.a.read(BPWM)) == (0x1F, 0)

    rig.enable.set(True) if by == "PDN" else rig.write((CR2, 0x08))
    assert rig.board.eeprom_writes == (by == "PDNE")
    assert ("EEPROM write" in rig.take_misuse()) == (by == "PDNE")


@pytest.mark.parametrize(
    ("part", "mirror", "start"),
    [
        ("DS3881", "mirror-16", [0x21, 0x43, 0x65, 0x77]),
        ("DS3881", "mirror-32", [0x00, 0x00, 0x00, 0x1F]),
        ("DS3994", "mirror-32", [0x21, 0x43, 0x65, 0x77]),
    ],
)
def test_a_chip_may_mirror_its_registers(build, part, mirror, start):
    rig = build(chip(part), readings={"unmapped_reads": mirror})

    assert [rig.a.read(register) for register in range(4)] == start


@pytest.mark.parametrize(("lcoc", "lit"), [(0x1E, True), (0x1F, False)], ids=["187.5%", "200%"])
def test_full_overdrive_may_trip_overcurrent_detection(build, lcoc, lit):
    rig = build(chip(eeprom={CR1: 0x01}), readings={"full_overdrive_trips": True}).full()
    rig.write((LCOC, lcoc))

    assert (rig.lamp.lit, rig.a.read(SR1)) == (lit, 0x00 if lit else 0x23)


def test_lowering_the_stored_timer_lifts_the_limit_on_the_lco_pin(build):
    rig = build(chip(eeprom={LCOC: 0x13}, lco_pin_high=True)).full()
    rig.write((LCOC, 0x03))
    rig.wait(1000)

    assert rig.lamp.current == 1.5
    assert "the stored timer is left lower" in rig.take_misuse()


@pytest.mark.parametrize(("eeprom", "undefined"), [({}, True), ({CR1: 0x0C}, False)])
def test_a_fresh_receiver_runs_on_an_oscillator_without_a_resistor(build, eeprom, undefined):
    rig = build(chip(), second(eeprom=eeprom))

    assert [rig.board.chip(name).lamp_clock_undefined for name in "ab"] == [False, undefined]
