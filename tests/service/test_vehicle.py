"""A car's own controls, by the light on the lamps: scales, a minimum, reverse and a welcome."""

import errno
import math
import os
import shutil
from itertools import pairwise

import pytest

from ccfld.config.files import FileError
from ccfld.config.warnings import warnings
from ccfld.dbus.errors import INVALID_ARGS, LIMITS_EXCEEDED, BusError
from ccfld.service.errors import NOT_SUPPORTED
from ccfld.simulator.spec import PhotodiodeSpec
from ccfld.simulator.virtual import InlineWorker
from support.boards import (
    ENABLE,
    LAMP_LIGHT,
    LIGHT,
    PSYNC,
    TEMPERATURE,
    across_a_crash,
    actual_levels,
    cie,
    config_of,
    toml,
)
from support.light import drive

WHEEL, PLAYER = ":1.7", ":1.8"
CLUSTER = "min_level = 150\nalways_on = true"
REVERSE = 'reverse_line = "REVERSE"'
WELCOME = f"{ENABLE}\nstart_off_s = 20"


def refusal(call, *arguments):
    with pytest.raises(BusError) as raised:
        call(*arguments)
    return raised.value.name


def levels(car, seconds, step_s=0.02):
    return actual_levels(car, seconds, step_s)


def crash(car):
    return across_a_crash(car, lambda: car.lamp().drive, 1)


# Scales


@pytest.mark.parametrize("board", [toml(), toml(PSYNC, chips=["DS3994"])], ids=["car", "tv"])
def test_scales_multiply_the_light_and_leave_the_users_level(make, board):
    car = make(board)
    light = car.light
    car.set_scale(WHEEL, "wheel", 0.4)
    assert car.light == pytest.approx(0.4 * light, rel=0.02)
    car.set_scale(PLAYER, "wheel", 3)

    assert car.light == pytest.approx(1.2 * light, rel=0.02)
    assert (car["Brightness"], car["Cause"]) == (800, "scale")
    assert car["Scales"] == [("wheel", 0.4), ("wheel", 3)]


def test_a_scale_stays_within_the_levels_and_under_a_ceiling(car):
    car.set_scale(WHEEL, "wheel", 0.001)
    assert (car["ActualBrightness"], car["State"]) == (0, "lit")
    car.set_scale(WHEEL, "wheel", 100)
    assert car["ActualBrightness"] == 1000
    car.hold(PLAYER, "idle", 0, 300)
    assert car["ActualBrightness"] == 300


def test_a_scale_fades_and_ends_at_1_or_with_its_client(car):
    car.set_scale(WHEEL, "wheel", 0.1, 1000)
    seen = levels(car, 1.1)
    assert seen == sorted(seen, reverse=True)
    assert max(a - b for a, b in pairwise(seen)) < 20

    car.set_scale(WHEEL, "wheel", 1)
    assert (car["Scales"], car["ActualBrightness"]) == ([], 800)
    car.set_scale(WHEEL, "wheel", 0.1)
    car.release_all(WHEEL)
    car.run_for(0.01)
    assert (car["Scales"], car["ActualBrightness"]) == ([], 800)


@pytest.mark.parametrize("factor", [0, 0.0009, -1, 101, math.nan, math.inf])
def test_a_factor_out_of_range_is_refused(car, factor):
    assert refusal(car.set_scale, WHEEL, "wheel", factor) == INVALID_ARGS


def test_scales_have_the_limits_of_holds(car):
    for number in range(16):
        car.set_scale(WHEEL, f"{number}", 0.99)

    assert refusal(car.set_scale, WHEEL, "one more", 0.5) == LIMITS_EXCEEDED
    assert refusal(car.set_scale, PLAYER, "x" * 129, 0.5) == LIMITS_EXCEEDED
    car.set_scale(WHEEL, "0", 0.5)


def test_a_scale_is_never_learned(auto):
    car = auto(500)
    car.set_scale(WHEEL, "wheel", 0.3)
    car.run_for(20)

    assert car["LearnedCurve"] == []


def test_a_scale_survives_a_crash_with_no_blink(car):
    car.call(car.service.set_bus_id, "the bus")
    car.set_scale(WHEEL, "wheel", 0.3)
    car.run_for(1.1)

    assert crash(car) == {car.lamp().drive}
    assert car["Scales"] == [("wheel", 0.3)]


def test_60_scales_a_second_write_once_a_second_and_never_wait(make):
    writes = []

    class Counting(InlineWorker):
        def submit(self, job, done):
            writes.append(job)
            super().submit(job, done)

    car = make(start=False)
    car.make_worker = lambda name: (Counting if name == "holds" else InlineWorker)(name)
    car.start()
    car.run_for(3)
    writes.clear()
    began = car.clock.now()
    for frame in range(300):
        car.set_scale(PLAYER, "video", 0.5 + frame / 1000)
        car.run_for(1 / 60)

    assert car.clock.now() - began == pytest.approx(5)
    assert 4 <= len(writes) <= 6


# A cluster


def test_nothing_that_a_client_asks_takes_a_cluster_below_its_minimum(make):
    car = make(toml(CLUSTER))
    car.set_brightness(0)
    car.set_scale(WHEEL, "wheel", 0.01)
    car.hold(PLAYER, "idle", 0, 0)

    assert (car["ActualBrightness"], car["Cause"], car["Brightness"]) == (150, "minimum", 0)
    assert refusal(car.set_power, False) == NOT_SUPPORTED
    assert refusal(car.blank, PLAYER, "saver") == NOT_SUPPORTED
    assert refusal(car.set_kernel_blank, True) == NOT_SUPPORTED


def test_the_minimum_holds_from_first_light_on_whatever_was_saved(make):
    car = make(toml("min_level = 150"))
    car.set_brightness(0)
    light = car.light
    car.stop()
    car.board.brown_out()
    car.first_light()

    assert car.light == light == pytest.approx(cie(150), rel=0.2)


def test_saved_darkness_does_not_darken_a_display_that_has_become_always_on(car):
    car.set_power(False)
    car.blank(PLAYER, "saver")
    car.kill()
    car.config = config_of(toml(CLUSTER))
    car.start()

    assert car["State"] == "lit"


def test_stray_light_on_the_photodiode_does_not_dim_a_cluster_below_its_minimum(make):
    car = make(toml(f"min_level = 400\n{LAMP_LIGHT}\nluminance.full_reading = 2000"))
    car.set_brightness(0)
    light = car.light
    car.board.set_photodiode("main", PhotodiodeSpec(stray=200))
    car.run_for(30)

    assert car.light == light


def test_heat_and_a_calibration_outrank_the_minimum(make):
    car = make(toml(f"{TEMPERATURE}\nmin_level = 500"))
    car.fix_codes(WHEEL, 1, 0)
    assert car.light < 0.01
    car.release_all(WHEEL)
    car.board.set_temperature(95)
    car.run_for(80)
    assert (car["ActualBrightness"], car["Cause"]) == (300, "thermal")


def test_a_fade_to_off_stops_at_the_minimum_and_then_goes_dark(make):
    car = make(toml("min_level = 300"))
    car.set_power(False, 1000)

    assert {level for level in levels(car, 1.1) if level < 300} == {0}


# Reverse


@pytest.mark.parametrize("edges", [True, False])
@pytest.mark.parametrize(("night", "level"), [(False, 800), (True, 400)])
def test_reverse_lights_the_screen_in_time_and_lingers(make, edges, night, level):
    car = make(toml(REVERSE), start=False)
    car.board.edges = edges
    car.start()
    car.set_night(night)
    car.set_brightness(100)
    car.set_power(False)
    car.board.set_reverse(True)
    assert car.run_until(lambda: car.light > 0, 0.8, 0.01) >= 0.35
    assert (car["ActualBrightness"], car["Cause"]) == (level, "reverse")

    car.board.set_reverse(False)
    assert car.run_until(lambda: car.light == 0, 1.8, 0.01) >= 1.5


@pytest.mark.parametrize("edges", [True, False])
def test_passing_through_r_shows_nothing(make, edges):
    car = make(toml(REVERSE), start=False)
    car.board.edges = edges
    car.start()
    car.set_brightness(100)
    drives = car.trace(lambda: car.lamp().drive)
    for _ in range(10):
        car.board.set_reverse(True)
        car.run_for(0.28)
        car.board.set_reverse(False)
        car.run_for(1.03)

    assert len({drive for _, drive in drives}) == 1


def test_a_restart_in_reverse_does_not_blink(make):
    car = make(toml(REVERSE))
    car.set_brightness(100)
    car.board.set_reverse(True)
    car.run_for(3)

    assert crash(car) == {car.lamp().drive}
    assert car["Cause"] == "reverse"


# Night from the light

DUSK = f"{LIGHT}\nambient.night_below_lux = 20"


@pytest.mark.parametrize(("lux", "night"), [(2, True), (40, False)])
def test_the_first_reading_decides_before_the_first_pass(make, lux, night):
    car = make(toml(DUSK), start=False)
    car.board.set_lux(lux)
    car.start()

    assert (car["Night"], car["ActualBrightness"]) == (night, 300 if night else 800)


@pytest.mark.parametrize(
    ("before", "now", "night"), [(2, 40, True), (500, 40, False), (2, 100, False), (500, 2, True)]
)
def test_a_restart_keeps_night_between_the_two_thresholds(make, before, now, night):
    car = make(toml(DUSK), start=False)
    car.board.set_lux(before)
    car.start()
    car.board.set_lux(now)
    car.run_for(3)
    car.kill()
    car.start()

    assert car["Night"] == night


def test_only_lasting_darkness_and_lasting_light_change_night(make):
    car = make(toml(DUSK))
    seen = []
    bridge, lamp, twilight = [(2, 9), (500, 3)], [(100, 20), (2, 3)], [(50, 60)]
    for timeline in bridge, [(2, 16)], lamp, twilight, [(100, 34)], [(2, 16)], [(20_000, 7)]:
        drive(car, timeline)
        seen.append(car["Night"])

    assert seen == [False, True, True, True, False, True, False]


def test_a_client_overrules_the_light_until_it_changes_and_a_dead_sensor_changes_nothing(make):
    car = make(toml(DUSK))
    drive(car, [(2, 16)])
    car.set_night(False)
    car.run_for(40)
    assert not car["Night"]
    car.set_night(True)
    car.board.fail_sensor("light", errno.EIO)
    car.run_for(40)
    assert car["Night"]


# A welcome


def test_the_screen_waits_for_a_clients_fade_in(make):
    car = make(toml(WELCOME))
    car.run_for(5)
    assert (car.light, car["Power"], car["AwaitsClient"]) == (0, False, True)
    car.set_power(True, 1000)

    assert levels(car, 1.1, 0.55) == [pytest.approx(0, abs=20), pytest.approx(440, abs=20), 800]


def test_it_lights_by_itself_counted_from_the_first_start(make):
    car = make(toml(WELCOME), start=False)
    car.state_dir.mkdir()  # as systemd makes the runtime folder
    car.start()
    car.run_for(10)

    assert crash(car) == {0}
    assert car.run_until(lambda: car.light > 0, 10) == pytest.approx(9, abs=0.2)


@pytest.mark.parametrize("writable", [True, False])
def test_no_later_start_darkens_the_screen_even_after_a_stop(make, monkeypatch, writable):
    car = make(toml(WELCOME))
    car.run_for(70)
    car.stop()
    (car.state_dir / "holds.json").unlink()
    if not writable:
        shutil.rmtree(car.state_dir)
        car.state_dir.write_text("no folder can be made here")
        monkeypatch.setattr(os, "access", lambda *_: False)
    car.start()

    assert (car["State"], car.light > 0) == ("lit", True)


def test_each_boot_has_its_welcome_and_first_light_leaves_it_dark(make):
    car = make(toml(WELCOME))
    car.set_power(True)
    car.call(car.service.sleep)
    car.stop()
    car.clock.boot_name = "second"

    assert crash(car) == {0}


def test_reverse_overrules_the_welcome(make):
    car = make(toml(f"{WELCOME}\n{REVERSE}"))
    car.board.set_reverse(True)
    car.run_for(0.5)

    assert car["ActualBrightness"] == 800


def test_check_refuses_a_welcome_beside_always_on_and_warns_of_one_without_an_enable_line():
    with pytest.raises(FileError, match="start_off_s: an always_on display is never off"):
        config_of(toml(f"{WELCOME}\nalways_on = true"))

    [warning] = warnings(config_of(toml("start_off_s = 20")))
    assert "the chips light by themselves" in str(warning)
    assert warnings(config_of(toml(WELCOME))) == []


# Holds and fades compose


def test_a_low_floor_leaves_a_power_fade_alone(car):
    car.set_power(False)
    car.set_power(True, 4000)
    car.run_for(1)
    car.hold(PLAYER, "floor", 1, 1000)

    assert levels(car, 3, 1) == pytest.approx([200, 400, 600, 800], abs=6)


@pytest.mark.parametrize("dark", ["power", "blank"])
def test_a_screen_that_a_floor_has_lit_does_not_dip_to_fade_in(car, dark):
    car.set_power(False) if dark == "power" else car.blank(WHEEL, "saver", 1000)
    car.run_for(1)
    car.hold(PLAYER, "camera", 100, 1000)
    car.set_power(True, 1000)
    car.release_all(WHEEL)

    assert set(levels(car, 1.1)) == {800}


@pytest.mark.parametrize("ceiling", [90, 200])
@pytest.mark.parametrize("first", ["take", "release"])
def test_a_moved_ceiling_goes_straight_to_its_new_place(car, ceiling, first):
    car.hold(WHEEL, "old", 0, 100, 1000)
    car.run_for(1)
    steps = [lambda: car.hold(PLAYER, "new", 0, ceiling, 1000), lambda: car.release_all(WHEEL)]
    for step in steps if first == "take" else reversed(steps):
        step()

    seen = levels(car, 1.1)
    assert seen == sorted(seen, reverse=ceiling < 100)
    assert (seen[0], seen[-1]) == (pytest.approx(100, abs=1), ceiling)
