import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ccfld.dbus.errors import LIMITS_EXCEEDED, BusError
from ccfld.service.errors import UNKNOWN_HOLD
from support.boards import TEMPERATURE, Bench, cie, toml

CAMERA, IDLE = ":1.1", ":1.2"


def test_a_floor_is_on_the_lamp_before_the_reply_even_in_a_fade(car):
    car.fade_brightness(0, 10_000)
    car.run_for(8)
    car.hold(CAMERA, "reversing", 1000, 1000)

    assert (car.light, car["Cause"], car["Brightness"]) == (pytest.approx(1), "hold", 0)


def test_a_floor_lights_a_display_that_is_off_until_released(car):
    car.set_power(False)
    cookie = car.hold(CAMERA, "reversing", 900, 1000)
    car.run_for(0.005)
    assert (car.light, car["Power"]) == (pytest.approx(cie(900), rel=0.01), False)

    car.release(CAMERA, cookie)
    assert car.light == 0


def test_an_idle_dim_never_brightens_a_darker_screen(car):
    car.set_brightness(100)
    light = car.light
    car.hold(IDLE, "idle", 0, 300)

    assert (car.light, car["Cause"]) == (light, "user")


def test_a_level_set_during_a_hold_comes_back_after_it(car):
    cookie = car.hold(IDLE, "idle", 0, 300)
    car.set_brightness(1000)
    assert car["ActualBrightness"] == 300

    car.release(IDLE, cookie)
    assert car.light == pytest.approx(1)


def test_only_its_owner_releases_a_hold(car):
    cookie = car.hold(CAMERA, "reversing", 1000, 1000)
    with pytest.raises(BusError) as refusal:
        car.release(IDLE, cookie)

    assert (refusal.value.name, car.light) == (UNKNOWN_HOLD, pytest.approx(1))


def test_a_hold_taken_while_the_chip_is_away_acts_when_it_returns(car):
    car.board.brown_out(seconds=1)
    car.hold(CAMERA, "reversing", 1000, 1000)
    car.run_for(1.5)

    assert car.light == pytest.approx(1)


@pytest.mark.parametrize(
    ("holds", "allowed"),
    [
        ([(CAMERA, "x" * 128), (CAMERA, "x" * 129)], 1),
        ([(CAMERA, "one client")] * 17, 16),
        ([(f":1.{n}", "many clients") for n in range(257)], 256),
    ],
)
def test_the_limits_refuse(car, holds, allowed):
    for owner, reason in holds[:-1]:
        car.hold(owner, reason, 0, 1000)
    with pytest.raises(BusError) as refusal:
        car.hold(*holds[-1], 0, 1000)

    assert (refusal.value.name, len(car["Holds"])) == (LIMITS_EXCEEDED, allowed)


levels = st.integers(0, 1000)


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(
    wanted=levels,
    bounds=st.lists(st.tuples(st.just(0) | levels, levels).map(sorted), max_size=3),
    power=st.booleans(),
    cap=st.just(1000) | levels,
    dark=st.sampled_from([None, None, None, "asleep", "no supply"]),
)
def test_the_order_of_precedence_holds_for_any_mix(
    tmp_path_factory, wanted, bounds, power, cap, dark
):
    text = toml(f"{TEMPERATURE}\nthermal = {{ caps = [[0, {cap}]] }}")
    car = Bench(text, tmp_path_factory.mktemp("state"))
    car.start()
    car.set_brightness(wanted)
    car.set_power(power)
    for low, high in bounds:
        car.hold(CAMERA, "test", low, high)
    if dark == "asleep":
        car.call(car.service.sleep)
    elif dark:
        car.board.set_supply(0)
    car.run_for(0.3)
    floor = max([low for low, _ in bounds], default=0)
    ceiling = min([high for _, high in bounds], default=1000)
    level, light, brightness = car["ActualBrightness"], car.light, car["Brightness"]
    car.kill()

    assert (brightness, car.board.misuse) == (wanted, [])
    if dark or not (power or floor):
        assert light == 0
        return
    assert light == pytest.approx(0.35 / 127 + (1 - 0.35 / 127) * cie(level), rel=0.031)
    assert level <= cap
    assert level >= min(floor, cap)
    assert level <= max(ceiling, floor)
    assert level == wanted or level in (cap, floor, ceiling)
    if floor <= wanted <= min(ceiling, cap):
        assert level == wanted
