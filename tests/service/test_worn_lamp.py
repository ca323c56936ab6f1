"""A lamp that goes out at full current is given less."""

import pytest

from ccfld.service.fault_log import CURRENT_LIMIT_ID
from support.boards import LAMP_LIGHT, OVERDRIVE, SR1, TEMPERATURE, toml

NO_RETRY = "auto_retry = false"


@pytest.fixture
def worn(make):
    def worn(most_current, display="", each="", burns_s=0):
        car = make(toml(display, each))
        car.set_brightness(1000)
        car.board.wear_lamp("upper", most_current, burns_s)
        car.run_for(40)
        return car

    return worn


@pytest.mark.parametrize("burns_s", [0, 0.1, 3])
@pytest.mark.parametrize("each", ["overcurrent_detection = true", NO_RETRY])
@pytest.mark.parametrize(("bears", "limit"), [(0.9, 0.7), (0.7, 0.7), (0.6, 0.5)])
def test_it_keeps_the_first_limit_that_it_burns_at(worn, caplog, bears, limit, each, burns_s):
    car = worn(bears, each=each, burns_s=burns_s)
    strikes = car.lamp().strikes
    car.run_for(70)

    assert limit - 0.021 < car.lamp().drive <= limit  # one step of LC is 2.1%
    assert (car.lamp().strikes, car.lamp("lower").drive) == (strikes, 1)
    assert (car["State"], car["Faults"]) == ("degraded", [("upper", "lamp-out")])
    told = [r for r in caplog.records if r.fields["MESSAGE_ID"] == CURRENT_LIMIT_ID]
    assert f"{limit:.0%} current; replace the lamp" in told[-1].getMessage()


@pytest.mark.parametrize("event", ["restart", "reset", "off and on", "ClearFaults", "boot"])
def test_the_limit_lasts_until_clear_faults_or_the_next_boot(worn, event):
    car = worn(0.8)
    car.board.repair()
    if event in ("restart", "boot"):
        car.stop()
        car.clock.boot_name += "+" * (event == "boot")
        car.start()
    elif event == "reset":
        car.board.brown_out()
    elif event == "off and on":
        car.set_power(False)
        car.set_power(True)
    else:
        car.clear_faults()
    car.run_for(2)

    ended = event in ("ClearFaults", "boot")
    assert (car.lamp().drive > 0.7, car["State"]) == (ended, "lit" if ended else "degraded")


@pytest.mark.parametrize("each", ["", NO_RETRY])
@pytest.mark.parametrize("how", ["no-strike", "open", "overvoltage"])
def test_a_lamp_that_merely_fails_to_strike_is_not_limited(make, how, each):
    car = make(toml(each=each))
    car.set_brightness(1000)
    car.board.break_lamp("upper", how)
    if how == "no-strike":
        car.set_power(False)
        car.set_power(True)
    car.run_for(60)

    assert (car.lamp().lit, car.lamp().current) == (False, 1)


def test_lamp_outs_that_are_minutes_apart_are_no_wear(make):
    car = make(toml(each=NO_RETRY))
    car.set_brightness(1000)
    for _ in range(3):
        car.board.break_lamp("upper", "open")
        car.run_for(1)
        car.board.repair()
        car.run_for(70)

    assert (car.lamp().drive, car["State"]) == (1, "lit")


def test_a_lamp_that_goes_out_at_the_dim_end_is_not_limited(make):
    car = make(toml())
    car.set_brightness(0)
    car.board.wear_lamp("upper", 0.2)
    car.run_for(5)
    car.board.repair()
    car.set_brightness(1000)
    car.run_for(3)

    assert (car.lamp().drive, car["State"]) == (1, "lit")


def test_one_wrong_bit_does_not_make_an_open_lamp_a_worn_one(make):
    car = make(toml())
    car.set_brightness(1000)
    car.board.break_lamp("upper", "open")
    car.run_for(1.5)

    def hook(chip, *transfer):
        if transfer == ("read", SR1) and car.peek(SR1) == 0x01:
            car.board.garble(chip, lambda code: code | 0x10)
            car.board.before_transfer = None

    car.board.before_transfer = hook
    car.run_for(2)

    assert (car.board.before_transfer, car.lamp().current) == (None, 1)


def test_a_display_with_a_worn_lamp_gets_no_overdrive(worn):
    car = worn(0.8, OVERDRIVE)
    car.board.set_temperature(-30)
    car.run_for(10)

    assert (car.lamp().lit, car.board.chip("lower").overdrive_seconds) == (True, 0)


def test_the_photodiode_does_not_drive_its_neighbour_harder(make):
    table = "luminance = { efficiency = [[-40, 0.00674], [20, 1]], full_reading = 2000 }"
    car = make(toml(f"{TEMPERATURE}\n{LAMP_LIGHT}\n{table}"))
    car.run_for(10)
    drive = car.lamp("lower").drive
    car.board.wear_lamp("upper", 0.6)
    car.run_for(120)

    assert (car.lamp().lit, car.lamp("lower").drive) == (True, pytest.approx(drive, rel=0.02))
