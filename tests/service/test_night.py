"""Day and night."""

import pytest

from support.boards import cie, toml


@pytest.fixture
def wired(make):
    return make(toml('night_line = "ILLUMINATION"'))


def test_day_and_night_each_remember_their_level_and_fade_into_each_other(car):
    car.set_brightness(900)
    car.set_night(True)
    car.run_for(0.5)
    assert car["ActualBrightness"] == pytest.approx(600, abs=30)
    car.run_for(0.6)
    assert (car["ActualBrightness"], car["Cause"]) == (300, "night")

    car.set_brightness(150)
    car.restart()
    assert (car["Night"], car["ActualBrightness"]) == (True, 150)

    car.set_night(False)
    car.run_for(1.1)
    assert car.light == pytest.approx(cie(900), rel=0.01)


def test_the_illumination_line_switches_it_and_a_call_overrules_it(wired):
    wired.board.set_night(True)
    wired.run_for(1.6)
    assert wired["ActualBrightness"] == 300

    wired.set_night(False)
    wired.run_for(5)
    assert wired["ActualBrightness"] == 800


@pytest.mark.parametrize(("on_s", "off_s"), [(0.005, 0.005), (0.4, 0.05), (0.3, 1)])
def test_a_line_that_bounces_changes_nothing(wired, on_s, off_s):
    wired.board.transfers.clear()
    for night, seconds in [(True, on_s), (False, off_s)] * 20:
        wired.board.set_night(night)
        wired.run_for(seconds)
        assert not wired["Night"]

    assert wired.writes() == []


def test_at_a_start_the_line_acts_at_once(wired):
    wired.stop()
    wired.board.set_night(True)
    wired.start()

    assert wired["ActualBrightness"] == 300


def test_after_a_sleep_it_acts_at_once_too(wired):
    wired.call(wired.service.sleep)
    wired.board.set_night(True)
    wired.call(wired.service.resume)
    wired.run_for(0.05)

    assert wired["ActualBrightness"] == 300
