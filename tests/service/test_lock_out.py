"""How a lock-out ends, and what first light may switch on."""

from contextlib import closing

import pytest

from ccfld.simulator.spec import Readings
from support.boards import BLC, CR1, DAC, ENABLE, FAULT, toml

GUARDED = f"{FAULT}\novercurrent_detection = true"
POWER_DOWN = {
    "leaves": Readings(),
    "resets": Readings(power_down_resets_brightness=True),
    "holds": Readings(power_down_holds_reset=True),
}


def write_blc(bench, code):
    bus = bench.config.display["main"].controller[0].bus
    with closing(bench.make_host().open_device(bus, 0x50)) as device:
        device.write(BLC, code)


def lock_out(bench):
    bench.board.break_lamp("upper", "overcurrent")
    bench.run_for(0.3)
    bench.board.repair()
    assert bench.controller("upper")["State"] == "locked-out"


@pytest.mark.parametrize("provisioned", [True, False])
@pytest.mark.parametrize("switched", ["never off", "off and on"])
@pytest.mark.parametrize("how", ["brown-out", "in sleep", "ignition", "ignition, no first light"])
def test_it_ends_at_the_chips_next_power_up(make, how, switched, provisioned):
    car = make(toml(each=GUARDED), provisioned=provisioned)
    light = car.light
    lock_out(car)
    if switched == "off and on":
        car.set_power(False)
        car.set_power(True)
    if how == "brown-out":
        car.board.brown_out()
    elif how == "in sleep":
        car.call(car.service.sleep)
        car.board.brown_out()
        car.call(car.service.resume)
    else:
        car.stop()
        car.board.brown_out()
        if how == "ignition":
            car.first_light()
        car.start()
    car.run_for(0.6)

    assert (car.light, car["Faults"]) == (light, [])


def test_it_ends_at_an_ignition_whose_bootloader_sets_seeb(make):
    car = make(toml(each=GUARDED, chips=["DS3881"]), provisioned=False)
    lock_out(car)
    car.stop()
    car.board.brown_out()
    car.clock.boot_name = "second"
    write_blc(car, 0x80)
    car.start()

    assert (car.lamp().lit, car["Faults"]) == (True, [])


def test_a_restart_during_a_supply_dip_ends_none(make):
    car = make(toml(each=GUARDED, chips=["DS3881"]))
    lock_out(car)
    car.board.set_supply(6)
    car.restart()
    car.set_power(False)
    car.board.set_supply(12)
    car.set_power(True)
    car.run_for(5)

    assert not car.lamp().lit


def test_a_lamp_that_is_still_faulty_is_struck_with_detection_on_and_locked_out_again(make):
    car = make(toml(each=GUARDED), provisioned=False)
    car.board.break_lamp("upper", "overcurrent")
    car.run_for(0.3)
    car.board.brown_out()
    car.run_for(0.6)
    strikes = car.lamp().strikes
    car.run_for(100)

    assert (car.controller("upper")["State"], car.peek(CR1) & 1) == ("locked-out", 1)
    assert (car.lamp().lit, car.lamp().strikes) == (False, strikes)


@pytest.mark.parametrize("fault", ["before", "after"])
def test_a_power_up_that_is_noticed_late_ends_only_a_lock_out_from_before_it(make, fault):
    car = make(toml("poll_ms = 2000", "overcurrent_detection = true", chips=["DS3881"]))
    if fault == "before":
        car.board.break_lamp("upper", "overcurrent")
        car.run_for(2.1)
        car.board.repair()
    car.board.brown_out()
    if fault == "after":
        car.board.break_lamp("upper", "overcurrent")
    car.run_for(0.01)
    car.board.repair()
    car.set_power(False)
    car.set_power(True)
    car.run_for(0.01)

    assert car.lamp().lit == (fault == "before")


@pytest.mark.parametrize("readings", POWER_DOWN.values(), ids=POWER_DOWN)
@pytest.mark.parametrize("left", ["on", "off", "asleep"])
def test_a_warm_reboot_ends_none(make, left, readings):
    sleep = "" if readings.power_down_holds_reset else "power_down_in_sleep = true"
    car = make(toml(f"{ENABLE}\n{sleep}", GUARDED), readings=readings)
    lock_out(car)
    if left == "off":
        car.set_power(False)
    elif left == "asleep":
        car.call(car.service.sleep)
    car.stop()
    car.clock.boot_name = "second"
    car.first_light()
    car.start()
    car.run_for(60)

    assert (car.lamp().lit, car.lamp("lower").lit) == (False, True)
    assert car["Faults"] == [("upper", "overcurrent")]


@pytest.mark.parametrize("event", ["restart", "warm reboot", "power cycle"])
def test_a_tvs_ends_at_the_hosts_next_boot(make, event):
    tv = make(toml(f"{DAC}\n{ENABLE}", GUARDED, chips=["DS3994"]))
    lock_out(tv)
    tv.stop()
    if event != "restart":
        tv.clock.boot_name = "second"
    if event == "power cycle":
        tv.board.brown_out()
    tv.start()
    tv.run_for(5)

    assert (tv.lamp().lit, tv["Faults"] == []) == (event != "restart",) * 2


@pytest.mark.parametrize("readings", POWER_DOWN.values(), ids=POWER_DOWN)
@pytest.mark.parametrize("wiring", ["", ENABLE])
@pytest.mark.parametrize("left", ["off", "asleep"])
def test_first_light_lights_what_a_stopped_daemon_left_off(make, left, wiring, readings):
    car = make(toml(wiring, GUARDED), provisioned=False, readings=readings)
    car.set_brightness(600)
    light = car.light
    car.set_power(False) if left == "off" else car.call(car.service.sleep)
    car.stop()
    assert car.light == 0
    car.clock.boot_name = "the next"
    car.first_light()

    assert (car.light, car.board.eeprom_writes) == (light, 0)


def test_first_light_enables_no_lamp_that_lacks_its_overcurrent_detection(make):
    car = make(toml(each=GUARDED, chips=["DS3881"]), provisioned=False)
    car.stop()
    car.board.brown_out()
    write_blc(car, 0xA0)  # as a daemon leaves it that is killed while it configures
    car.first_light()

    assert not car.lamp().lit


def test_a_chip_that_resets_while_it_is_off_gets_its_detection_before_it_is_enabled(make):
    car = make(toml(ENABLE, GUARDED), provisioned=False)
    car.set_power(False)
    car.run_for(1)
    car.board.brown_out()
    trace = car.trace(lambda: (car.lamp().duty > 0 and not car.peek(BLC) & 0x20, car.peek(CR1) & 1))
    car.set_power(True)

    assert {detects for _, (running, detects) in trace if running} == {1}


@pytest.mark.parametrize("how", ["lamps", "supply"])
def test_actual_brightness_is_0_while_every_lamp_is_dark(make, how):
    car = make(toml(each=GUARDED))
    car.board.break_lamp("upper", "open")
    car.run_for(2)
    assert car["ActualBrightness"] == 800

    car.board.break_lamp("lower", "open") if how == "lamps" else car.board.set_supply(6)
    car.run_for(2)
    assert (car.light, car["ActualBrightness"], car["Brightness"]) == (0, 0, 800)

    car.board.repair()
    car.board.set_supply(12)
    car.run_for(2)
    assert car["ActualBrightness"] == 800


def test_actual_brightness_stays_while_the_chips_are_only_out_of_reach(make):
    car = make(toml(chips=["DS3881"]))
    car.board.set_reachable("upper", False)
    car.run_for(2)

    assert (car["State"], car["ActualBrightness"]) == ("fault", 800)


@pytest.mark.parametrize("power_down", POWER_DOWN)
def test_clearing_faults_while_off_pardons_no_later_overcurrent(make, power_down):
    car = make(toml(ENABLE, GUARDED), readings=POWER_DOWN[power_down])
    car.set_power(False)
    car.clear_faults()
    car.board.set_bus_delay(0.0001)
    car.board.break_lamp("lower", "overcurrent")
    strikes = car.lamp("lower").strikes

    car.set_power(True)
    car.run_for(5)

    assert car.controller("lower")["State"] == "locked-out"
    assert car.lamp("lower").strikes == strikes + 1


def test_clearing_faults_does_not_blink_a_lamp_that_burns_again(car):
    car.board.break_lamp("upper", "open")
    car.run_until(lambda: car["Faults"], 2)
    car.board.repair()
    car.run_for(0.3)
    assert car.lamp().lit
    assert car["Faults"]
    lit = car.trace(lambda: car.lamp().lit)

    car.clear_faults()

    assert all(burning for _, burning in lit)
    assert (car["Faults"], car.controller("upper")["State"]) == ([], "lit")
