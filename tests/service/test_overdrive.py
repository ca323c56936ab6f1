import errno
from itertools import pairwise

import pytest

from ccfld.service.end_overdrive import end_overdrive_on
from ccfld.simulator.host import Host
from ccfld.simulator.spec import Readings
from ccfld.simulator.virtual import InlineWorker
from support.boards import LCOC, OVERDRIVE, TEMPERATURE, config_of, each_chip, toml

DIMMING_CYCLE_S = 1 / 160


@pytest.fixture
def cold(make):
    def cold(celsius=-30, level=1000, display=OVERDRIVE, **options):
        car = make(toml(display), start=False, **options)
        car.board.set_temperature(celsius, soak=True)
        car.start()
        car.set_brightness(level)
        return car

    return cold


def limits(percent=150, seconds=300):
    return f"{TEMPERATURE}\noverdrive = {{ max_percent = {percent}, max_seconds = {seconds} }}"


def burnt_s(car):
    return car.board.chip("upper").overdrive_seconds


def largest_jump(trace):
    """Between the values that outlast a dimming cycle."""
    ends = [at for at, _ in trace[1:]] + [float("inf")]
    lasting = [v for (at, v), end in zip(trace, ends, strict=True) if end - at > DIMMING_CYCLE_S]
    return max(abs(after / before - 1) for before, after in pairwise(lasting))


@pytest.mark.parametrize(("celsius", "current"), [(-30, 1.5), (-5, 1.375), (4, 1.25), (6, 1)])
def test_the_colder_the_more_current(cold, celsius, current):
    car = cold(celsius)
    car.run_for(10)

    assert [lamp.current for lamp in car.board.lamps()] == [current, current]
    assert car["OverdrivePercent"] == int(100 * current + 0.5)


@pytest.mark.parametrize("level", [760, 830, 1000])
@pytest.mark.parametrize(("percent", "seconds"), [(150, 120), (200, 30)])
def test_it_comes_down_through_every_step_unseen(cold, readings, level, percent, seconds):
    car = cold(level=level, display=limits(percent, seconds), readings=readings)
    car.board.set_bus_delay(0.0004)  # 100 kHz
    plain = car.lamp().drive
    currents = set()
    trace = car.trace(lambda: currents.add(car.lamp().current) or car.lamp().drive)
    car.run_for(seconds + 60)

    assert largest_jump(trace) <= 0.025
    assert max(currents) > 1
    assert {1 + n / 8 for n in range(round(8 * (max(currents) - 1)) + 1)} <= currents
    assert seconds - 3 < burnt_s(car) <= seconds
    assert (car.lamp().drive, car["OverdrivePercent"]) == (pytest.approx(plain, rel=0.005), 100)


def test_it_warms_the_lamp_sooner(cold):
    with_it, without = cold(-20), cold(-20, display=TEMPERATURE)
    for car in with_it, without:
        car.run_for(310)

    assert with_it.lamp().drive == without.lamp().drive
    assert with_it.light > 1.3 * without.light


@pytest.mark.parametrize("reason", ["a low level", "night", "no reading", "off"])
def test_it_does_not_start_with(make, reason):
    car = make(toml(OVERDRIVE))
    car.set_night(reason == "night")
    car.set_brightness(300 if reason == "a low level" else 1000)
    car.set_power(reason != "off")
    if reason == "no reading":
        car.board.fail_sensor("temperature", errno.EIO)
    car.board.set_temperature(-30, soak=True)
    car.run_for(60)

    assert all(register != LCOC for _, register, _ in car.writes())


def test_dimming_ends_it_with_the_same_pass(cold):
    car = cold()
    car.run_for(10)
    trace = car.trace(lambda: car.lamp().drive)
    car.set_brightness(200)

    assert car.lamp().current <= 1
    assert max(drive for _, drive in trace) == trace[0][1]


@pytest.mark.parametrize(("seconds", "timer"), [(60, 1), (100, 2), (300, 4), (1100, 15)])
def test_the_chips_timer_is_the_shortest_that_covers_the_plan(cold, seconds, timer):
    car = cold(display=limits(seconds=seconds))  # a unit is 2**22 / 50 kHz = 83.9 s
    car.run_for(5)

    assert {code >> 4 for _, register, code in car.writes() if register == LCOC} == {timer}


def test_a_killed_daemon_cannot_cook_a_lamp(cold, readings):
    car = cold(readings=readings)
    car.run_for(10)
    car.kill()
    car.run_for(3600)

    assert 300 < burnt_s(car) < 10 + 4 * 83.9


def test_the_units_stop_command_ends_it_after_a_kill(cold):
    car = cold()
    car.run_for(10)
    car.kill()
    strikes = car.lamp().strikes
    outcomes = end_overdrive_on(Host(car.board, InlineWorker), [car.config], car.state_dir)

    assert outcomes == ["upper: overdrive ended", "lower: overdrive ended"]
    assert (car.lamp().drive, car.lamp().strikes) == (1, strikes)


def test_stopping_ends_it_and_leaves_the_lamps_lit(cold):
    car = cold()
    car.run_for(10)
    car.stop()

    assert [lamp.drive for lamp in car.board.lamps()] == [1, 1]


@pytest.mark.parametrize("upset", ["fails", "reads hot"])
def test_it_ends_within_5_s_when_the_sensor(cold, upset):
    car = cold(display=limits(200))
    car.run_for(15.01)
    assert car.lamp().current == 2
    trace = car.trace(lambda: car.lamp().drive)
    if upset == "fails":
        car.board.fail_sensor("temperature", errno.ENODATA)
    else:
        car.board.set_temperature(60)

    assert car.run_until(lambda: car.lamp().current == 1, 10) <= 5
    assert largest_jump(trace) <= 0.025
    assert car["Faults"] == ([("upper", "sensor")] if upset == "fails" else [])


@pytest.mark.parametrize("upset", ["restart", "kill", "reset"])
def test_its_budget_survives(cold, readings, upset):
    car = cold(display=limits(seconds=60), readings=readings)
    for _ in range(10):
        car.run_for(20)
        if upset == "reset":
            car.board.brown_out()
        else:
            car.stop() if upset == "restart" else car.kill()
            car.start()

    assert (19 if upset == "kill" else 55) < burnt_s(car) <= 60


@pytest.mark.parametrize(("parked_s", "again"), [(600, False), (2000, True)])
def test_its_budget_is_renewed_by_a_rest(cold, parked_s, again):
    car = cold(display=limits(seconds=30))
    car.run_for(40)
    car.stop()
    car.run_for(parked_s)
    car.start()
    car.run_for(10)

    assert (car.lamp().current > 1) is again


@pytest.mark.parametrize("late_s", [0.3, 2, 4])
def test_a_rest_that_has_only_just_ended_renews_it_too(cold, late_s):
    car = cold(display=limits(seconds=30).replace("30 }", "30, rest_seconds = 61 }"))
    car.run_for(5)
    car.run_until(lambda: car.lamp().current == 1, 30)
    car.set_brightness(300)
    car.run_for(61 + late_s)
    car.set_brightness(1000)
    car.run_for(5)

    assert car.lamp().current > 1


def test_a_lamp_that_stays_bright_is_not_overdriven_twice(cold):
    car = cold(display=limits(seconds=30).replace("30 }", "30, rest_seconds = 60 }"))
    car.run_for(300)

    assert 25 < burnt_s(car) <= 30


def test_it_waits_until_its_budget_can_be_saved(make):
    car = make(toml(OVERDRIVE), start=False)
    car.state_dir.write_text("a file where the folder should be")
    car.board.set_temperature(-30)
    car.start()
    car.set_brightness(1000)
    car.run_for(30)
    assert (burnt_s(car), car.lamp().drive) == (0, 1)

    car.state_dir.unlink()
    car.run_for(70)
    assert car.lamp().current == 1.5


def test_a_reload_that_removes_it_ends_it_gently(cold):
    car = cold()
    car.run_for(10)
    trace = car.trace(lambda: car.lamp().drive)
    car.call(car.service.reload, config_of(toml(TEMPERATURE)))
    car.run_for(3)

    assert car.lamp().drive == 1
    assert largest_jump(trace) <= 0.025


@pytest.mark.parametrize(("percent", "seconds", "timer"), [(125, 300, 4), (200, 600, 8)])
def test_a_reload_of_its_limits_comes_down_and_starts_a_new_timer(cold, percent, seconds, timer):
    car = cold(display=limits(200, 100))
    car.run_for(15)
    trace = car.trace(lambda: car.lamp().drive)
    car.call(car.service.reload, config_of(toml(limits(percent, seconds))))
    car.run_for(15)

    assert largest_jump(trace) <= 0.025
    assert (car.lamp().current, car.peek(LCOC) >> 4) == (percent / 100, timer)


def test_it_ends_within_5_s_on_a_slow_bus_too(cold):
    car = cold()
    car.run_for(10)
    car.board.set_bus_delay(0.2, "lower")  # in virtual time this holds up the sensor too
    car.board.set_temperature(60)
    before_s = burnt_s(car)
    car.run_for(30)

    assert burnt_s(car) - before_s <= 5


def test_it_ends_within_5_s_when_the_sensor_hangs(make):
    hung = []

    class Hanging(InlineWorker):
        def submit(self, *order):
            if not hung:
                super().submit(*order)

    car = make(toml(limits(200)), start=False)
    car.make_worker = lambda name: Hanging() if name == "sensor" else InlineWorker()
    car.board.set_temperature(-30)
    car.start()
    car.run_for(15)
    assert car.lamp().current == 2
    hung.append(True)

    assert car.run_until(lambda: car.lamp().current <= 1, 10) <= 5
    assert car["Faults"] == [("upper", "sensor")]


def test_a_temperature_that_wobbles_at_the_threshold_does_not_stop_it(cold):
    car = cold(4)
    car.run_for(5)
    car.board.set_temperature(7)
    car.run_for(5)
    assert car.lamp().current == 1.125

    car.board.set_temperature(8)
    car.run_for(3)
    assert car.lamp().current == 1


def test_a_chip_that_is_away_in_overdrive_goes_on_spending_the_budget(cold):
    car = cold(display=limits(seconds=60))
    car.run_for(10)
    for name in "upper", "lower":
        car.board.set_reachable(name, False)
    car.fade_brightness(100, 0)
    car.run_for(60)
    assert car["OverdrivePercent"] == 150

    for name in "upper", "lower":
        car.board.set_reachable(name, True)
    car.run_for(1)
    before_s = burnt_s(car)
    car.set_brightness(1000)
    car.run_for(30)
    assert burnt_s(car) == before_s


@pytest.mark.parametrize(("asleep_s", "again"), [(100, False), (8 * 3600, True)])
def test_an_unannounced_sleep_spends_the_budget_and_then_rests(cold, asleep_s, again):
    car = cold(display=limits(seconds=60))
    car.run_for(10)
    car.clock.suspend(asleep_s)
    car.run_for(10)

    assert (car.lamp().current > 1) is again


@pytest.mark.parametrize(("boot", "again"), [("first", False), ("second", True)])
def test_the_wall_clock_renews_the_budget_only_across_a_boot(cold, boot, again):
    car = cold(display=limits(seconds=30))
    car.run_for(40)
    car.stop()
    car.clock.set_wall(car.clock.wall() + 86_400)
    car.clock.boot_name = boot
    car.start()
    car.run_for(10)

    assert (car.lamp().current > 1) is again


def test_it_does_not_start_while_a_release_of_the_budget_is_on_its_way_to_the_disk(make):
    held = []

    class SlowDisk(InlineWorker):
        def submit(self, job, done):
            def finish(result):
                is_save = not isinstance(result, bool)  # a look at the folder says yes or no
                held.append(job) if held and is_save else done(result)

            super().submit(job, finish)

    car = make(toml(OVERDRIVE), start=False)
    car.make_worker = lambda name: SlowDisk() if name == "state" else InlineWorker()
    car.board.set_temperature(-30)
    car.start()
    car.run_for(5)
    car.set_brightness(100)
    car.run_for(5)
    held.append("from now on")
    car.run_for(10)
    car.set_brightness(1000)
    car.run_for(5)

    assert (len(held), car.lamp().current) == (2, 1)


def cold_car(make, percent, each="", **options):
    table = f"{TEMPERATURE}\noverdrive = {{ max_percent = {percent}, max_seconds = 600 }}"
    car = make(toml(f"{table}\ndefault_level = 1000", each), start=False, **options)
    car.board.set_temperature(-30)
    return car


@pytest.mark.parametrize("defect", ["open", "overvoltage"])
def test_a_lamp_fault_ends_it_on_every_lamp_and_no_later_strike_is_overdriven(make, defect):
    car = cold_car(make, 200, "auto_retry = false")
    car.start()
    car.run_until(lambda: car.lamp().current == 2, 10)
    car.board.break_lamp("lower", defect)
    car.run_until(lambda: car["Faults"], 2)
    trace = car.trace(lambda: max(lamp.current for lamp in car.board.lamps()))
    car.run_for(100)
    car.board.repair()
    car.clear_faults()
    car.run_for(100)

    assert max(current for _, current in trace) == 1
    assert (car.lamp("lower").lit, car["OverdrivePercent"]) == (True, 100)


def test_a_lamp_that_was_slow_to_strike_is_overdriven_only_once_it_has_proved_itself(make):
    car = cold_car(make, 150, "auto_retry = false")
    car.board.break_lamp("upper", "no-strike")
    car.run_for(1)
    car.start()
    car.run_for(1)
    car.clear_faults()
    car.run_for(3)
    assert car.board.chip("lower").overdrive_seconds == 0

    car.board.repair()
    car.clear_faults()
    car.run_until(lambda: car.lamp().current == 1.5, 10)


@pytest.mark.parametrize("detection", ["stated", "stored", "off"])
def test_overcurrent_detection_caps_it_with_a_warning(make, caplog, detection):
    car = cold_car(
        make,
        200,
        "overcurrent_detection = true" * (detection == "stated"),
        readings=Readings(full_overdrive_trips=True),
        change_spec=each_chip(eeprom={0xF4: 0x01} if detection == "stored" else {}),
    )
    car.start()
    car.run_for(30)

    capped = detection != "off"
    assert (car.light > 0, car["Faults"]) == (True, [])
    assert car.lamp().drive == (1.875 if capped else 2)
    assert caplog.text.count("capped at 187.5%") == capped
