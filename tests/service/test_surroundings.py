"""Heat."""

import errno
from itertools import pairwise

import pytest

from support.boards import TEMPERATURE, cie, toml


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
        car.board.set_temperature(120)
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
