"""Our own chip is never refused for a guess."""

from dataclasses import replace

import pytest

from ccfld.simulator.spec import Readings
from support.boards import CR1, DAC, ENABLE, config_of, each_chip, toml

TRUST = "trust_identity = true"
EDID = bytes.fromhex("00ffffffffffff00").ljust(256, b"\x21")
mirrors = pytest.mark.parametrize("mirror", ["mirror-16", "mirror-32"])


def board(part, each=""):
    return toml("" if part == "DS3881" else f"{DAC}\n{ENABLE}", each, chips=[part])


@mirrors
@pytest.mark.parametrize("part", ["DS3881", "DS3988", "DS3994"])
def test_a_chip_that_mirrors_its_registers_is_accepted(make, part, mirror):
    bench = make(board(part), readings=Readings(unmapped_reads=mirror))
    bench.set_brightness(300)
    bench.restart()

    assert (bench.signals, bench["State"]) == ([], "lit")


def test_a_mirror_of_sr1_does_not_cost_a_latched_cause(make):
    text = board("DS3881", "overcurrent_detection = true")
    car = make(text, readings=Readings(unmapped_reads="mirror-32"), start=False)
    car.board.break_lamp("upper", "overcurrent")
    car.run_for(1)
    car.start()

    assert car["Faults"] == [("upper", "overcurrent")]


@mirrors
def test_a_tv_chip_that_mirrors_is_not_written_as_a_ds3881(make, mirror):
    swap = each_chip(part="DS3988", eeprom={0xF3: 0x17})
    car = make(board("DS3881"), change_spec=swap, readings=Readings(unmapped_reads=mirror))

    assert (car["Faults"], car.writes()) == ([("upper", "wrong-device")], [])


@pytest.mark.parametrize("trusted", [False, True])
@pytest.mark.parametrize(
    ("part", "odd"),
    [
        ("DS3881", {"change_spec": each_chip(eeprom={CR1: 0x40})}),
        ("DS3994", {"change_spec": each_chip(eeprom={0xF5: 0x0C, 0xF7: 0x01})}),
        ("DS3881", {"readings": Readings(unmapped_reads=0x0B)}),
        ("DS3988", {"readings": Readings(unmapped_reads=0x5A)}),
    ],
    ids=["reserved bit", "reserved register", "like an SPD", "like data"],
)
def test_trust_identity_lifts_a_refusal_that_names_it(make, part, odd, trusted):
    bench = make(board(part, TRUST * trusted), **odd)
    bench.run_for(1)

    faults = bench.controller("upper")["Faults"]
    if trusted:
        assert (faults, bench["State"]) == ([], "lit")
    else:
        [(kind, words)] = faults
        assert (kind, "trust_identity" in words) == ("wrong-device", True)


@pytest.mark.parametrize("contents", [EDID, b"\xff" * 256], ids=["EDID", "blank"])
def test_trust_identity_lets_no_edid_or_blank_memory_be_written(make, contents):
    car = make(board("DS3881", TRUST), start=False)
    car.board.replace("upper", contents)
    car.start()
    car.run_for(12)

    [(kind, words)] = car.controller("upper")["Faults"]
    assert (kind, "trust_identity" in words, car.writes()) == ("wrong-device", False, [])


@pytest.mark.parametrize("bits", ["low", "high"])
@pytest.mark.parametrize(("volts", "kind"), [(6, "supply-low"), (18, "supply-high")])
def test_each_supply_bit_can_be_inverted_alone(make, bits, volts, kind):
    car = make(board("DS3881", f'supply_bits_inverted = "{bits}"'))
    assert (car.peek(0xE0), car["Faults"]) == ({"low": 0x40, "high": 0x80}[bits], [])
    car.board.set_supply(volts)
    car.run_for(0.3)

    assert car["Faults"] == [("upper", kind)]


@pytest.mark.parametrize("blc", [0x00, 0x1F])
def test_a_chip_that_something_else_holds_in_reset_at_the_start_is_taken_later(make, blc):
    def add_supervisor(spec):
        [panel] = spec.panels
        return replace(spec, panels=(replace(panel, enable_line=pdn),))

    pdn = config_of(toml(ENABLE)).display["main"].enable_ref
    light = make(board("DS3881")).light
    readings = Readings(blc_at_power_up=blc, power_down_holds_reset=True)
    car = make(board("DS3881"), start=False, change_spec=add_supervisor, readings=readings)
    supervisor = car.make_host().open_output(pdn)
    supervisor.set(False)
    car.start()
    car.run_for(2)
    supervisor.set(True)
    car.run_for(3)

    assert (car.light, car["Faults"]) == (pytest.approx(light), [])
