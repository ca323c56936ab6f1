"""No healthy lamp is locked out, and no short circuit is struck for ever."""

import errno
import json

import pytest

from support.boards import BLC, FAULT, SR1, toml

DETECTION = "overcurrent_detection = true"
NO_RETRY = f"{DETECTION}\nauto_retry = false"
ONE = ["DS3881"]
FAULT_RT, FAULT_L = 0x01, 0x02


def state(bench):
    return bench.controller("upper")["State"]


def fail_once(bench):
    """The chip gives up on a lamp that is healthy again a moment later."""
    bench.board.break_lamp("upper", "open")
    bench.run_for(1)
    bench.board.repair()


def lose_every_cause(bench):
    """Each read of SR1 that shows FAULT_L arrives as FAULT_RT alone."""

    def hook(chip, *transfer):
        if transfer == ("read", SR1) and bench.peek(SR1) & FAULT_L:
            bench.board.garble(chip, lambda _: FAULT_RT)

    bench.board.before_transfer = hook


@pytest.mark.parametrize("landed", [False, True])
def test_a_nak_on_a_restrikes_write_loses_neither_the_cause_nor_the_try(make, landed):
    car = make(toml("recovery.tries = 1", NO_RETRY, ONE))
    fail_once(car)

    def hook(_, *transfer):
        if transfer == ("write", BLC):
            car.board.fail_transfers(1, errno.EREMOTEIO, landed=landed)
            car.board.before_transfer = None

    car.board.before_transfer = hook
    car.run_for(2.1)

    assert (car.board.before_transfer, car.lamp().lit, car.raised("lamp-fault")) == (None, True, [])


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_a_restart_between_two_tries_keeps_the_cause(make, end):
    car = make(toml(each=NO_RETRY, chips=ONE))
    fail_once(car)
    getattr(car, end)()
    car.start()
    assert (car["Faults"], state(car)) == ([("upper", "lamp-out")], "given-up")
    car.run_for(4)

    assert (car.lamp().lit, car["Faults"]) == (True, [])


@pytest.mark.parametrize("line", ["", FAULT])
def test_a_healthy_lamp_whose_cause_is_lost_gets_a_trial_strike(make, line):
    car = make(toml(each=f"{NO_RETRY}\n{line}", chips=ONE))
    lose_every_cause(car)
    fail_once(car)
    car.run_for(6)

    assert (car.raised("lamp-fault"), car.lamp().lit, car["Faults"]) == (["upper"], True, [])


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("lost", ["once", "always"])
def test_a_short_whose_cause_is_lost_gets_one_trial_strike_and_no_more(make, lost, restarts):
    car = make(toml(each=DETECTION, chips=ONE))
    lose_every_cause(car)
    car.board.break_lamp("upper", "overcurrent")
    car.run_for(0.5)
    if lost == "once":
        car.board.before_transfer = None
    for _ in range(12):
        car.run_for(3)
        if restarts:
            car.kill()
            car.start()

    assert (car.lamp().strikes, state(car)) == (2, "locked-out")
    assert car["Faults"] == [("upper", "overcurrent" if lost == "once" else "lamp-fault")]


def test_an_earlier_releases_lock_out_for_an_unknown_cause_gets_its_trial_strike(make):
    car = make(toml(each=NO_RETRY, chips=ONE))
    fail_once(car)
    car.stop()
    (car.state_dir / "holds.json").unlink()
    for path in car.state_dir.glob("state*.json"):
        saved = json.loads(path.read_text())
        saved["controllers"]["upper"]["lock"] = "lamp-fault"
        path.write_text(json.dumps(saved))
    car.start()
    car.run_for(6)

    assert (car.lamp().lit, car["Faults"]) == (True, [])


def burn_below_regulation(make, why, line):
    car = make(toml(each=f"{DETECTION}\n{line}"))
    car.set_brightness(50) if why == "dim" else car.board.set_temperature(-35, soak=True)
    car.run_for(0.3)
    fail_once(car)
    car.run_for(3)
    assert (car.lamp().lit, car.peek(SR1)) == (True, FAULT_RT)
    return car


@pytest.mark.parametrize("line", ["", FAULT])
@pytest.mark.parametrize("why", ["cold", "dim"])
def test_a_lamp_that_burns_below_regulation_is_lit_and_left_alone(make, why, line):
    car = burn_below_regulation(make, why, line)
    strikes = car.lamp().strikes
    assert (state(car), car["Faults"]) == ("lit", [])
    car.restart()
    car.run_for(30)
    assert (state(car), car["Faults"], car.lamp().strikes) == ("lit", [], strikes)

    car.set_power(False)
    car.set_power(True)
    car.run_for(0.01)
    assert car.lamp().lit


@pytest.mark.parametrize(("line", "strikes"), [("", 1), (FAULT, 0)])
def test_without_the_story_of_such_a_lamp_only_the_fault_pin_spares_it_a_strike(
    make, line, strikes
):
    car = burn_below_regulation(make, "dim", line)
    before = car.lamp().strikes
    car.kill()
    (car.state_dir / "holds.json").unlink()
    car.start()
    car.run_for(30)

    assert (car.lamp().strikes - before, car.lamp().lit, car["Faults"]) == (strikes, True, [])


@pytest.mark.parametrize("line", ["", FAULT])
def test_such_a_lamp_is_still_locked_out_by_an_overcurrent(make, line):
    car = burn_below_regulation(make, "dim", line)
    car.board.break_lamp("upper", "overcurrent")
    car.run_for(0.3)

    assert (state(car), car["Faults"]) == ("locked-out", [("upper", "overcurrent")])


def test_a_chip_that_has_used_up_its_retries_unseen_is_not_taken_to_burn(make):
    car = make(toml(each=DETECTION, chips=ONE))
    lose_every_cause(car)
    car.board.break_lamp("upper", "open")
    car.run_until(lambda: car.board.chip("upper").fault_pin, 15)
    car.board.repair()
    car.run_for(6)

    assert car.lamp().lit


def add_beside_fault_l(car, bit):
    """Each read of SR1 that shows FAULT_L arrives with this bit set too."""

    def hook(chip, *transfer):
        if transfer == ("read", SR1) and car.peek(SR1) & FAULT_L:
            car.board.garble(chip, lambda code: code | bit)

    car.board.before_transfer = hook


@pytest.mark.parametrize("each", [NO_RETRY, DETECTION])
def test_a_wrong_loc_l_beside_the_last_retrys_cause_locks_nothing_out(make, each):
    car = make(toml(each=each, chips=ONE))
    add_beside_fault_l(car, 0x20)
    car.board.break_lamp("upper", "open")
    car.run_until(lambda: car.board.chip("upper").fault_pin, 15)
    car.board.repair()
    car.run_for(4)

    assert (car.lamp().lit, car.raised("overcurrent")) == (True, [])


def test_an_overcurrent_just_after_an_early_retry_is_known(make):
    car = make(toml("poll_ms = 2000", DETECTION, ONE))
    car.run_for(2)
    car.board.break_lamp("upper", "open")
    car.run_for(1)
    car.board.break_lamp("upper", "overcurrent")
    car.run_for(1.1)

    assert state(car) == "locked-out"


def test_an_overcurrent_that_always_comes_with_an_overvoltage_locks_out_the_second_time(make):
    car = make(toml(each=NO_RETRY, chips=ONE))
    add_beside_fault_l(car, 0x08)
    car.board.break_lamp("upper", "overcurrent")
    car.run_for(4)

    assert state(car) == "locked-out"
