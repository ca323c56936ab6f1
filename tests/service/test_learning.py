"""What auto mode learns from a user, and what it must not."""

import pytest

from support.boards import LIGHT, cie, config_of, toml
from support.light import drive, settled_levels, with_slow_sensor


def cut_the_supply(car):
    """And boot again."""
    car.kill()
    car.clock.boot_name = "next"
    car.start()


def teach(car, level):
    car.set_brightness(level)
    car.run_for(5)


@pytest.mark.parametrize("level", [0, 500, 1000])
def test_a_choice_that_stands_bends_the_curve_and_is_remembered(auto, level):
    car = auto(100)
    teach(car, level)
    car.run_for(2)
    car.kill()
    car.start()
    levels = settled_levels(car)

    assert (car["Auto"], car["LearnedCurve"]) == (True, [(100, level)])
    assert list(levels.values()) == sorted(levels.values())
    assert levels[100] == level
    if level == 500:
        assert (levels[0], levels[10_000]) == (100, 900)


def test_of_a_slider_only_where_it_comes_to_rest_is_learned(auto):
    car = auto(100)
    for level in 1000, 0, 700, 500:
        car.set_brightness(level)
        car.run_for(3)
        assert (car["ActualBrightness"], car["LearnedCurve"]) == (level, [])

    car.run_for(2)
    assert (car["LearnedCurve"], car["LearnedShift"]) == ([(100, 500)], 100)


def test_a_slow_sensor_learns_too(auto):
    car = auto(100, worker=with_slow_sensor)
    teach(car, 500)

    assert car["LearnedCurve"] == [(100, 500)]


def test_a_choice_that_contradicts_an_earlier_one_replaces_it(auto):
    car = auto(10)
    teach(car, 900)
    drive(car, [(3000, 8)])
    teach(car, 300)

    assert car["LearnedCurve"] == [(3000, 300)]


def test_a_choice_made_before_the_light_is_followed_is_learned_at_the_new_lux(auto):
    car = auto(10)
    drive(car, [(100, 2)])
    teach(car, 350)

    assert (car["ActualBrightness"], car["LearnedCurve"]) == (350, [(100, 350)])


def test_a_choice_just_after_switching_auto_mode_on_stands(auto):
    car = auto(100, worker=with_slow_sensor)
    car.set_auto(False)
    car.set_auto(True)
    teach(car, 500)

    assert car["ActualBrightness"] == 500


@pytest.mark.parametrize(("shade_lux", "after_s"), [(10, 0.1), (10, 3), (600, 1), (600, 8)])
@pytest.mark.parametrize("before_s", [0.15, 0.4, 3])
def test_a_step_under_a_shading_hand_leaves_the_night_alone(auto, shade_lux, before_s, after_s):
    car = auto(10_000)
    drive(car, [(shade_lux, before_s)])
    car.step_brightness(50)
    drive(car, [(shade_lux, after_s), (10_000, 10)])
    assert car["ActualBrightness"] in (900, 950)
    assert car["LearnedCurve"] in ([], [(10_000, 950)])

    drive(car, [(10, 5)])
    assert car["ActualBrightness"] == 200


@pytest.mark.parametrize(("before", "after", "level"), [(30_000, 10, 200), (10, 30_000, 1000)])
def test_a_step_at_a_tunnels_mouth_does_not_keep_the_level_from_following(
    auto, before, after, level
):
    car = auto(before)
    drive(car, [(after, 0.2)])
    car.step_brightness(50 if after > before else -50)
    car.run_for(10)

    assert (car["ActualBrightness"], car["LearnedCurve"]) == (level, [])


def test_under_changing_light_a_choice_stands_but_is_not_learned(auto):
    car = auto(2)
    car.set_brightness(300)
    drive(car, [(80, 1), (2, 1.5)] * 10)

    assert (car["ActualBrightness"], car["LearnedCurve"]) == (300, [])


@pytest.mark.parametrize(
    "hide",
    [
        pytest.param(lambda car: car.set_power(False), id="off"),
        pytest.param(lambda car: car.hold(":1.1", "camera", 900, 1000), id="held"),
    ],
)
def test_a_choice_that_cannot_be_seen_is_not_learned(auto, hide):
    car = auto(100)
    hide(car)
    car.set_brightness(50)
    car.run_for(20)
    cut_the_supply(car)
    assert (car["ActualBrightness"], car["LearnedCurve"]) == (400, [])

    car.set_auto(False)
    assert car["Brightness"] == 800


def test_with_learning_off_a_choice_stands_until_the_light_changes(auto):
    car = auto(100, "learn = false")
    teach(car, 700)
    assert (car["ActualBrightness"], car["LearnedCurve"]) == (700, [])

    drive(car, [(10_000, 2), (100, 3)])
    assert car["ActualBrightness"] == 400


def test_a_desktops_idle_dim_is_not_learned(make):
    car = make(toml(f'{LIGHT}\nbacklight = "ccfl"\nambient.auto = true'))
    car.board.backlights["ccfl"].set_brightness(100)
    car.run_for(10)

    assert (car["ActualBrightness"], car["LearnedCurve"]) == (100, [])


@pytest.mark.parametrize("how", ["power", "sleep"])
@pytest.mark.parametrize(("after_s", "learned"), [(0.3, []), (1.9, []), (2.2, [(100, 769)])])
def test_a_level_that_is_written_back_on_a_wake_is_not_learned(auto, how, after_s, learned):
    car = auto(100)
    car.set_power(False) if how == "power" else car.call(car.service.sleep)
    car.run_for(3)
    car.set_power(True) if how == "power" else car.call(car.service.resume)
    car.run_for(after_s)
    teach(car, 769)

    assert car["LearnedCurve"] == learned


def test_reset_forgets_for_good(auto):
    car = auto(100)
    teach(car, 0)
    car.reset_auto()
    car.run_for(3)
    assert (car["ActualBrightness"], car["LearnedShift"]) == (400, 0)

    car.kill()
    car.start()
    assert (car["ActualBrightness"], car["LearnedCurve"]) == (400, [])


def test_a_learned_point_is_said_to_decide_only_near_its_lux(auto):
    car = auto(100)
    teach(car, 300)
    assert car["LearnedShift"] == -100

    drive(car, [(10_000, 2)])
    assert car["LearnedShift"] == 0


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_old_points_do_not_mask_a_new_curve_without_a_word(auto, caplog, how):
    def warnings():
        found = caplog.text.count("ambient.curve has changed")
        caplog.clear()
        return found

    car = auto(100)
    teach(car, 300)
    car.restart()
    assert warnings() == 0

    car.config = config_of(toml(f"{LIGHT}\nambient.curve = [[0, 500], [100, 700]]"))
    car.restart() if how == "restart" else car.call(car.service.reload, car.config)
    assert (warnings(), car["Brightness"], car["LearnedShift"]) == (1, 300, -400)
    car.restart()
    assert warnings() == 1

    car.reset_auto()
    assert car["Brightness"] == 700
    teach(car, 600)
    car.restart()
    assert warnings() == 0


def one_call(car):
    car.fade_brightness(0, 3000)
    car.run_for(3)


def many_calls(car):
    for level in range(car["Brightness"], -1, -10):
        car.set_brightness(level)
        car.run_for(0.02)


@pytest.fixture(params=["auto", "manual", "night"])
def at_400(request, auto):
    car = auto(100)
    if request.param != "auto":
        car.set_auto(False)
        car.set_night(request.param == "night")
        car.set_brightness(400)
        car.run_for(3)
    return car


@pytest.mark.parametrize("fade_out", [one_call, many_calls])
class TestFadeToZero:
    @pytest.mark.parametrize("wait_s", [0, 1.9])
    @pytest.mark.parametrize("how", ["power", "sleep"])
    def test_before_the_lamps_go_off_it_is_undone_unseen(self, at_400, fade_out, how, wait_s):
        car = at_400
        fade_out(car)
        car.run_for(wait_s)
        lights = car.trace(lambda: car.light)
        car.set_power(False) if how == "power" else car.call(car.service.sleep)
        car.run_for(10)
        assert max(light for _, light in lights) < cie(50)

        car.set_power(True) if how == "power" else car.call(car.service.resume)
        car.run_for(1)
        assert car["ActualBrightness"] == 400
        car.kill()
        car.start()
        assert (car["ActualBrightness"], car["LearnedCurve"]) == (400, [])

    def test_a_slow_power_off_counts_from_its_start(self, at_400, fade_out):
        car = at_400
        fade_out(car)
        lights = car.trace(lambda: car.light)
        car.set_power(False, 6000)
        car.run_for(10)
        assert max(light for _, light in lights) < cie(50)

        car.set_power(True)
        assert (car["ActualBrightness"], car["LearnedCurve"]) == (400, [])

    def test_it_is_not_on_the_disk_when_the_supply_goes_with_the_lamps(self, at_400, fade_out):
        car = at_400
        fade_out(car)
        car.run_for(1.5)
        car.set_power(False)
        cut_the_supply(car)

        assert car["ActualBrightness"] == 400

    def test_one_that_stands_is_kept(self, at_400, fade_out):
        car = at_400
        fade_out(car)
        car.run_for(10)
        car.set_power(False)
        cut_the_supply(car)

        assert (car["State"], car["ActualBrightness"]) == ("lit", 0)
