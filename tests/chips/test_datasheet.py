"""The datasheets' worked examples and tables."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ccfld.chips import formulas
from ccfld.chips import registers as r
from ccfld.chips.encoding import decode, encode
from ccfld.chips.parts import DS3881, DS3988, DS3994, PARTS, RESERVED
from ccfld.config.settings import chip_settings
from support.boards import PSYNC, config_of, toml

quick = settings(max_examples=100, derandomize=True, deadline=None, database=None)


def registers_of(text):
    display = config_of(text).display["main"]
    return encode(display.controller[0].part, chip_settings(display, 0))


def test_oscillator_resistors():
    assert formulas.lamp_resistor_ohms(50_000) == 32_000
    assert formulas.dimming_ranges(160) == [2]
    assert formulas.dimming_resistor_ohms(160, 2) == 25_000
    assert registers_of(toml())[r.CR2] & 0b110 == 0b100


def test_supply_trip_and_sense_resistor():
    assert formulas.trip_volts(10_000, 40_000) == 10
    assert round(formulas.sense_resistor_ohms(0.005)) == 141


def test_the_stagger_of_table_3():
    codes = registers_of(toml(PSYNC, "stagger_ms = [0, 1.5, 3.0, 4.5]", ["DS3994"], dimming_hz=167))

    assert [codes[register] for register in range(0xF8, 0xFC)] == [0x00, 0x26, 0x4B, 0x71]
    assert [formulas.stagger_step_s(50_000, n) * 50_000 for n in range(4)] == [8, 4, 2, 1]


def test_overdrive_currents_and_times():
    assert (r.overdrive_code(1, 1), r.overdrive_code(8, 15)) == (0x18, 0xFF)
    minutes = [round(formulas.overdrive_timer_s(units, 50_000) / 60, 1) for units in (1, 7, 15)]
    assert minutes == [1.4, 9.8, 21.0]


def test_no_overdrive_code_lacks_a_timer():
    assert formulas.overdrive_timer_units(0, 50_000) == 1
    with pytest.raises(ValueError, match="no such overdrive"):
        r.overdrive_code(4, 0)


def test_burst_and_current_give_300_to_1():
    dimmest = formulas.burst_duty(1, 127, 1 / 127) * formulas.lamp_current(31)

    assert formulas.lamp_current(31) == pytest.approx(0.35)
    assert formulas.burst_duty(127, 127, 1 / 127) * formulas.lamp_current(0) / dimmest >= 300


def test_strike_timeouts():
    seconds = [round(formulas.strike_timeout_s(units, 50_000), 2) for units in (1, 2, 3, 4)]

    assert seconds == [0.66, 1.31, 1.97, 2.62]
    assert round(formulas.strike_timeout_s(1, 25_000, low_range=True), 2) == 0.66


@pytest.mark.parametrize(
    ("chip", "setting", "register", "code"),
    [
        ("DS3988", "", 0xF4, 0x08),
        ("DS3988", "auto_retry = false", 0xF4, 0x28),
        ("DS3988", "overcurrent_detection = true", 0xF4, 0x09),
        ("DS3988", 'fault_response = "all"', 0xF4, 0x48),
        ("DS3988", "lamps = 3", 0xF5, 0xAC),
        ("DS3988", "sample_every_cycles = 16", 0xF5, 0x14),
        ("DS3988", "soft_start_percent = [0, 13, 0, 0, 0, 0, 0, 0]", 0xF0, 0x40),
        ("DS3994", "", 0xF4, 0x28),
        ("DS3994", "auto_retry = true", 0xF4, 0x08),
        ("DS3994", "lamps = 2", 0xF5, 0x4C),
        ("DS3994", 'bright_range = "0-3.3"', 0xF5, 0x8C),
        ("DS3994", 'bright_slope = "negative"', 0xFC, 0x01),
        ("DS3994", "strike_timeout_s = 2.6", 0xFC, 0x06),
        ("DS3994", "strike_boost_percent = 60", 0xFC, 0x28),
        ("DS3994", "gate_inversion = true", 0xFC, 0x40),
    ],
)
def test_each_tv_setting_lands_on_its_bits(chip, setting, register, code):
    assert registers_of(toml(PSYNC, setting, [chip]))[register] == code


def test_a_low_lamp_frequency_sets_lofs():
    assert registers_of(toml(PSYNC, chips=["DS3994"], lamp_hz=25_000))[0xFC] == 0x80


@pytest.mark.parametrize("part", PARTS.values(), ids=PARTS)
@quick
@given(data=st.data())
def test_all_valid_settings_survive_encoding(part, data):
    chosen = {
        field.key: data.draw(st.sampled_from([v for v in field.values if v != RESERVED]))
        for field in part.fields
    }

    assert decode(part, encode(part, chosen)) == chosen


@pytest.mark.parametrize(
    ("part", "reserved"),
    [
        (DS3881, {0xF1: 0x88, 0xF2: 0x88, 0xF3: 0x88, 0xF4: 0x40, 0xF5: 0x60, 0xF6: 0x08}),
        (DS3988, dict.fromkeys(range(0xF0, 0xF4), 0x88)),
        (DS3994, {0xF5: 0x18}),
    ],
    ids=PARTS,
)
def test_every_bit_is_in_one_field_or_reserved(part, reserved):
    for register in part.factory:
        bits = [1 << bit for f in part.fields if f.register == register for bit in f.bits]
        assert sum(bits) == 0xFF & ~reserved.get(register, 0)
        assert len(bits) == len(set(bits))
