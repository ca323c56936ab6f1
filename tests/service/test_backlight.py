"""A display as /sys/class/backlight/ccfl, on the simulated twin of the kernel module."""

import random

import pytest

from ccfld.errors import CcfldError
from ccfld.simulator.host import Killed
from support.boards import DAC, config_of, toml

BACKLIGHT = toml('backlight = "ccfl"')


@pytest.fixture
def car(make):
    car = make(BACKLIGHT)
    car.run_for(1)
    return car


@pytest.fixture
def sysfs(car):
    return car.board.backlights["ccfl"]


def test_it_reads_as_the_wanted_level_whatever_the_holds(car, sysfs):
    assert (sysfs.brightness, car["Cause"]) == (800, "restore")

    car.hold(":1.1", "camera", 900, 1000)
    car.set_brightness(250)
    car.run_for(1)

    assert (sysfs.brightness, car["ActualBrightness"]) == (250, 900)


def test_a_level_from_either_side_crosses_once(car, sysfs):
    uevents = sysfs.uevents
    sysfs.set_brightness(0)
    car.run_for(1)
    assert (car["ActualBrightness"], car.lamp().lit, sysfs.uevents) == (0, True, uevents)

    car.set_night(True)
    car.run_for(1)
    assert (sysfs.brightness, sysfs.uevents) == (car["Brightness"], uevents + 1)
    assert car["Cause"] == "night"  # an echo would have made it the user's


def test_blanking_is_power_off_and_keeps_the_level(car, sysfs):
    drive = car.lamp().drive

    sysfs.set_blank(True)
    car.run_for(1)
    assert (car.lamp().lit, car["Power"]) == (False, False)
    assert car["Brightness"] == sysfs.brightness == 800

    sysfs.set_blank(False)
    car.run_for(1)
    assert (car.lamp().drive, car["Power"]) == (drive, True)


@pytest.mark.parametrize("darken", ["set_blank", "set_sleep"])
def test_the_kernel_is_kept_waiting_until_the_lamps_are_dark(car, sysfs, darken):
    settled_while_lit = []
    car.board.before_transfer = lambda *_: settled_while_lit.append(
        sysfs.settled and any(lamp.lit for lamp in car.board.lamps())
    )

    getattr(sysfs, darken)(True)
    car.run_for(0.05)

    assert set(settled_while_lit) == {False}
    assert (sysfs.settled, car.lamp().lit) == (True, False)


def test_a_cameras_floor_lights_a_blanked_display(car, sysfs):
    sysfs.set_blank(True)
    car.run_for(1)

    cookie = car.hold(":1.1", "camera", 900, 1000)
    car.run_for(1)
    assert (car.lamp().lit, car["ActualBrightness"]) == (True, 900)

    car.release(":1.1", cookie)
    car.run_for(1)
    assert not car.lamp().lit


def test_the_kernels_sleep_outranks_a_camera_and_its_end_restores_the_chips(car, sysfs, caplog):
    car.hold(":1.1", "camera", 900, 1000)
    car.run_for(1)
    drive = car.lamp().drive

    sysfs.set_sleep(True)
    car.run_for(1)
    assert (car.lamp().lit, car["Power"]) == (False, True)

    car.board.brown_out()
    sysfs.set_sleep(False)
    car.run_for(1)
    assert car.lamp().drive == drive
    assert "controller-reset" not in caplog.text


@pytest.mark.parametrize("turns", range(8))
def test_a_sleep_that_is_called_off_at_any_moment_leaves_the_lamps_lit(car, sysfs, turns):
    sysfs.set_sleep(True)
    for _ in range(turns):
        car.run_for(0)

    sysfs.set_sleep(False)
    car.run_for(1)

    assert (car.lamp().lit, sysfs.settled) == (True, True)


def test_a_second_sleep_darkens_the_lamps_though_the_wake_up_went_unread(car, sysfs):
    sysfs.set_sleep(True)
    car.run_for(1)
    car.call(car.service.resume)  # as the clocks or logind would have it
    car.run_for(1)
    assert car.lamp().lit

    sysfs.set_sleep(False)
    sysfs.set_sleep(True)
    car.run_for(1)

    assert not car.lamp().lit


def test_the_kernels_sleep_reaches_a_display_that_has_no_backlight(make):
    rear = toml().replace("main", "rear").replace("bus = 1", "bus = 2")
    car = make(BACKLIGHT + rear.replace("upper", "left").replace("lower", "right"))

    for sleep in True, False:
        car.board.backlights["ccfl"].set_sleep(sleep)
        car.run_for(1)

        assert car.board.lamp("left").lit is not sleep


def test_a_device_that_goes_away_in_sleep_leaves_no_display_dark(car, sysfs):
    sysfs.set_sleep(True)
    car.run_for(1)

    car.board.backlights.unbind("ccfl")
    car.run_for(1)

    assert car.lamp().lit


def test_a_level_lights_no_display_that_is_off(car, sysfs):
    car.set_power(False)

    sysfs.set_brightness(300)
    car.run_for(1)

    assert (car.lamp().lit, car["Brightness"]) == (False, 300)


def test_unblanking_leaves_off_a_display_that_a_client_switched_off(car, sysfs):
    car.set_power(False)
    for blank in True, False:
        sysfs.set_blank(blank)
        car.run_for(1)

    assert (car.lamp().lit, car["Power"]) == (False, False)


def test_a_client_can_switch_a_blanked_display_on_and_a_level_does_not_undo_that(car, sysfs):
    sysfs.set_blank(True)
    car.run_for(1)

    car.set_power(True)
    sysfs.set_brightness(300)
    car.run_for(1)

    assert (car.lamp().lit, car["Power"]) == (True, True)


def test_a_level_written_before_the_very_first_start_is_kept(make):
    car = make(BACKLIGHT, start=False)
    car.board.backlights["ccfl"].set_brightness(120)

    car.start()
    car.run_for(1)

    assert car["ActualBrightness"] == car.board.backlights["ccfl"].brightness == 120


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_a_blanked_display_stays_dark_across_a_restart(car, sysfs, end):
    sysfs.set_blank(True)
    car.run_for(5)
    strikes = car.lamp().strikes

    getattr(car, end)()
    car.first_light()
    car.start()
    car.run_for(5)

    assert (car.lamp().lit, car.lamp().strikes) == (False, strikes)


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_a_display_unblanked_while_the_daemon_was_down_lights(car, sysfs, end):
    sysfs.set_blank(True)
    car.run_for(5)
    getattr(car, end)()

    sysfs.set_blank(False)
    car.start()
    car.run_for(1)

    assert car.lamp().lit


def test_a_request_outlives_a_daemon_that_is_killed_while_carrying_it_out(car, sysfs):
    car.board.before_transfer = lambda *_: car.interrupt()
    sysfs.set_brightness(300)
    with pytest.raises(Killed):
        car.run_for(1)
    car.board.before_transfer = None

    car.start()
    car.run_for(1)

    assert car["ActualBrightness"] == sysfs.brightness == 300


def test_a_request_made_while_the_chip_is_away_is_applied_when_it_is_back(car, sysfs):
    chip = car.config.display["main"].controller[0].name
    car.board.set_reachable(chip, False)
    sysfs.set_brightness(300)
    car.run_for(1)
    assert sysfs.settled

    car.board.set_reachable(chip, True)
    car.run_for(5)

    assert car["ActualBrightness"] == 300


@pytest.mark.parametrize("seed", range(5))
def test_the_last_word_stands_whichever_side_had_it(car, sysfs, seed):
    chance = random.Random(seed)
    for _ in range(60):
        level = chance.choice([100, 200, 300])
        if chance.random() < 0.3:
            car.run_for(0.001)
            car.set_brightness(level)
            car.run_for(0.001)
        else:
            sysfs.set_brightness(level)
            if chance.random() < 0.2:
                car.restart()
            for _ in range(chance.randrange(3)):
                car.run_for(0)
        if chance.random() < 0.3:
            car.run_for(5)
            assert car["ActualBrightness"] == sysfs.brightness == level


def test_when_a_blanked_device_goes_the_display_lights_and_its_successor_is_served(
    car, sysfs, caplog
):
    for level in range(20):
        sysfs.set_brightness(level)
    sysfs.set_blank(True)
    car.run_for(1)

    car.board.backlights.unbind("ccfl")
    car.run_for(100)
    assert car.lamp().lit
    assert caplog.text.count("carrying on without it") == 1

    car.board.backlights.bind("ccfl")
    car.run_for(31)
    assert car.board.backlights["ccfl"].brightness == 19


def test_without_the_module_the_daemon_says_so_once_and_carries_on(make, caplog):
    car = make(BACKLIGHT, start=False)
    car.board.backlights.unbind("ccfl")
    car.start()
    for level in range(60):
        car.set_brightness(level)
        car.run_for(1)

    assert caplog.text.count("carrying on without it") == 1
    assert car["State"] == "lit"


def test_a_display_that_cannot_be_switched_off_stays_at_its_level_and_says_why(make, caplog):
    tv = make(toml(f'backlight = "ccfl"\n{DAC}', chips=["DS3988"]))
    drive = tv.lamp().drive

    tv.board.backlights["ccfl"].set_blank(True)
    tv.run_for(1)

    assert (tv.lamp().drive, tv.board.backlights["ccfl"].settled) == (drive, True)
    assert "needs an enable_line" in caplog.text


@pytest.mark.parametrize("name", ["a/b", ".hidden", "/sys/class/backlight/ccfl", "é" * 32])
def test_a_name_that_the_module_would_refuse_is_refused_in_the_file(name):
    with pytest.raises(CcfldError, match=r'display.main.backlight: .* like "ccfl"'):
        config_of(toml(f'backlight = "{name}"'))


def test_two_displays_cannot_share_a_backlight_but_an_led_may_have_its_name():
    other = BACKLIGHT.replace("main", "rear").replace("bus = 1", "bus = 2")
    other = other.replace("upper", "left").replace("lower", "right")

    with pytest.raises(CcfldError, match=r"already display\.main's backlight"):
        config_of(BACKLIGHT + other)
    assert config_of(BACKLIGHT + other.replace("backlight =", "led =")).display["rear"].led
