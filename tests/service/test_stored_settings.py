"""What a board's maker has stored in a chip stays, and the daemon goes by it."""

import logging

import pytest

from ccfld.dbus.errors import BusError
from ccfld.service.end_overdrive import end_overdrive_on
from ccfld.service.fault_log import UNPROVISIONED_RECEIVER_ID
from ccfld.simulator.spec import Readings
from support.boards import CR1, DAC, EMIC, ENABLE, FAULT, LCOC, TEMPERATURE, each_chip, toml

ONE = ["DS3881"]
MAKERS = dict(enumerate(bytes.fromhex("90 32 54 76 01 0C 42 23"), 0xF0))
SHORT_OVERDRIVE = f"{TEMPERATURE}\noverdrive = {{ max_percent = 150, max_seconds = 30 }}"


def shadow(bench):
    return {register: bench.peek(register) for register in MAKERS}


def test_a_minimal_configuration_changes_none_of_it(make):
    car = make(toml(chips=ONE), change_spec=each_chip(eeprom=MAKERS))
    car.set_power(False)
    car.set_power(True)
    car.run_for(1)

    assert (shadow(car), car.lamp().lit, car["Faults"]) == (MAKERS, True, [])


def test_a_stated_key_changes_its_own_bits_alone(make):
    text = toml(each="overcurrent_detection = false\nspread_percent = 0", chips=ONE)
    car = make(text, change_spec=each_chip(eeprom=MAKERS))

    assert shadow(car) == MAKERS | {CR1: 0x00, EMIC: 0x40}


def test_stored_spread_spectrum_rules_out_a_frequency_step(make):
    car = make(toml(chips=ONE), change_spec=each_chip(eeprom=MAKERS))
    with pytest.raises(BusError, match="spread spectrum is on"):
        car.set_frequency_step(2)

    assert car.peek(EMIC) == 0x42


def test_the_step_that_a_board_keeps_for_its_step_pin_comes_back(make):
    car = make(toml(chips=ONE), change_spec=each_chip(eeprom=MAKERS | {EMIC: 0xC0}))
    car.set_frequency_step(2)
    assert car.board.chip("upper").lamp_hz == 51_000
    car.set_frequency_step(0)

    assert car.peek(EMIC) == 0xC0


@pytest.mark.parametrize("ssp1", [0x90, 0x98], ids=["the longest", "reserved"])
def test_a_stored_strike_timeout_is_waited_for(make, ssp1):
    car = make(toml(chips=ONE), change_spec=each_chip(eeprom=MAKERS | {0xF0: ssp1}))
    car.board.break_lamp("upper", "open")
    car.run_for(15)

    assert car.controller("upper")["State"] == "retrying"
    assert car.raised("lamp-fault") == []


def test_a_tvs_stored_overcurrent_detection_locks_a_failed_lamp_out(make):
    text = toml(f"{DAC}\n{ENABLE}", FAULT, chips=["DS3994"])
    tv = make(text, change_spec=each_chip(eeprom={CR1: 0x21, 0xF5: 0x0C}))
    tv.board.break_lamp("upper", "overcurrent")
    tv.run_for(60)

    assert (tv.lamp().strikes, tv.controller("upper")["State"]) == (1, "locked-out")
    assert tv.raised("needs-provisioning") == []


@pytest.mark.parametrize("clears", [False, True], ids=["LCOE stays", "LCOE clears"])
@pytest.mark.parametrize("end", ["warmth", "SIGTERM", "ExecStopPost", "restart", "late restart"])
def test_the_stored_overdrive_timer_is_put_back(make, end, clears):
    car = make(
        toml(SHORT_OVERDRIVE, chips=ONE),
        change_spec=each_chip(eeprom=MAKERS),
        readings=Readings(lcoe_clears_on_expiry=clears),
        start=False,
    )
    car.board.set_temperature(-30)
    car.start()
    car.run_until(lambda: car.lamp().current > 1, 5)
    assert car.peek(LCOC) >> 4 == 1  # the plan's, which is the shorter
    if end == "warmth":
        car.board.set_temperature(30)
        car.run_for(6)
    elif end == "SIGTERM":
        car.stop()
    else:
        car.kill()
        car.run_for(100 if end == "late restart" else 0.1)
        if end == "ExecStopPost":
            end_overdrive_on(car.make_host(), [car.config], car.state_dir)
        else:
            car.start()

    assert car.peek(LCOC) == 0x23


def test_a_chip_that_comes_late_is_not_overdriven_before_its_timer_is_saved(make):
    car = make(toml(SHORT_OVERDRIVE, chips=ONE), change_spec=each_chip(eeprom=MAKERS), start=False)
    car.board.set_temperature(-30)
    car.board.set_reachable("upper", False)
    car.start()
    car.run_for(2)
    car.board.set_reachable("upper", True)
    car.run_until(lambda: car.lamp().current > 1, 5, step_s=0.01)
    car.kill()
    car.start()

    assert car.peek(LCOC) == 0x23


def test_a_reset_reveals_the_stored_timer_that_a_lost_record_had_hidden(make):
    car = make(toml(chips=ONE), change_spec=each_chip(eeprom=MAKERS), start=False)
    car.board.upset("upper", LCOC, 0x10)  # as an overdrive leaves it whose record is lost
    car.start()
    car.board.brown_out()
    car.run_for(1)

    assert car.peek(LCOC) == 0x23


def test_a_timer_that_is_upset_in_power_down_does_not_pass_for_the_stored_one(make):
    held = Readings(power_down_holds_reset=True)
    car = make(toml(ENABLE, chips=ONE), change_spec=each_chip(eeprom=MAKERS), readings=held)
    car.set_power(False)
    car.board.upset("upper", LCOC, 0xA3)
    car.set_power(True)

    assert car.peek(LCOC) == 0x23


def test_a_board_that_ties_lco_high_keeps_its_limit(make):
    car = make(toml(chips=ONE), change_spec=each_chip(eeprom=MAKERS, lco_pin_high=True))
    car.set_brightness(1000)
    car.run_for(1000)

    assert car.board.chip("upper").overdrive_seconds == pytest.approx(2 * 2**22 / 50e3, abs=0.1)


def test_an_unprovisioned_receiver_is_logged_once_and_lit(make, caplog):
    car = make(toml(), provisioned=False, start=False)
    car.run_for(0.1)
    assert car.board.chip("lower").lamp_clock_undefined
    car.start()
    car.board.brown_out()
    car.run_for(1)

    [entry] = [r for r in caplog.records if r.fields["MESSAGE_ID"] == UNPROVISIONED_RECEIVER_ID]
    assert (entry.levelno, entry.fields["CCFL_CONTROLLER"]) == (logging.WARNING, "lower")
    assert [car.controller(n)["UnprovisionedReceiver"] for n in ("upper", "lower")] == [False, True]
    assert (car.lamp("lower").lit, car.board.chip("lower").lamp_clock_undefined) == (True, False)


def test_a_provisioned_receiver_is_not_logged(make, caplog):
    car = make(toml())

    assert (car.controller("lower")["UnprovisionedReceiver"], caplog.text) == (False, "")


def test_the_manuals_remedy_for_flicker_makes_the_shortest_burst_outlast_the_soft_start(make):
    car = make(toml("min_light_percent = 6", chips=ONE))
    car.set_brightness(0)

    assert car.lamp().duty * 50_000 / 160 > 16
