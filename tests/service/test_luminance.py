"""A level means light, on lamps that are cold, aged or not what the configuration says."""

import errno
import json
import logging
from contextlib import ExitStack
from dataclasses import replace
from itertools import pairwise
from math import exp

import pytest

from ccfld.simulator.host import Host
from ccfld.simulator.spec import LampSpec, PhotodiodeSpec
from ccfld.simulator.virtual import InlineWorker
from support.boards import DAC, ENABLE, FAULT, LIGHT, OVERDRIVE, PSYNC, TEMPERATURE, cie, toml
from support.disk import Disk

# The simulator's lamp loses a factor of e for each 12 K below 20 °C.
TRUE_TABLE = [[c, round(exp((c - 20) / 12), 5)] for c in (-40, -10, 20)]
TABLE = f"efficiency = {TRUE_TABLE}, self_heating_c = 60"
REGULATED = f"{TEMPERATURE}\nluminance = {{ {TABLE} }}"
SENSOR = 'lamp_light = { iio = "tsl2591" }'
SENSED = f"{TEMPERATURE}\n{SENSOR}\nluminance = {{ {TABLE}, full_reading = 2000 }}"
POOR_DIODE = PhotodiodeSpec(noise=0.03, lag_s=0.5, seed=1)
DIMMEST = 0.35 / 127


def wanted(level, dimmest=DIMMEST):
    return dimmest + (1 - dimmest) * cie(level)


@pytest.fixture
def car(make):
    def car(display=REGULATED, celsius=-20, level=300, lamps=None, diode=None, **board):
        text = toml(f"default_level = {level}\n{display}", board.pop("each", FAULT), **board)
        bench = make(text, start=False)
        bench.board.set_temperature(celsius, soak=True)
        if lamps:
            bench.board.set_lamps("main", lamps)
        if diode:
            bench.board.set_photodiode("main", diode)
        bench.start()
        return bench

    return car


@pytest.fixture
def disk():
    """Put a board's state folder on a disk that can fail. Its runtime folder is elsewhere."""
    with ExitStack() as stack:

        def disk(bench):
            bench.runtime_dir = bench.state_dir.with_name("run")
            return stack.enter_context(Disk(bench.state_dir))

        yield disk


def watch(bench, seconds, step_s=1.0, measure=lambda bench: bench.light):
    seen = []
    for _ in range(round(seconds / step_s)):
        bench.run_for(step_s)
        seen.append(measure(bench))
    return seen


class NewBoot:
    """The host's clock after a boot. The board's own time runs on."""

    def __init__(self, clock):
        self._clock, self._booted_at = clock, clock.uptime()

    def uptime(self):
        return self._clock.uptime() - self._booted_at

    def __getattr__(self, name):
        return getattr(self._clock, name)


def power_cut(bench, seconds, *, clean=False, has_rtc=True):
    """The host and the chips lose their power, and boot again."""
    bench.stop() if clean else bench.kill()
    bench.board.brown_out(seconds=seconds)
    bench.run_for(seconds + 0.01)
    bench.clock.boot_name += "+"
    clock = NewBoot(bench.clock)
    bench.make_host = lambda: type("Rebooted", (Host,), {"clock": clock})(bench.board, InlineWorker)
    if not has_rtc:
        bench.clock.set_wall(0)
    bench.start()


# By a table


@pytest.mark.parametrize(
    ("wiring", "chip", "dimmest"),
    [("", "DS3881", DIMMEST), (PSYNC, "DS3994", 0.1), (DAC, "DS3988", 0.1)],
)
def test_a_cold_lamp_gives_the_wanted_light_on_every_chip(car, wiring, chip, dimmest):
    cold = car(f"{REGULATED}\n{wiring}", celsius=0, chips=[chip])

    lights = watch(cold, 300, 10)

    assert lights == pytest.approx([wanted(300, dimmest)] * 30, rel=0.03)
    assert cold["Light"] == pytest.approx(cold.light, rel=0.02)
    assert cold["ActualBrightness"] == 300


def test_overdrive_gives_what_full_duty_cannot_and_ends_without_overshoot(car):
    cold = car(f"{OVERDRIVE}\nluminance = {{ {TABLE} }}", level=400)

    seen = watch(cold, 280, measure=lambda b: (b.light, b.lamp().current))

    assert seen[10][1] == 1.5
    assert seen[-1] == (pytest.approx(wanted(400), rel=0.02), pytest.approx(1, abs=0.05))
    assert max(light for light, _ in seen) < 1.02 * wanted(400)


@pytest.mark.parametrize(("level", "night"), [(1000, True), (100, False)])
def test_there_is_no_overdrive_at_night_or_while_duty_is_enough(car, level, night):
    cold = car(f"night_level = {level}\n{OVERDRIVE}\nluminance = {{ {TABLE} }}", level=100)
    cold.set_night(night)

    assert max(watch(cold, 20, measure=lambda b: b.lamp().current)) <= 1


def test_a_dead_temperature_sensor_means_a_warm_lamp(car):
    cold = car()
    cold.board.fail_sensor("temperature", errno.EIO)
    cold.run_for(10)

    assert cold.lamp().drive == pytest.approx(wanted(300), rel=0.03)


def test_a_sensor_that_cools_faster_than_the_lamp_does_not_dazzle(car):
    warm = car(celsius=25)
    warm.board.set_temperature(-30)

    assert watch(warm, 1500, 15) == pytest.approx([wanted(300)] * 100, rel=0.06)


def test_a_temperature_that_dithers_does_not_flicker(car):
    cold = car(f"{TEMPERATURE}\nluminance = {{ efficiency = {TRUE_TABLE} }}", celsius=0)
    drives = set()
    for n in range(20):
        cold.board.set_temperature(0.5 * (n % 2 == 0))
        cold.run_for(2)
        drives.add(cold.lamp().drive)

    assert len(drives) == 1


def test_the_thermal_cap_bounds_the_drive(car):
    hot = car(SENSED, celsius=85, level=1000, lamps=LampSpec(outputs=(0.6,)))
    hot.run_for(15)

    assert hot["Correction"] == pytest.approx(0.6, rel=0.02)
    assert hot.lamp().drive == pytest.approx(wanted(600), rel=0.02)


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_a_restart_keeps_the_estimate(car, end):
    cold = car(level=400)
    cold.run_for(400)
    getattr(cold, end)()
    lights = cold.trace(lambda: cold.light)
    cold.start()
    cold.run_for(5)

    assert [light for _, light in lights] == pytest.approx([wanted(400)] * len(lights), rel=0.1)


@pytest.mark.parametrize("wiring", ["", DAC])
def test_a_drive_that_a_killed_daemon_had_not_saved_still_counts(car, wiring):
    cold = car(f"{REGULATED}\n{wiring}", level=0)
    cold.run_for(5)
    cold.set_brightness(1000)
    cold.kill()
    cold.run_for(400)
    cold.start()
    cold.set_brightness(300)

    assert cold.light == pytest.approx(wanted(300), rel=0.1)


def test_first_light_does_not_hide_the_drive_that_a_chip_had_before_its_reset(car):
    cold = car(level=0)
    cold.run_for(5)
    cold.set_brightness(1000)
    cold.kill()
    cold.run_for(400)
    cold.board.brown_out()
    cold.run_for(0.1)
    cold.first_light()
    cold.start()
    cold.set_brightness(300)

    assert cold.light == pytest.approx(wanted(300), rel=0.1)


@pytest.mark.parametrize("wiring", [PSYNC, DAC])
def test_a_chip_that_resets_in_sleep_does_not_heat_its_lamp_unseen(car, wiring):
    cold = car(f"{REGULATED}\n{wiring}", celsius=0, level=450)
    cold.call(cold.service.sleep)
    cold.board.brown_out()
    cold.clock.suspend(3600)
    cold.call(cold.service.resume)

    assert watch(cold, 5)[-1] == pytest.approx(wanted(450), rel=0.1)


def test_a_sleep_that_falls_into_a_pass_counts_as_lit(car):
    cold = car(level=1000)
    cold.board.before_transfer = lambda *_: cold.clock.suspended() or cold.clock.suspend(3600)
    cold.set_power(False)
    cold.set_brightness(300)
    cold.set_power(True)

    assert max(watch(cold, 5)) < 1.1 * wanted(300)


def test_a_lamp_that_was_out_of_reach_from_the_start_counts_as_lit(car):
    cold = car(level=1000)
    cold.stop()
    cold.board.set_reachable("upper", False)
    cold.start()
    cold.run_for(600)
    cold.board.set_reachable("upper", True)
    cold.run_for(1)
    cold.set_brightness(300)

    assert cold.light < 1.1 * wanted(300)


def test_the_heat_of_an_unannounced_sleep_outlives_a_kill(car):
    cold = car(level=0)
    cold.set_brightness(1000)
    cold.clock.suspend(3600)
    cold.set_brightness(0)
    cold.run_for(1.5)
    cold.kill()
    cold.start()
    cold.set_brightness(300)

    assert cold.light < 1.1 * wanted(300)


def test_a_cold_snap_just_before_a_kill_is_not_taken_to_have_lasted(car):
    warm = car(celsius=25)
    warm.run_for(400)
    warm.board.set_temperature(-20)
    warm.run_for(5)
    warm.kill()
    warm.start()

    assert max(watch(warm, 5)) < 1.1 * wanted(300)


@pytest.mark.parametrize("seconds", [120, 8 * 3600])
def test_a_stop_lets_the_estimate_cool_as_the_lamp_does(car, seconds):
    cold = car(level=400)
    cold.run_for(400)
    power_cut(cold, seconds, clean=True)
    cold.set_brightness(150)

    assert watch(cold, 5) == pytest.approx([wanted(150)] * 5, rel=0.05)


@pytest.mark.parametrize("doubt", ["power cut", "no clock", "rollback", "read-only"])
def test_doubt_errs_on_the_dim_side(car, doubt, disk):
    cold = car(level=400)
    cold.run_for(300)
    if doubt == "rollback":  # another release drives the lamp hard, and saves state.json alone
        cold.set_brightness(0)
        cold.stop()
        facts = {path: path.read_text() for path in cold.state_dir.glob("facts*")}
        power_cut(cold, 1)
        cold.set_brightness(1000)
        cold.run_for(900)
        cold.set_brightness(400)
        cold.stop()
        for path, text in facts.items():
            path.write_text(text)
    elif doubt == "read-only":
        cold.stop()
        for path in cold.state_dir.glob("*.json"):
            path.unlink()
        disk(cold).state = "read-only"
    power_cut(cold, 60, has_rtc=doubt != "no clock")

    assert 0 < max(watch(cold, 60)) < 1.1 * wanted(400)


def test_auto_mode_without_a_reading_keeps_the_light_and_not_the_drive(car):
    cold = car(f"{REGULATED}\n{LIGHT}\nambient = {{ auto = true }}", celsius=0)
    cold.board.set_lux(10)
    cold.run_for(30)
    light = cold.light
    cold.board.fail_sensor("light", errno.EIO)
    cold.restart()

    assert cold.light == pytest.approx(light, rel=0.05)


def test_a_warm_day_costs_no_extra_saves(car):
    warm = car(celsius=25, level=1000)
    warm.run_for(20)
    saved = (warm.state_dir / "facts.json").read_text()
    warm.run_for(500)

    assert (warm.state_dir / "facts.json").read_text() == saved


# By a sensor


def aged(share, **more):
    return LampSpec(outputs=(share,), **more)


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_sensor_does_not_hunt(car, seed):
    lit = car(SENSED, 25, 500, aged(0.75), replace(POOR_DIODE, seed=seed, noise=0.05))
    lit.run_for(30)

    lights = watch(lit, 300)

    assert lights == pytest.approx([wanted(500)] * 300, rel=0.04)
    assert sum(a != b for a, b in pairwise(lights)) <= 1


def test_readings_that_catch_the_bursts_move_nothing(car):
    lit = car(SENSED, 25, 500, diode=PhotodiodeSpec(noise=0.6))

    assert watch(lit, 120) == pytest.approx([wanted(500)] * 120, rel=0.02)


@pytest.mark.parametrize("level", range(10, 130, 15))
def test_a_lamp_that_no_code_suits_is_not_hunted_for_ever(car, level):
    lit = car(SENSED, 25, level, aged(0.8, current_exponent=1.6))
    lit.run_for(60)

    assert len(set(watch(lit, 60))) == 1


@pytest.mark.parametrize(("share", "factor"), [(0.45, 1.92), (2.5, 0.82)])
def test_the_correction_at_most_doubles_the_drive_or_takes_a_fifth_of_it(car, share, factor):
    lit = car(SENSED, 25, 500, aged(share))
    lit.run_for(20)

    assert lit.lamp().drive == pytest.approx(factor * wanted(500), rel=0.02)
    assert lit["Light"] == pytest.approx(lit.light, rel=0.02)


def test_a_sensor_corrects_without_a_table(car):
    lit = car(f"{SENSOR}\nluminance = {{ full_reading = 2000 }}", 15, 500)
    lit.run_for(10)

    assert lit.light == pytest.approx(wanted(500), rel=0.03)


def test_a_cold_lamp_without_a_table_is_no_fault_of_the_sensor(car):
    cold = car(f"{TEMPERATURE}\n{SENSOR}\nluminance = {{ full_reading = 2000 }}", level=500)
    cold.run_for(20)

    assert cold["Faults"] == []


def test_a_lamp_that_lags_a_warming_cabin_is_neither_worn_nor_a_fault(car, caplog):
    cold = car(SENSED, celsius=-10)
    cold.run_for(1)
    cold.board.set_temperature(25)
    cold.run_for(120)

    assert (cold.signals, caplog.messages) == ([], [])


def test_a_slider_a_fade_and_a_hold_do_not_wait_for_the_sensor(car):
    lit = car(SENSED, 25, 500, aged(0.75), POOR_DIODE)
    lit.run_for(20)

    lit.set_brightness(200)
    assert lit.light == pytest.approx(wanted(200), rel=0.05)
    lit.fade_brightness(700, 2000)
    lights = watch(lit, 2, 0.05)
    assert lights == sorted(lights)
    assert lights[-1] == pytest.approx(wanted(700), rel=0.05)
    lit.hold("camera", "reversing", 850, 1000)
    assert lit.light == pytest.approx(wanted(850), rel=0.05)


@pytest.mark.parametrize("state", ["dead", "stuck", "blind"])
def test_the_table_takes_over_from_a_bad_sensor_until_it_is_well(car, state):
    lit = car(SENSED, 25, 500, aged(0.8), POOR_DIODE)
    lit.run_for(20)
    lit.board.set_photodiode("main", replace(POOR_DIODE, state=state))
    lit.set_brightness(530)
    lit.run_for(30)

    assert lit["Faults"] == [("upper", "sensor")]
    assert lit.lamp().drive == pytest.approx(wanted(530), rel=0.02)

    lit.board.set_photodiode("main", POOR_DIODE)
    lit.set_brightness(600)
    lit.run_for(30)

    assert lit["Faults"] == []
    assert lit.light == pytest.approx(wanted(600), rel=0.05)
    assert lit.raised("sensor") == ["upper"]


def test_a_sensor_that_fogs_over_never_gives_twice_the_light(car):
    lit = car(SENSED, 25, 200)
    lights = []
    for step in range(200):
        lit.board.set_photodiode("main", PhotodiodeSpec(full_reading=2000 * 0.99**step))
        lights += watch(lit, 3)

    assert max(lights) <= 2 * wanted(200)
    assert lit["Faults"] == [("upper", "low-light")]


@pytest.mark.parametrize(
    ("wiring", "chips", "each"),
    [
        ("", ["DS3881"] * 2, FAULT),
        (f"{PSYNC}\n{ENABLE}", ["DS3994"], f"{FAULT}\nauto_retry = true"),
        (PSYNC, ["DS3988"], ""),
    ],
    ids=["reported", "reported late", "never reported"],
)
def test_a_failed_lamp_does_not_make_the_others_burn_harder(car, wiring, chips, each):
    lit = car(
        f"{SENSED}\n{wiring}",
        25,
        500,
        diode=replace(POOR_DIODE, noise=0.01),
        chips=chips,
        each=each,
    )
    lit.run_for(30)
    neighbour = lit.board.lamps()[-1]
    drive = neighbour.drive
    lit.board.break_lamp("upper", "open")

    assert max(watch(lit, 60, 0.5, lambda _: neighbour.drive)) <= drive


@pytest.mark.parametrize("seconds", range(30, 34))
def test_an_unreported_lamp_failure_is_no_ageing_wherever_it_falls_in_a_batch(car, seconds):
    diode = replace(POOR_DIODE, noise=0.01)
    lit = car(f"{SENSED}\n{PSYNC}", 25, 500, diode=diode, chips=["DS3988"], each="")
    lit.run_for(seconds)
    neighbour = lit.board.lamps()[-1]
    drive = neighbour.drive
    lit.board.break_lamp("upper", "open")

    assert max(watch(lit, 30, 0.5, lambda _: neighbour.drive)) <= drive


def test_the_correction_is_remembered(car):
    lit = car(SENSED, 25, 500, aged(0.75))
    lit.run_for(20)
    power_cut(lit, 3600)

    assert lit.light == pytest.approx(wanted(500), rel=0.02)
    assert json.loads((lit.state_dir / "state.json").read_text())["version"] == 1


@pytest.mark.parametrize(
    ("share", "celsius", "warnings"), [(0.65, 25, 1), (0.75, 25, 0), (0.65, -5, 0)]
)
def test_a_warm_lamp_that_has_lost_30_percent_is_warned_of_once(
    car, caplog, share, celsius, warnings
):
    caplog.set_level(logging.WARNING)
    car(SENSED, celsius, 300, aged(share)).run_for(120)

    assert caplog.messages == warnings * [
        "main: the lamps have lost 35% of their light; plan to replace them"
    ]
