"""Register maps, the shadow and the EEPROM. Values are from the datasheets' tables."""

from errno import ENXIO

import pytest

from simulator.rig import BLC, BPWM, CR1, CR2, LCOC, SR1, chip, errno_of


@pytest.mark.parametrize(("part", "cr1"), [("DS3881", "00"), ("DS3988", "00"), ("DS3994", "20")])
def test_a_fresh_chip_has_the_factory_values(build, part, cr1):
    rig = build(chip(part))
    found = bytes(rig.a.read(register) for register in range(0xF0, 0x100))
    assert found == bytes.fromhex(f"21 43 65 77 {cr1} 08") + bytes(10)


@pytest.mark.parametrize("blc", [0x1F, 0x00])
def test_ram_at_power_up(build, blc):
    rig = build(readings={"blc_at_power_up": blc})
    assert [rig.a.read(register) for register in range(0xE0, 0xE4)] == [0, 0, 0, blc]


@pytest.mark.parametrize(("part", "register"), [("DS3881", 0xE4), ("DS3988", BLC), ("DS3994", 0)])
def test_outside_the_map_nothing_is_stored(build, part, register):
    for answer in (0x00, 0xFF):
        rig = build(chip(part), readings={"unmapped_reads": answer})
        rig.a.write(register, 0x80)
        assert rig.a.read(register) == answer
    rig = build(chip(part), readings={"unmapped_reads": None})
    assert errno_of(rig.a.read, register) == errno_of(rig.a.write, register, 0x80) == ENXIO


def test_writing_sr1_does_nothing(rig):
    rig.a.write(SR1, 0xFF)
    assert rig.a.read(SR1) == 0


def test_the_shadow_is_written_at_once_and_lost_with_the_power(rig):
    rig.full().a.write(LCOC, 0x13)
    assert rig.a.read(LCOC) == 0x13
    assert rig.board.eeprom_writes == 0
    rig.board.brown_out()
    assert [rig.a.read(register) for register in (LCOC, BLC, BPWM)] == [0, 0x1F, 0]


@pytest.fixture(params=["DS3881", "DS3988", "DS3994"])
def bench(build, request):
    """A chip being provisioned with the inverter off."""
    rig = build(chip(request.param))
    rig.board.provisioning = True
    rig.board.set_supply(0)
    return rig


def test_an_eeprom_write_takes_20_ms_and_lasts(bench):
    bench.a.write(CR1, 0x01)
    bench.wait(0.0199)
    assert errno_of(bench.a.read, CR1) == errno_of(bench.a.write, CR1, 0) == ENXIO
    bench.wait(0.0002)
    bench.board.brown_out()
    assert bench.a.read(CR1) == bench.board.chip("a").eeprom[CR1] == 0x01
    assert (bench.board.eeprom_writes, bench.board.chip("a").wear) == (1, {CR1: 1})


@pytest.mark.parametrize("garbage", [False, True])
def test_losing_power_tears_a_write(bench, garbage):
    bench.a.write(CR2, 0x0A)
    bench.board.brown_out(garbage=garbage)
    assert bench.a.read(CR2) != 0x0A
    assert (bench.a.read(CR2) != 0x08) == garbage


def test_user_memory_is_locked_until_umwp_is_set(bench):
    bench.a.write(0xFF, 0x42)
    assert bench.a.read(0xFF) == 0
    for register, code in ((CR2, 0x09), (0xFF, 0x42)):
        bench.a.write(register, code)
        bench.wait(0.03)
    assert bench.a.read(0xFF) == 0x42


def test_a_worn_out_byte_keeps_its_last_value(rig):
    rig.board.provisioning = True
    for code in [0x10] * 29_999 + [0x20, 0x30]:
        rig.a.write(LCOC, code)
        rig.wait(0.03)
    assert rig.a.read(LCOC) == 0x20


@pytest.mark.parametrize("resets", [False, True])
@pytest.mark.parametrize("by_pin", [False, True])
def test_power_down_may_reset_brightness_but_only_at_its_edge(build, resets, by_pin):
    rig = build(readings={"power_down_resets_brightness": resets}).full()

    def power_down():
        return rig.enable.set(False) if by_pin else rig.a.write(CR2, 0x88)

    power_down()
    assert not rig.lamp.lit
    assert (rig.a.read(BPWM), rig.a.read(BLC)) == ((0, 0x1F) if resets else (127, 0x80))
    rig.full()
    power_down()
    assert (rig.a.read(BPWM), rig.a.read(BLC)) == (127, 0x80)
