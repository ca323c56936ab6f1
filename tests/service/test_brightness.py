from itertools import pairwise

import pytest

from ccfld.dbus.errors import INVALID_ARGS, BusError
from ccfld.simulator.host import Host
from ccfld.simulator.virtual import InlineWorker
from support.boards import BLC, BPWM, DAC, FILTER, PSYNC, cie, sweep, toml


def test_the_whole_range_is_smooth_and_follows_cie_lightness(car):
    lights = sweep(car)

    assert lights[-1] == pytest.approx(1)
    assert lights[0] == pytest.approx(0.35 / 127)
    assert lights[-1] / lights[0] >= 300
    for before, after in pairwise(lights):
        assert before <= after <= before * (1.023 if before > 0.1 else 1.061)
    for level in range(300, 1001, 50):
        assert lights[level] == pytest.approx(cie(level), rel=0.06)


@pytest.mark.parametrize("wiring", [PSYNC, DAC, FILTER])
def test_a_ds3881_dims_through_a_wire_too(make, wiring):
    car = make(toml(wiring))
    lights = sweep(car)

    assert lights == sorted(lights)
    assert lights[-1] / lights[0] >= 300
    assert lights[500] == pytest.approx(cie(500), rel=0.03)


def test_level_0_is_lit_and_bpwm_is_never_0(car):
    car.set_brightness(0)
    assert car.lamp().lit
    car.set_power(False)

    assert car.peek(BPWM) == 1
    assert all(code for _, register, code in car.writes() if register == BPWM)


def test_burst_goes_to_the_source_and_current_to_every_chip(make):
    car = make(toml(chips=["DS3881"] * 4))
    car.board.transfers.clear()
    car.set_brightness(0)

    assert {chip for chip, register, _ in car.writes() if register == BPWM} == {"upper"}
    assert [lamp.light for lamp in car.board.lamps()] == pytest.approx([0.35 / 127] * 4)


def test_no_write_of_a_change_overshoots(car):
    levels = [*range(0, 400, 7), *range(400, 0, -11), 1000, 3, 999, 60, 61]
    for level in levels:
        before = car.lamp("lower").light
        trace = car.trace(lambda: max(lamp.light for lamp in car.board.lamps()))
        car.set_brightness(level)
        assert max(light for _, light in trace) <= max(before, car.lamp("lower").light) + 1e-12


def test_a_fade_follows_the_clock(car):
    car.set_brightness(0)
    car.fade_brightness(1000, 2000)
    assert car["Brightness"] == 1000

    car.run_for(1)
    assert car["ActualBrightness"] == pytest.approx(500, abs=12)
    car.run_for(1.001)
    assert car.light == pytest.approx(1)


def test_a_fade_arrives_on_time_over_a_slow_bus(car):
    car.set_brightness(0)
    car.board.set_bus_delay(0.02)
    began_at, trace = car.clock.now(), car.trace(lambda: car.light)
    car.fade_brightness(1000, 1000)
    car.run_for(5)

    assert min(at for at, light in trace if light == pytest.approx(1)) - began_at < 1.4


def test_a_newer_fade_takes_over_from_where_the_light_is(car):
    car.set_brightness(0)
    car.fade_brightness(1000, 1000)
    car.run_for(0.5)
    trace = car.trace(lambda: car.light)
    car.fade_brightness(100, 1000)
    car.run_for(1.1)

    assert max(light for _, light in trace) < cie(530)
    assert car["ActualBrightness"] == 100


@pytest.mark.parametrize("delta", [1, 2, 5, 7, 10, 50])
@pytest.mark.parametrize("start", [12, 333, 640])
def test_steps_always_move_the_light_and_come_back(car, start, delta):
    car.set_brightness(start)
    lights = [car.light]
    for step in [delta] * 6 + [-delta] * 6:
        car.step_brightness(step)
        lights.append(car.light)

    assert all(a < b for a, b in pairwise(lights[:7]))
    assert lights[7:] == lights[5::-1]


def test_steps_stop_at_the_ends(car):
    assert car.step_brightness(2**31 - 1) == 1000
    assert car.step_brightness(1) == 1000
    assert car.step_brightness(-(2**31)) == 0


@pytest.mark.parametrize(
    "call",
    [
        ("set_brightness", 1001),
        ("fade_brightness", 1001, 10),
        ("fade_brightness", 10, 60_001),
        ("hold", ":1.1", "why", 500, 400),
        ("hold", ":1.1", "why", 0, 1001),
        ("set_frequency_step", 5),
    ],
)
def test_a_bad_argument_is_named_and_changes_nothing(car, call):
    car.set_brightness(400)
    car.board.transfers.clear()
    with pytest.raises(BusError) as refusal:
        getattr(car, call[0])(*call[1:])
    car.run_for(1)

    assert refusal.value.name == INVALID_ARGS
    assert (car["Brightness"], car["Holds"], car.writes()) == (400, [], [])


def test_a_level_set_while_off_comes_with_the_light(car):
    car.set_power(False)
    car.set_brightness(1000)
    assert (car.light, car["State"], car["ActualBrightness"]) == (0, "off", 0)

    car.set_power(True)
    car.run_for(0.01)
    assert (car.light, car["State"]) == (pytest.approx(1), "lit")


def test_a_first_start_adopts_the_bootloaders_brightness(make):
    car = make(start=False)
    car.run_for(1)
    bootloader = Host(car.board, InlineWorker)
    for controller in car.config.display["main"].controller:
        device = bootloader.open_device(controller.bus, controller.address)
        device.write(BLC, 0)
        device.write(BPWM, 64)
    bootloader.kill()
    car.start()
    assert car.light == pytest.approx(64 / 127)

    car.restart()
    assert car.light == pytest.approx(64 / 127)
