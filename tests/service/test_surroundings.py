"""Heat, ambient light and night."""

import errno
import random
from itertools import pairwise

import pytest

from support.boards import LIGHT, TEMPERATURE, cie, toml


class TestHeat:
    @pytest.fixture
    def car(self, make):
        car = make(toml(TEMPERATURE))
        car.set_brightness(1000)
        return car

    def test_the_cap_comes_down_slowly_and_goes_when_it_cools(self, car):
        trace = car.trace(lambda: car.light)
        car.board.set_temperature(85)
        car.run_for(21)
        assert car["ActualBrightness"] == pytest.approx(800, abs=10)

        car.run_for(30)
        assert car.light == pytest.approx(cie(600), rel=0.02)
        assert (car["Brightness"], car["Cause"]) == (1000, "thermal")

        car.board.set_temperature(40)
        car.run_for(45)
        assert (car.light, car["Cause"]) == (pytest.approx(1), "user")
        assert all(abs(b / a - 1) < 0.05 for (_, a), (_, b) in pairwise(trace))

    def test_a_wobbling_temperature_does_not_move_it(self, car):
        car.board.set_temperature(80)
        car.run_for(40)
        car.board.transfers.clear()
        for celsius in (78, 80, 77.5, 79) * 3:
            car.board.set_temperature(celsius)
            car.run_for(5)

        assert car.writes() == []

    def test_it_never_turns_the_display_off(self, make):
        car = make(toml(f"{TEMPERATURE}\nthermal = {{ caps = [[60, 1000], [70, 0]] }}"))
        car.board.set_temperature(140)
        car.run_for(120)

        assert (car["ActualBrightness"], car["State"], car.lamp().lit) == (0, "lit", True)

    def test_a_dead_sensor_is_not_taken_for_a_cool_display(self, car):
        car.board.set_temperature(95)
        car.run_for(80)
        car.board.fail_sensor("temperature", errno.EIO)
        car.run_for(120)
        assert (car["ActualBrightness"], car["Sensors"]) == (300, {})

        car.board.fail_sensor("temperature", None)
        car.run_for(2)
        assert car.signals == [("upper", "sensor", True), ("upper", "sensor", False)]

    def test_one_failed_reading_raises_nothing(self, car):
        car.board.fail_sensor("temperature", errno.EAGAIN)
        car.run_for(1.2)
        car.board.fail_sensor("temperature", None)
        car.run_for(5)

        assert car.signals == []

    def test_a_restart_when_hot_does_not_flash_nor_keep_the_cap(self, car):
        car.board.set_temperature(95)
        car.run_for(80)
        car.board.transfers.clear()
        car.restart()

        assert (car.writes(), car["Brightness"]) == ([], 1000)

    def test_the_cap_of_before_a_sleep_does_not_dim_the_next_drive(self, car):
        car.board.set_temperature(95)
        car.run_for(80)
        car.call(car.service.sleep)
        car.board.set_temperature(15)
        car.call(car.service.resume)
        car.run_for(1.5)

        assert car["ActualBrightness"] == 1000


class TestAmbientLight:
    @pytest.fixture
    def auto(self, make):
        def auto(lux):
            car = make(toml(LIGHT))
            car.board.set_lux(lux)
            car.set_auto(True)
            car.run_for(0.01)
            return car

        return auto

    @staticmethod
    def drive(car, timeline):
        for lux, seconds in timeline:
            car.board.set_lux(lux)
            car.run_for(seconds)

    def settled_levels(self, car):
        levels = []
        for lux in 0, 3, 10, 30, 100, 300, 1000, 3000, 10_000, 30_000, 100_000:
            self.drive(car, [(lux, 8)])
            levels.append(car["ActualBrightness"])
        return levels

    def test_more_light_outside_never_gives_less(self, auto):
        levels = self.settled_levels(auto(0))

        assert levels == sorted(levels)
        assert (levels[0], levels[4], levels[-1]) == (100, 400, 1000)

    @pytest.mark.parametrize("phase_s", [0, 0.03, 0.099])
    def test_a_tunnel_is_dark_within_a_second(self, auto, phase_s):
        car = auto(30_000)
        self.drive(car, [(30_000, 5 + phase_s), (10, 1)])

        assert car.light == pytest.approx(cie(200) + 0.003, rel=0.03)
        assert car["Cause"] == "ambient"

    def test_it_brightens_only_after_several_seconds(self, auto):
        car = auto(10)
        self.drive(car, [(30_000, 3.5)])
        assert car["ActualBrightness"] == 200

        car.run_for(3.5)
        assert car.light == pytest.approx(1)

    @pytest.mark.parametrize(
        ("lux", "timeline"),
        [
            pytest.param(20_000, [(1500, 0.8), (20_000, 0.3)] * 40, id="an avenue of trees"),
            pytest.param(20_000, [(100, 0.3), (20_000, 2)] * 10, id="bridges"),
            pytest.param(2, [(80, 1), (2, 1.5)] * 20, id="street lamps"),
            pytest.param(
                100, [(random.Random(n).uniform(60, 160), 0.1) for n in range(600)], id="dusk"
            ),
        ],
    )
    def test_nothing_changes_for(self, auto, lux, timeline):
        car = auto(lux)
        car.board.transfers.clear()
        self.drive(car, timeline)

        assert car.writes() == []

    @pytest.mark.parametrize("level", [0, 500, 1000])
    def test_a_manual_change_bends_the_curve_and_is_remembered(self, auto, level):
        car = auto(100)
        car.set_brightness(level)
        car.restart()
        levels = self.settled_levels(car)

        assert car["Auto"]
        assert levels == sorted(levels)
        assert levels[4] == level
        if level == 500:
            assert (levels[0], levels[8]) == (100, 900)

    def test_holds_and_power_are_neither_learned_nor_saved(self, auto):
        car = auto(100)
        car.hold(":1.1", "camera", 900, 1000)
        car.set_power(False)
        car.run_for(20)
        car.restart()
        assert car["ActualBrightness"] == 400

        car.set_auto(False)
        assert car["ActualBrightness"] == 800

    def test_a_change_made_before_the_light_is_followed_is_learned_at_the_new_lux(self, auto):
        car = auto(10)
        self.drive(car, [(30_000, 2)])
        car.set_brightness(900)
        self.drive(car, [(30_000, 10)])
        assert car["ActualBrightness"] == 900

        self.drive(car, [(10, 2)])
        assert car["ActualBrightness"] == 200

    def test_a_change_that_contradicts_an_earlier_one_replaces_it(self, auto):
        car = auto(10)
        car.set_brightness(900)
        self.drive(car, [(3000, 8)])
        car.set_brightness(300)
        levels = self.settled_levels(car)

        assert (levels, levels[7]) == (sorted(levels), 300)

    @pytest.mark.parametrize("sensor_error", [None, errno.EIO])
    def test_a_restart_does_not_blink(self, auto, sensor_error):
        car = auto(100)
        car.board.fail_sensor("light", sensor_error)
        car.board.transfers.clear()
        car.restart()
        car.run_for(1)

        assert car.writes() == []

    def test_a_dead_sensor_is_not_taken_for_darkness(self, auto):
        car = auto(30_000)
        car.board.fail_sensor("light", errno.ETIMEDOUT)
        car.run_for(60)
        assert (car.light, car["Faults"]) == (pytest.approx(1), [("upper", "sensor")])

        car.set_brightness(500)
        assert car["ActualBrightness"] == 500

    def test_the_first_reading_after_resume_is_dropped(self, auto):
        car = auto(30_000)
        car.call(car.service.sleep)
        car.board.set_lux(0)
        car.call(car.service.resume)
        car.run_for(0.05)
        levels = car.trace(lambda: car["Brightness"])
        self.drive(car, [(30_000, 1)])

        assert {level for _, level in levels} == {1000}


class TestNight:
    def test_day_and_night_each_remember_their_level(self, car):
        car.set_brightness(900)
        car.set_night(True)
        assert (car["ActualBrightness"], car["Cause"]) == (300, "night")
        car.set_brightness(150)
        car.restart()
        assert (car["Night"], car["ActualBrightness"]) == (True, 150)

        car.set_night(False)
        assert car.light == pytest.approx(cie(900), rel=0.01)

    def test_the_illumination_line_switches_it_and_a_call_overrules_it(self, make):
        car = make(toml('night_line = "ILLUMINATION"'))
        car.board.set_night(True)
        car.run_for(0.01)
        assert car["ActualBrightness"] == 300

        car.set_night(False)
        car.run_for(5)
        assert car["ActualBrightness"] == 800
