"""What outranks a calibration, and what it leaves behind."""

import pytest

from ccfld.dbus.errors import BusError
from ccfld.simulator.spec import PhotodiodeSpec
from support.boards import BLC, BPWM, LAMP_LIGHT, OVERDRIVE, TEMPERATURE, cie, toml

SENSORS = f"{TEMPERATURE}\n{LAMP_LIGHT}"
REGULATED = "luminance = { efficiency = [[-30, 0.02], [20, 1]], full_reading = 2000 }"


@pytest.fixture
def car(make):
    return make(toml(SENSORS))


def codes(car):
    return car.peek(BPWM), car.peek(BLC) & 31


def test_fixed_codes_bypass_regulation_overdrive_and_the_limits_of_light(make):
    text = toml(f"{OVERDRIVE}\n{LAMP_LIGHT}\n{REGULATED}\nmin_light_percent = 5")
    car = make(text, celsius=-30)
    car.set_brightness(1000)
    car.run_for(20)
    assert car["OverdrivePercent"] > 100

    car.fix_codes(3, 20)
    car.run_for(20)

    assert (codes(car), car["OverdrivePercent"]) == ((3, 20), 100)
    assert (car["Cause"], car["Brightness"]) == ("calibration", 1000)
    assert car.sample() == {"temperature": -30, "lamp_light": pytest.approx(2000 * car.light)}


def test_a_wrong_full_reading_is_neither_a_fault_nor_learned_meanwhile(make):
    car = make(toml(f"{SENSORS}\n{REGULATED}"))
    car.set_brightness(500)
    car.run_for(20)
    before = car.light

    car.fix_codes(127, 0)
    for reading in 1300, 100:
        car.board.set_photodiode("main", PhotodiodeSpec(full_reading=reading))
        car.run_for(30)
    car.board.set_photodiode("main", PhotodiodeSpec())
    car.release_all(":1.7")
    car.run_for(0.1)

    assert (car.light, car.raised("sensor")) == (before, [])


def test_a_display_that_was_off_is_lit_and_then_off_again(car):
    car.set_power(False)
    car.fix_codes(127, 0)
    car.run_for(0.1)
    assert car.light == 1

    car.release_all(":1.7")
    car.run_for(0.1)
    assert (car.light, car["Power"]) == (0, False)


def test_a_daemon_that_stops_meanwhile_leaves_the_users_light(car):
    before = car.light
    car.fix_codes(1, 31)
    car.stop()

    assert car.light == before


def test_a_cameras_floor_outranks_it(car):
    car.set_brightness(100)
    car.fix_codes(1, 31)
    car.hold(":1.8", "camera", 700, 1000)

    assert car.light == pytest.approx(cie(700), rel=0.03)
    with pytest.raises(BusError, match="a hold outranks"):
        car.sample()


def test_the_thermal_cap_outranks_codes_above_it(make):
    car = make(toml(SENSORS), celsius=85)
    car.fix_codes(5, 0)
    assert codes(car) == (5, 0)

    car.fix_codes(127, 0)
    assert car.light == pytest.approx(cie(600), rel=0.03)
    with pytest.raises(BusError, match="the thermal cap outranks"):
        car.sample()


def test_sleep_outranks_it(car):
    car.fix_codes(127, 0)
    car.call(car.service.sleep)

    assert car.light == 0
    with pytest.raises(BusError, match="sleep outranks"):
        car.sample()


def test_a_failed_lamp_or_sensor_gives_no_reading(car):
    car.fix_codes(127, 31)
    car.board.set_photodiode("main", PhotodiodeSpec(state="dead"))
    with pytest.raises(BusError, match="lamp_light sensor"):
        car.sample()

    car.board.break_lamp("lower", "open")
    car.run_for(2)
    with pytest.raises(BusError, match=r"lower: .*min_current_percent"):
        car.sample()


def test_one_client_calibrates_at_a_time_and_only_with_codes_that_exist(car):
    with pytest.raises(BusError, match="has fixed no codes"):
        car.sample()
    for burst, current in (0, 0), (128, 0), (1, 32):
        with pytest.raises(BusError, match="must be from"):
            car.fix_codes(burst, current)
    car.fix_codes(9, 0)
    with pytest.raises(BusError, match="another client"):
        car.fix_codes(1, 0, owner=":1.8")
    car.release_all(":1.8")
    car.run_for(0.1)

    assert codes(car) == (9, 0)
