"""Taking over a board: its identity, its configuration, and restarts."""

from dataclasses import replace

import pytest

from ccfld import first_light
from ccfld.dbus.errors import BusError
from ccfld.errors import CcfldError
from ccfld.service.core import Service
from ccfld.simulator.host import Host
from ccfld.simulator.spec import Readings
from ccfld.simulator.virtual import InlineWorker
from support.boards import BLC, BPWM, CR1, CR2, ENABLE, PSYNC, SR1, cie, toml

EDID = bytes.fromhex("00ffffffffffff00").ljust(256, b"\0")
SPD = bytes.fromhex("92100b02").ljust(256, b"\0")
EVERY_SETTING = """
soft_start_percent = [0, 3, 6, 9, 13, 16, 19, "last"]
strike_timeout_s = 1.97
auto_retry = false
overcurrent_detection = true
sample_every_cycles = 32
spread_percent = 3
spread_profile = "pseudorandom"
spread_rate = 0.25
"""


def shadow(bench, name):
    return [bench.peek(register, name) for register in range(0xF0, 0xF8)]


def test_every_setting_goes_to_the_shadow_with_the_lamps_off(make, readings):
    car = make(toml(each=EVERY_SETTING), provisioned=False, readings=readings, start=False)
    car.run_for(1)
    assert car.lamp().lit
    car.start()

    assert shadow(car, "upper") == [0x90, 0x32, 0x54, 0x76, 0x21, 0x1C, 0x86, 0x00]
    assert car.peek(CR1, "lower") == 0x2D
    assert car.board.eeprom_writes == 0
    assert car.light == pytest.approx(cie(800), rel=0.02)


@pytest.mark.parametrize(
    ("lines", "source_cr1"),
    [
        ("", 0x00),
        ('dimming_clock = "external"', 0x02),
        (PSYNC, 0x08),
        ('lamp_clock = "external"', 0x04),
        ('lamp_clock = "external"\ndimming_clock = "external"', 0x06),
        (f'lamp_clock = "external"\n{PSYNC}', 0x0C),
    ],
)
def test_each_clock_arrangement_of_figure_5(make, lines, source_cr1):
    car = make(toml(lines), provisioned=False)
    car.set_brightness(1000)

    assert (car.peek(CR1), car.peek(CR1, "lower")) == (source_cr1, 0x0C)
    assert car.light == pytest.approx(1)


@pytest.mark.parametrize(("ohms", "poscr"), [(20_000, 1), (40_200, 2)])
def test_the_resistor_chooses_between_overlapping_ranges(make, ohms, poscr):
    car = make(toml(f"dimming_resistor_ohms = {ohms}", dimming_hz=100), provisioned=False)

    assert car.peek(CR2) >> 1 & 3 == poscr


def test_seeb_is_read_as_1_before_each_shadow_write_and_never_cleared(make):
    car = make(toml(each=EVERY_SETTING), provisioned=False)
    transfers = list(car.board.transfers)
    writes = [n for n, t in enumerate(transfers) if t.kind == "write" and t.register >= 0xF0]

    assert writes
    for n in writes:
        guard = transfers[n - 1]
        assert (guard.chip, guard.kind, guard.register) == (transfers[n].chip, "read", BLC)
        assert guard.code & 0x80
    assert all(code & 0x80 for _, register, code in car.writes() if register == BLC)


@pytest.mark.parametrize("contents", [EDID, SPD, b"\xff" * 256, bytes(256), bytes(range(256))])
def test_another_device_at_the_address_is_never_written(make, contents):
    car = make(toml(chips=["DS3881"]), start=False)
    car.board.replace("upper", contents)
    car.start()
    with pytest.raises(BusError, match="not a DS3881"):
        car.set_brightness(500)
    car.run_for(30)

    assert (car["Faults"], car["State"]) == ([("upper", "wrong-device")], "fault")
    assert car.writes() == []


@pytest.mark.parametrize("unmapped", [0x00, 0xFF, None])
@pytest.mark.parametrize("part", ["DS3988", "DS3994"])
def test_a_tv_chip_is_not_taken_for_a_ds3881(make, part, unmapped):
    def swap(spec):
        [panel] = spec.panels
        chip = replace(panel.chips[0], part=part, eeprom={})
        return replace(spec, panels=(replace(panel, chips=(chip,)),))

    car = make(toml(chips=["DS3881"]), change_spec=swap, readings=Readings(unmapped_reads=unmapped))
    car.board.transfers.clear()
    car.run_for(30)

    assert car["Faults"] == [("upper", "wrong-device")]
    # The test of SEEB is repeated after 1, 2, 4 and 8 s, in case it is a DS3881 held in reset.
    assert car.writes() in ([], [("upper", 0xE3, 0x80)] * 4)
    assert car.board.eeprom_writes == 0


def test_a_second_daemon_on_the_same_chips_is_refused(car, tmp_path):
    car.board.transfers.clear()
    second = car.call(Service, Host(car.board, InlineWorker), car.config, tmp_path / "other")

    with pytest.raises(CcfldError):
        car.call(second.start)
    assert not car.board.transfers


@pytest.mark.parametrize("wiring", ["", ENABLE, PSYNC])
def test_a_restart_touches_nothing(make, wiring, readings):
    car = make(toml(wiring, EVERY_SETTING), provisioned=False, readings=readings)
    car.set_brightness(333)
    light, strikes = car.light, car.lamp().strikes
    car.board.transfers.clear()
    trace = car.trace(lambda: car.light)
    car.restart()
    car.run_for(2)

    assert {light for _, light in trace} == {light}
    assert (car.writes(), car.lamp().strikes) == ([], strikes)
    assert (car["Brightness"], car["Cause"], car["Faults"]) == (333, "restore", [])


@pytest.mark.parametrize("wiring", ["", ENABLE])
def test_a_display_switched_off_at_shutdown_comes_up_lit(make, wiring, readings):
    car = make(toml(wiring), readings=readings)
    car.set_brightness(600)
    light = car.light
    car.set_power(False)
    car.run_for(1)
    assert car.light == 0
    car.stop()
    car.clock.boot_name = "the next"
    car.start()

    assert (car.light, car["Power"], car["Faults"]) == (light, True, [])


class TestFirstLight:
    @pytest.fixture
    def booted(self, car, tmp_path):
        """A board that was left at level 600 and has just been powered up again."""
        car.set_brightness(600)
        car.wanted_light = car.light
        car.config_file = tmp_path / "ccfld.toml"
        car.config_file.write_bytes(b"the configuration\n\nas it was")
        car.call(car.service.reload, car.config, car.config_file.read_bytes())
        car.stop()
        car.board.brown_out()
        car.run_for(1)
        car.board.transfers.clear()
        return car

    @staticmethod
    def restore(car):
        host = Host(car.board, InlineWorker)
        first_light.restore(
            str(car.config_file),
            str(car.state_dir),
            host.open_device,
            host.open_output,
            car.clock.boot(),
        )

    def test_it_restores_the_saved_light_and_leaves_sr1_unread(self, booted):
        self.restore(booted)

        assert booted.light == booted.wanted_light
        assert SR1 not in {t.register for t in booted.board.transfers}
        assert {register for _, register, _ in booted.writes()} == {BLC, BPWM}

    def test_it_needs_an_unchanged_configuration(self, booted):
        booted.config_file.write_bytes(booted.config_file.read_bytes() + b"!")
        self.restore(booted)

        assert not booted.board.transfers

    def test_it_ignores_a_damaged_record(self, booted):
        record = booted.state_dir / "first-light"
        record.write_bytes(record.read_bytes().replace(b", 80, ", b", 81, "))
        self.restore(booted)

        assert not booted.board.transfers

    def test_it_makes_the_same_identity_check(self, booted):
        booted.board.replace("upper", EDID)
        self.restore(booted)

        assert {chip for chip, _, _ in booted.writes()} == {"lower"}

    def test_it_honours_another_daemons_claim(self, booted):
        booted.start()
        booted.board.brown_out()
        booted.board.transfers.clear()
        self.restore(booted)

        assert not booted.board.transfers
