"""The limits of the light and of the current, and a measured response."""

import shutil
from dataclasses import replace
from itertools import pairwise

import pytest

from ccfld.config.files import FileError
from ccfld.simulator.spec import LampSpec
from support.boards import BLC, BPWM, DAC, OVERDRIVE, PSYNC, cie, config_of, sweep, toml

TV = {"chips": ["DS3988"]}


def with_lamps(**keys):
    return lambda spec: replace(spec, panels=(replace(spec.panels[0], lamps=LampSpec(**keys)),))


def trimmed(display=""):
    return toml(display) + "current_trim_percent = 94"


@pytest.mark.parametrize(("wiring", "board"), [("", {}), (PSYNC, {}), (DAC, TV)])
def test_the_levels_span_the_two_limits_and_stay_within_them(make, wiring, board):
    lights = sweep(make(toml(f"{wiring}\nmin_light_percent = 12\nmax_light_percent = 90", **board)))

    assert lights == sorted(lights)
    assert 0.1195 <= lights[0] < 0.123
    assert 0.89 < lights[-1] <= 0.9005
    assert lights[500] == pytest.approx(0.12 + 0.78 * cie(500), rel=0.03)


def test_no_lamp_current_goes_below_its_limit(make):
    car = make(trimmed("min_current_percent = 60"))
    currents = sweep(car, lambda car: min(lamp.current for lamp in car.board.lamps()))

    assert 0.6 <= min(currents) == currents[0] < 0.63


def test_a_trim_matches_a_brighter_lamp_at_every_level_and_neither_light_ever_falls(make):
    car = make(trimmed(), change_spec=with_lamps(outputs=(1, 1 / 0.94)))
    pairs = sweep(car, lambda car: [lamp.light for lamp in car.board.lamps()])

    for upper, lower in pairs:
        assert lower == pytest.approx(upper, rel=0.03)  # half a step of LC at its coarsest
    for lights in zip(*pairs, strict=True):
        assert list(lights) == sorted(lights)
    assert (car.peek(BLC) & 31, car.peek(BLC, "lower") & 31) == (0, 3)


def test_first_light_and_an_adopted_level_go_by_the_trim(make):
    car = make(toml(each="current_trim_percent = 80"))
    car.set_brightness(40)
    light = car.light
    car.stop()
    car.board.brown_out()
    car.run_for(0.1)
    car.first_light()
    assert car.light == light

    shutil.rmtree(car.state_dir)
    car.start()
    assert car.light == light


def test_overdrive_suspends_the_trim_without_a_jump_in_the_light(make):
    car = make(trimmed(OVERDRIVE), start=False, change_spec=with_lamps(efficiency=((0, 1),)))
    car.board.set_temperature(-30)
    car.start()
    car.set_brightness(1000)
    lights = [car.light]
    for _ in range(1500):
        car.run_for(0.02)
        lights.append(car.light)

    assert car["OverdrivePercent"] == 150
    assert car.peek(BLC, "lower") & 31 == 0
    assert max(after / before for before, after in pairwise(lights)) < 1.02


def test_a_measured_response_keeps_a_crooked_lamp_on_the_curve(make):
    currents = [[percent, round(100 * (percent / 100) ** 1.5, 2)] for percent in range(35, 101, 5)]
    response = f"response = {{ burst = [[0, 5.12], [100, 100]], current = {currents} }}"
    lamps = with_lamps(shortest_burst="soft-start", current_exponent=1.5)
    lights = sweep(make(toml(response), change_spec=lamps))

    assert lights == sorted(lights)
    dimmest = 0.0512 * 0.35**1.5
    for level, light in enumerate(lights):
        assert light == pytest.approx(dimmest + (1 - dimmest) * cie(level), rel=0.05)


def test_codes_below_the_measured_response_are_not_used(make):
    car = make(
        toml("response = { burst = [[2.381, 3], [100, 100]], current = [[79, 70], [100, 100]] }")
    )
    car.set_brightness(0)

    assert (car.peek(BPWM), car.peek(BLC) & 31) == (4, 10)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (toml("min_light_percent = 50\nmax_light_percent = 50"), "below max_light_percent"),
        (toml(f"{DAC}\nmin_current_percent = 60", **TV), "only the DS3881"),
        (toml(DAC, "current_trim_percent = 90", **TV), "only the DS3881"),
        (toml(f"{DAC}\nresponse.current = [[50, 50], [100, 100]]", **TV), "only the DS3881"),
        (trimmed("min_current_percent = 95"), "below min_current_percent"),
        (toml("response.burst = [[0, 0.05], [1, 1]]"), r"end with \[100, 100\]"),
        (toml("response.burst = [[0, 9], [5, 8], [100, 100]]"), "may not fall"),
        (toml("response.burst = [[5, 8], [0, 9], [100, 100]]"), "rising order"),
    ],
)
def test_limits_that_cannot_hold_are_refused(text, complaint):
    with pytest.raises(FileError, match=complaint):
        config_of(text)
