"""FadePower, FadeHold, Blank and the shutdown, by the light on the lamps."""

from itertools import pairwise

import pytest

from ccfld.config.files import FileError
from ccfld.dbus.errors import INVALID_ARGS, BusError
from support.boards import DAC, ENABLE, PSYNC, actual_levels, cie, config_of, toml

CAMERA, MANAGER = ":1.7", ":1.8"
SWITCHABLE = {
    "car": toml(),
    "car with PDN": toml(ENABLE),
    "tv on PSYNC": toml(PSYNC, chips=("DS3994",)),
    "tv with SVM": toml(f"{DAC}\n{ENABLE}", chips=("DS3994",)),
}


def levels(car, seconds, step_s=0.1):
    return actual_levels(car, seconds, step_s)


def ramp(start, end, steps=10):
    """To within one frame of 20 ms in a fade of 1 s."""
    line = [start + (end - start) * n / steps for n in range(steps + 1)]
    return pytest.approx(line, abs=abs(end - start) * 0.025 + 1)


@pytest.mark.parametrize("board", SWITCHABLE.values(), ids=SWITCHABLE)
def test_power_fades_to_dark_and_back_without_changing_brightness(make, board):
    car = make(board)
    light = car.light
    car.set_power(False, 1000)
    assert (car["Power"], car["State"]) == (False, "lit")
    assert levels(car, 1) == ramp(800, 0)
    car.run_for(0.02)
    assert (car.light, car["State"], car["Brightness"]) == (0, "off", 800)

    car.set_power(True, 1000)
    assert car["State"] == "lit"
    assert levels(car, 1) == ramp(0, 800)
    car.run_for(0.02)
    assert car.light == pytest.approx(light, rel=0.02)


def test_the_lamp_never_flashes_at_either_end_of_a_power_fade(car):
    drives = car.trace(lambda: car.lamp().drive)
    car.set_power(False, 500)
    car.run_for(1)
    # A change of level is several writes at one moment, and may dip between them.
    for (_, before), (at, _) in pairwise(dict(drives[1:]).items()):
        assert max(drive for time, drive in drives if time == at) <= before * 1.001
    assert len(drives) > 20

    drives = car.trace(lambda: car.lamp().drive)
    car.set_power(True, 500)
    car.run_for(0.1)
    assert 0 < max(drive for _, drive in drives) < cie(200)


def test_a_power_fade_turns_back_from_where_it_is(car):
    car.set_power(False, 1000)
    car.run_for(0.5)
    car.set_power(True, 1000)

    assert levels(car, 1) == ramp(400, 800)
    assert car.controller("upper")["Strikes"] <= 1


def test_a_ceiling_fades_in_and_out_over_the_whole_time(car):
    cookie = car.hold(MANAGER, "idle", 0, 200, 1000)
    assert levels(car, 1) == ramp(800, 200)
    car.run_for(1)
    assert (car["Cause"], car["Brightness"]) == ("hold", 800)
    assert car.lamp().drive == pytest.approx(cie(200), rel=0.15)

    car.release(MANAGER, cookie)
    assert car["Holds"] == []
    assert levels(car, 1) == ramp(200, 800)
    car.run_for(0.1)
    assert car["Cause"] != "hold"


def test_a_hold_that_is_released_half_way_turns_back(car):
    car.hold(MANAGER, "idle", 0, 200, 1000)
    car.run_for(0.5)
    car.release_all(MANAGER)

    assert levels(car, 1) == ramp(500, 800)


@pytest.mark.parametrize("ms", [0, 5000])
def test_a_floor_lifts_at_once_and_only_fades_out(car, ms):
    car.set_brightness(100)
    cookie = car.hold(CAMERA, "camera", 900, 1000, 1000)
    assert car["ActualBrightness"] == 900

    car.run_for(ms / 1000)
    car.release(CAMERA, cookie)
    assert levels(car, 1) == ramp(900, 100)


def test_a_blank_fades_from_an_idle_dim_and_a_floor_overrules_it(car):
    car.hold(MANAGER, "idle", 0, 200)
    blank = car.blank(MANAGER, "blank", 1000)
    assert levels(car, 1) == ramp(200, 0)
    car.run_for(0.02)
    assert (car.light, car["State"], car["Power"], car["Cause"]) == (0, "off", True, "hold")
    assert car["Holds"] == [("idle", 0, 200), ("blank", 0, 0)]

    camera = car.hold(CAMERA, "camera", 900, 1000)
    assert (car["State"], car["ActualBrightness"]) == ("lit", 900)
    car.release(CAMERA, camera)
    assert car.light == 0

    car.release(MANAGER, blank)
    assert levels(car, 1) == ramp(0, 200)


def test_the_end_of_a_blank_does_not_switch_on_what_a_user_switched_off(car):
    car.blank(MANAGER, "blank", 100)
    car.set_power(False)
    car.release_all(MANAGER)

    assert set(levels(car, 1)) == {0}
    assert car.light == 0


def test_a_floor_is_not_dimmed_by_a_fade_to_off(car):
    car.hold(CAMERA, "camera", 900, 1000)
    car.set_power(False, 500)
    car.blank(MANAGER, "blank", 500)

    assert set(levels(car, 1)) == {900}


def test_a_floor_on_a_display_that_is_off_fades_back_to_dark(car):
    car.set_power(False)
    car.hold(CAMERA, "camera", 800, 1000, 1000)
    car.release_all(CAMERA)

    assert levels(car, 1) == ramp(800, 0)
    car.run_for(0.02)
    assert car["State"] == "off"


@pytest.mark.parametrize("darken", [("set_power", False), ("blank", MANAGER, "blank")])
def test_a_released_floor_does_not_delay_switching_off(car, darken):
    car.hold(CAMERA, "camera", 900, 1000, 60_000)
    car.release_all(CAMERA)
    getattr(car, darken[0])(*darken[1:])

    assert car.light == 0


@pytest.mark.parametrize(
    "call", [("set_power", False), ("hold", MANAGER, "idle", 0, 0), ("blank", MANAGER, "blank")]
)
def test_a_fade_of_over_a_minute_is_refused_and_changes_nothing(car, call):
    with pytest.raises(BusError, match="fade time") as refusal:
        getattr(car, call[0])(*call[1:], 60_001)

    assert refusal.value.name == INVALID_ARGS
    assert (car["Power"], car["Holds"], set(levels(car, 1))) == (True, [], {800})


def test_what_cannot_be_switched_off_refuses_a_blank_and_the_shutdown_key(make):
    with pytest.raises(BusError, match="enable_line"):
        make(toml(DAC, chips=("DS3994",))).blank(MANAGER, "blank")
    with pytest.raises(FileError, match=r"off_at_shutdown.*enable_line"):
        config_of(toml(f"{DAC}\noff_at_shutdown = true", chips=("DS3994",)))


@pytest.mark.parametrize("board", SWITCHABLE.values(), ids=SWITCHABLE)
def test_a_shutdown_darkens_over_any_floor_and_the_next_boot_is_lit(make, board):
    car = make(board.replace("[display.main]", "[display.main]\noff_at_shutdown = true"))
    car.restart()
    assert car.light > 0
    car.hold(CAMERA, "camera", 900, 1000)

    async def shut_down():
        car.service.set_shutting_down(True)
        await car.service.stop()

    car.call(shut_down)
    car.kill()
    assert car.light == 0

    car.clock.boot_name = "the next"
    car.start()
    assert (car["ActualBrightness"], car["Holds"]) == (800, [])
    assert car.light > 0


def test_without_the_key_a_shutdown_leaves_the_lamps_alone(car):
    drive = car.lamp().drive
    car.call(car.service.set_shutting_down, True)
    car.stop()

    assert car.lamp().drive == drive > 0
