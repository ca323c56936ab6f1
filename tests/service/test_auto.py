"""Auto mode follows the light. Levels are those of the default curve in the manual."""

import errno
import random
from math import cos, pi

import pytest

from support.boards import LIGHT, cie, toml
from support.light import drive, settled_levels, with_slow_sensor

PHASES_S = pytest.mark.parametrize("phase_s", [0, 0.03, 0.099])


def street_lamps(period_s, count):
    """Each lamp swells to 80 lux and dies away to 2."""
    ticks = round(period_s * 10)
    return [(2 + 78 * cos(pi * n / ticks) ** 4, 0.1) for n in range(ticks)] * count


def test_more_light_outside_never_gives_less(auto):
    levels = settled_levels(auto(0))

    assert list(levels.values()) == sorted(levels.values())
    assert (levels[0], levels[100], levels[100_000]) == (100, 400, 1000)


@PHASES_S
@pytest.mark.parametrize(
    ("before", "after", "within_s", "level"),
    [
        pytest.param(30_000, 10, 1, 200, id="into a tunnel"),
        pytest.param(10, 30_000, 1.5, 1000, id="out into the sun"),
        pytest.param(100, 1000, 1.5, 650, id="out under clouds"),
        pytest.param(100, 10, 2.5, 200, id="out of town"),
        pytest.param(1000, 100, 2.5, 400, id="into a car park"),
    ],
)
def test_what_is_a_hazard_is_followed_quickly(auto, phase_s, before, after, within_s, level):
    car = auto(before)
    drive(car, [(before, phase_s), (after, within_s)])

    assert car.light == pytest.approx(cie(level), rel=0.03, abs=0.004)
    assert (car["ActualBrightness"], car["Cause"]) == (level, "ambient")


@pytest.mark.parametrize(
    ("lux", "level", "shadow"),
    [(30_000, 1000, (10, 0.8)), (1000, 650, (100, 3)), (100, 400, (0, 0.8)), (100, 400, (10, 3))],
)
def test_a_shadow_that_dimmed_the_screen_is_undone(auto, lux, level, shadow):
    car = auto(lux)
    drive(car, [shadow])
    assert car["ActualBrightness"] <= level - 200

    drive(car, [(lux, 1.5)])
    assert car["ActualBrightness"] == level


def test_so_is_a_shadow_just_inside_a_tunnel(auto):
    car = auto(30_000)
    drive(car, [(100, 3), (0, 1), (100, 1.5)])

    assert car["ActualBrightness"] == 400


def test_in_the_dark_it_brightens_only_after_several_seconds(auto):
    car = auto(10)
    drive(car, [(100, 3.5)])
    assert car["ActualBrightness"] == 200

    car.run_for(2)
    assert car["ActualBrightness"] == 400


def test_by_day_it_dims_slowly(auto):
    car = auto(10_000)
    drive(car, [(1000, 19)])
    assert car["ActualBrightness"] == 900

    car.run_for(3)
    assert 700 < car["ActualBrightness"] < 850
    car.run_for(3)
    assert car["ActualBrightness"] == 650


@pytest.mark.parametrize(
    ("lux", "timeline"),
    [
        pytest.param(20_000, [(1500, 0.8), (20_000, 0.3)] * 40, id="an avenue of trees"),
        pytest.param(20_000, [(1500, 12), (20_000, 6)] * 3, id="sun and shade"),
        pytest.param(20_000, [(100, 0.3), (20_000, 2)] * 10, id="bridges"),
        pytest.param(2, [(80, 1), (2, 1.5)] * 20, id="street lamps"),
        pytest.param(2, [(3000, 0.5), (2, 2)] * 10, id="oncoming cars"),
        pytest.param(
            100, [(random.Random(n).uniform(60, 160), 0.1) for n in range(600)], id="dusk"
        ),
    ],
)
def test_nothing_changes_for(auto, lux, timeline):
    car = auto(lux)
    car.board.transfers.clear()
    drive(car, timeline)

    assert car.writes() == []


@pytest.mark.parametrize("period_s", [1.5, 2.5, 4, 6])
@pytest.mark.parametrize("lux", [2, 30, 80, 400])
def test_street_lamps_come_to_change_nothing_whatever_the_light_before(auto, lux, period_s):
    car = auto(lux)
    drive(car, street_lamps(period_s, 4))
    car.board.transfers.clear()
    drive(car, street_lamps(period_s, 6))

    assert car.writes() == []


@pytest.mark.parametrize("phase_s", [0, 0.05, 0.5, 0.95])
def test_one_whole_reading_of_a_slow_sensor_is_enough(auto, phase_s):
    car = auto(30_000, worker=with_slow_sensor)
    drive(car, [(30_000, 2 + phase_s), (10, 2.25)])
    assert car["ActualBrightness"] == 200

    drive(car, [(10, 5), (30_000, 2.35)])
    assert car["ActualBrightness"] > 900
    assert car["Faults"] == []


class TestFalseDarkness:
    @pytest.fixture
    def dropping(self, auto):
        car = auto(1000)
        drive(car, [(0.03, 0.7), (1000, 3.3)] * 2)
        return car

    def test_after_two_dropouts_no_more_are_followed(self, dropping):
        dropping.board.transfers.clear()
        drive(dropping, [(0.03, 0.7), (1000, 3.3)] * 5)

        assert dropping.writes() == []

    @pytest.mark.parametrize(("lux", "within_s", "level"), [(10, 1, 200), (0, 2.1, 100)])
    def test_a_real_tunnel_still_is(self, dropping, lux, within_s, level):
        drive(dropping, [(lux, within_s)])

        assert dropping["ActualBrightness"] == level

    @pytest.mark.parametrize("end", ["a reading", "night"])
    def test_a_saturated_sensor_counts_as_full_sun(self, auto, end):
        car = auto(100_000, "night_below_lux = 20")
        drive(car, [(0, 40)])
        assert (car["ActualBrightness"], car["Night"]) == (1000, False)

        car.set_night(True) if end == "night" else drive(car, [(0.1, 0.15)])
        drive(car, [(0, 1)])
        assert car["ActualBrightness"] == pytest.approx(100, abs=2)


class TestAtNight:
    def test_headlights_do_not_lift_the_screen_and_daylight_does(self, auto):
        car = auto(2)
        car.set_night(True)
        car.board.transfers.clear()
        drive(car, [(600, 1), (2, 1), (3000, 3), (2, 1)])
        assert car.writes() == []

        drive(car, [(10_000, 1.2)])
        assert car["ActualBrightness"] == 900

    def test_after_a_shadow_they_lift_it_no_higher_than_it_was(self, auto):
        car = auto(100)
        car.set_night(True)
        drive(car, [(2, 2), (1000, 2)])

        assert car["ActualBrightness"] == 400


def test_a_gain_makes_up_for_dark_glass(make):
    car = make(toml('ambient_light = { iio = "apds9960", gain = 20 }\nambient.auto = true'))
    drive(car, [(5, 3)])

    assert (car["Sensors"], car["ActualBrightness"]) == ({"lux": 100}, 400)


class TestNightCeiling:
    def test_a_lorrys_headlights_do_not_lift_the_screen_above_it(self, auto):
        car = auto(10, "night_ceiling = 250")
        car.set_night(True)
        levels = car.trace(lambda: car["Brightness"])
        drive(car, [(1000, 30)])
        assert max(level for _, level in levels) == car["ActualBrightness"] == 250

        car.set_night(False)
        car.run_for(1.1)
        assert car["ActualBrightness"] == 650

    def test_it_comes_down_with_the_night_and_the_driver_may_exceed_it(self, auto):
        car = auto(1000, "night_ceiling = 250")
        car.set_night(True)
        car.run_for(0.5)
        assert 300 < car["ActualBrightness"] < 600
        car.run_for(1)
        assert car["ActualBrightness"] == 250

        car.set_brightness(500)
        car.run_for(30)
        assert car["ActualBrightness"] == 500

    def test_without_one_night_changes_nothing(self, auto):
        car = auto(1000)
        car.set_night(True)
        car.run_for(2)

        assert car["ActualBrightness"] == 650


class TestDeadSensor:
    @pytest.mark.parametrize(
        ("lux", "ambient", "night", "level"),
        [
            pytest.param(30_000, "", False, 1000, id="it is not taken for darkness"),
            pytest.param(10, "", False, 600, id="blinded at a tunnel's exit"),
            pytest.param(10, "fallback_level = 750", False, 750, id="as configured"),
            pytest.param(10, "", True, 200, id="at night"),
        ],
    )
    def test_the_level(self, auto, lux, ambient, night, level):
        car = auto(lux, ambient)
        car.set_night(night)
        car.board.fail_sensor("light", errno.ETIMEDOUT)
        car.run_for(5)

        assert (car["ActualBrightness"], car["Faults"]) == (level, [("upper", "sensor")])

    def test_the_driver_may_go_lower_and_the_sensor_takes_over_when_it_is_back(self, auto):
        car = auto(10)
        car.board.fail_sensor("light", errno.EIO)
        car.run_for(5)
        car.set_brightness(350)
        car.run_for(30)
        assert car["ActualBrightness"] == 350

        car.board.fail_sensor("light", None)
        car.run_for(1)
        assert (car["ActualBrightness"], car["LearnedCurve"]) == (200, [])

    def test_the_fallback_comes_with_the_morning_and_with_auto_mode(self, auto):
        car = auto(10)
        car.set_auto(False)
        car.set_brightness(350)
        car.board.fail_sensor("light", errno.EIO)
        car.run_for(10)
        assert car["ActualBrightness"] == 350

        for call, on, level in ("auto", True, 600), ("night", True, 300), ("night", False, 600):
            getattr(car, f"set_{call}")(on)
            car.run_for(1.1)
            assert car["ActualBrightness"] == level


@pytest.mark.parametrize("sensor_error", [None, errno.EIO])
def test_a_restart_does_not_blink(auto, sensor_error):
    car = auto(100)
    car.board.fail_sensor("light", sensor_error)
    car.board.transfers.clear()
    car.restart()
    car.run_for(1)

    assert car.writes() == []


def test_the_first_reading_after_resume_is_dropped(auto):
    car = auto(30_000)
    car.call(car.service.sleep)
    car.board.set_lux(0)
    car.call(car.service.resume)
    car.run_for(0.05)
    levels = car.trace(lambda: car["Brightness"])
    drive(car, [(30_000, 1)])

    assert {level for _, level in levels} == {300, 1000}  # and never the 100 of darkness


def test_waking_in_the_dark_does_not_flash_the_level_of_the_day(auto):
    car = auto(30_000)
    car.call(car.service.sleep)
    car.board.set_lux(0)
    lights = car.trace(lambda: car.light)
    car.call(car.service.resume)
    car.run_for(1)

    assert max(light for _, light in lights) < 1.1 * cie(300)
    assert car["ActualBrightness"] == 100


def test_leaving_auto_mode_fades(auto):
    car = auto(10)
    car.set_auto(False)
    car.run_for(0.5)
    assert car["ActualBrightness"] == pytest.approx(500, abs=30)

    car.run_for(0.6)
    assert car["ActualBrightness"] == 800


@pytest.mark.parametrize("first_light", [True, False])
@pytest.mark.parametrize(("last_lux", "level"), [(10, 200), (30_000, 300)])
def test_a_start_is_at_the_last_level_or_the_night_level_until_the_first_reading(
    auto, last_lux, level, first_light
):
    car = auto(last_lux)
    car.stop()
    for name in "upper", "lower":
        car.board.brown_out(name, 1)
    car.run_for(2)
    car.board.fail_sensor("light", errno.EAGAIN)
    lights = car.trace(lambda: car.light)
    if first_light:
        car.first_light()
        assert car.light == pytest.approx(cie(level), abs=0.005)
    car.start()
    car.run_for(1)
    assert max(light for _, light in lights) == pytest.approx(cie(level), abs=0.005)

    car.board.fail_sensor("light", None)
    drive(car, [(1000, 0.2)])
    assert car["ActualBrightness"] == 650


def test_following_the_light_writes_nothing_to_the_disk(auto):
    car = auto(10)
    files = {path: path.read_bytes() for path in car.state_dir.iterdir()}
    drive(car, [(30_000, 10), (1, 10), (100, 10)] * 2)

    assert {path: path.read_bytes() for path in car.state_dir.iterdir()} == files


def test_a_first_start_in_auto_mode_with_no_reading_is_at_the_night_level(make):
    car = make(toml(f"{LIGHT}\nambient = {{ auto = true }}"), start=False)
    car.board.fail_sensor("light", errno.EIO)
    car.start()
    assert car["ActualBrightness"] == 300

    car.run_for(5)
    assert car["ActualBrightness"] == 600
