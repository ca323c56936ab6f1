from dataclasses import replace

import pytest

from ccfld.dbus.errors import BusError
from ccfld.resources import resource
from ccfld.service.errors import NOT_SUPPORTED
from support.boards import CR1, DAC, ENABLE, FAULT, FILTER, PSYNC, cie, toml


def tv(display=PSYNC, each="", chips=("DS3994",), **clocks):
    return toml(display, each, chips, **clocks)


def with_eeprom(codes):
    def change(spec):
        [panel] = spec.panels
        first = replace(panel.chips[0], eeprom={**panel.chips[0].eeprom, **codes})
        return replace(spec, panels=(replace(panel, chips=(first, *panel.chips[1:])),))

    return change


@pytest.mark.parametrize("path", sorted(resource("config").glob("*.toml")), ids=lambda p: p.stem)
def test_every_example_gives_light_and_reports_a_fault(make, path):
    board = make(path.read_text())
    for name, display in board.config.display.items():
        board.call(board.controls(name).set_power, True)
        board.call(board.controls(name).set_brightness, 1000)
        board.run_for(0.01)
        assert board.board.light(name) == pytest.approx(1, abs=0.002)
        assert board.controls(name).display.view.faults == []

        last = display.controller[-1].name
        board.board.break_lamp(last, "open")
        board.run_for(15)
        assert last in dict(board.controls(name).display.view.faults)
        assert board.board.light(name) < 0.99


@pytest.mark.parametrize("chips", [["DS3988"], ["DS3994", "DS3988", "DS3994"]])
@pytest.mark.parametrize("lamp_clock", ["resistor", "external"])
@pytest.mark.parametrize("dimming", [DAC, f'{FILTER}\ndimming_clock = "external"', PSYNC])
def test_all_six_clock_arrangements_dim_every_lamp(make, readings, dimming, lamp_clock, chips):
    board = make(tv(f'{dimming}\nlamp_clock = "{lamp_clock}"', chips=chips), readings=readings)
    for level in 0, 500, 1000:
        board.set_brightness(level)
        for lamp in board.board.lamps():
            assert lamp.light == pytest.approx(0.1 + 0.9 * cie(level), abs=0.003)
    assert (board["Faults"], board.writes()) == ([], [])


@pytest.mark.parametrize("wiring", [DAC, FILTER])
@pytest.mark.parametrize("slope", ["positive", "negative"])
@pytest.mark.parametrize("volts", ["0.5-2.0", "0-3.3"])
def test_both_ranges_and_slopes_of_the_ds3994(make, volts, slope, wiring):
    board = make(tv(wiring, f'bright_range = "{volts}"\nbright_slope = "{slope}"'))
    board.set_brightness(300)

    assert board.light == pytest.approx(0.1 + 0.9 * cie(300), abs=0.003)


def test_a_step_moves_the_light_even_on_a_coarse_dac(make):
    board = make(tv('brightness = { via = "bright-dac", device = "dac", bits = 8 }'))
    board.set_brightness(0)
    while board["Brightness"] < 1000:
        light = board.light
        board.step_brightness(1)
        assert board.light > light


def test_no_pulse_is_shorter_than_25_us(make):
    board = make(tv(f"{PSYNC}\nmin_duty_percent = 0.1", dimming_hz=440))
    board.set_brightness(0)

    assert board.light == pytest.approx(25e-6 * 440, rel=0.001)


def test_psync_is_not_driven_against_a_factory_fresh_chip(make):
    board = make(tv(), provisioned=False)
    with pytest.raises(BusError, match="upper reads back as a receiver"):
        board.set_brightness(500)

    [(kind, words)] = board.controller("upper")["Faults"]
    assert kind == "needs-provisioning"
    assert "DPSS" in words
    assert "POSCR" in words
    assert (board.writes(), board.light > 0) == ([], True)


def test_nor_against_a_chip_that_has_not_answered(make):
    board = make(tv(chips=["DS3994", "DS3994"]), start=False)
    board.board.set_reachable("lower", False)
    board.start()
    with pytest.raises(BusError, match="lower"):
        board.set_brightness(1000)

    board.board.set_reachable("lower", True)
    board.run_for(0.3)
    assert board.light == pytest.approx(1)


def test_an_unprovisioned_slope_is_reported_and_obeyed(make):
    board = make(tv(DAC, 'bright_slope = "positive"'), change_spec=with_eeprom({0xFC: 0x01}))
    board.set_brightness(1000)

    assert board["Faults"] == [("upper", "needs-provisioning")]
    assert board.light == pytest.approx(1, abs=0.002)


def test_the_inverter_is_not_enabled_with_the_wrong_gate_drive(make):
    board = make(
        tv(f"{DAC}\n{ENABLE}", "gate_inversion = false"), change_spec=with_eeprom({0xFC: 0x40})
    )

    assert (board.light, board["State"]) == (0, "fault")


@pytest.mark.parametrize(
    ("chip", "lamps", "fitted"),
    [
        ("DS3988", 5, [1, 3, 5, 6, 7]),
        ("DS3988", 2, [1, 5]),
        ("DS3994", 2, [1, 3]),
        ("DS3994", 1, [3]),
    ],
)
def test_fewer_lamps_are_fitted_in_a_fixed_order(make, chip, lamps, fitted):
    board = make(tv(each=f"lamps = {lamps}\n{FAULT}", chips=[chip]))
    board.run_for(15)

    assert [lamp.channel for lamp in board.board.lamps() if lamp.lit] == fitted
    assert board["Faults"] == []


def test_even_stagger_spreads_all_the_lamps_of_a_display(make):
    board = make(tv(each='stagger = "even"\nlamps = 3', chips=["DS3994"] * 2, dimming_hz=125))

    delays_s = [lamp.delay_s for lamp in board.board.lamps()]
    assert delays_s == pytest.approx([n * 0.008 / 6 for n in range(6)], abs=20e-6)


def test_a_shared_line_reports_on_each_of_its_controllers(make):
    board = make(tv(each=FAULT, chips=["DS3988", "DS3994"]))
    board.board.break_lamp("lower", "open")
    board.run_for(1)

    assert board["Faults"] == [("upper", "lamp-fault"), ("lower", "lamp-fault")]
    assert board["State"] == "degraded"


@pytest.mark.parametrize("wiring", [PSYNC, f"{DAC}\n{ENABLE}"])
def test_power_uses_psync_or_the_enable_line(make, wiring):
    board = make(tv(wiring))
    light = board.light
    board.set_power(False)
    assert (board.light, board["State"]) == (0, "off")

    board.set_power(True)
    board.run_for(0.01)
    assert board.light == light


@pytest.mark.parametrize(
    ("call", "missing"),
    [
        (("set_power", False), "enable_line"),
        (("clear_faults",), "enable_line"),
        (("set_auto", True), "ambient_light"),
        (("set_frequency_step", 1), "DS3881"),
    ],
)
def test_a_call_that_the_wiring_does_not_allow_says_what_is_missing(make, call, missing):
    board = make(tv(DAC))
    with pytest.raises(BusError, match=missing) as refusal:
        getattr(board, call[0])(*call[1:])

    assert refusal.value.name == NOT_SUPPORTED
    assert board["Power"]


@pytest.mark.parametrize("detection", [True, False])
def test_a_lamp_fault_is_retried_only_if_it_cannot_be_overcurrent(make, detection):
    board = make(tv(f"{PSYNC}\n{ENABLE}", f"{FAULT}\novercurrent_detection = {detection}"))
    light = board.light
    board.board.break_lamp("upper", "open")
    board.run_for(1)
    board.board.repair()
    board.restart()
    board.run_for(60)
    assert (board.light == light, board["Faults"] == []) == (not detection, not detection)

    board.clear_faults()
    board.run_for(0.01)
    assert (board.light, board["Faults"]) == (light, [])


def test_clearing_no_fault_does_not_blink(make):
    board = make(tv(f"{PSYNC}\n{ENABLE}", FAULT))
    strikes = board.lamp().strikes
    board.clear_faults()
    board.run_for(1)

    assert board.lamp().strikes == strikes


def test_the_light_still_follows_when_i2c_is_lost(make):
    board = make(tv())
    board.board.set_reachable("upper", False)
    board.run_for(1)
    board.set_brightness(1000)

    assert (board.light, board["State"]) == (pytest.approx(1), "degraded")
    assert board["Faults"] == [("upper", "unreachable")]
    assert board.peek(CR1) & 0x08


@pytest.mark.parametrize("wiring", [PSYNC, DAC])
def test_a_pwm_or_dac_that_lost_its_setting_is_set_again(make, wiring):
    board = make(tv(wiring))
    light, wired = board.light, board.config.display["main"].brightness
    if wired.pwm:
        board.host.open_pwm(wired.pwm).disable()
    else:
        board.host.open_dac(wired.dac).drive(0)
    assert board.light < light
    board.run_for(1.3)

    assert board.light == light
