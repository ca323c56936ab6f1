"""I2C has no checksum, so no single read decides anything that lasts."""

import json

import pytest

from ccfld.service.end_overdrive import end_overdrive_on
from ccfld.simulator.spec import Readings
from support.boards import (
    BLC,
    BPWM,
    CR1,
    CR2,
    DAC,
    EMIC,
    ENABLE,
    LCOC,
    OVERDRIVE,
    POWER_DOWN,
    SR1,
    toml,
)

DETECTION = "overcurrent_detection = true"
ONE = ["DS3881"]
WRONG = {"FFh": lambda _: 0xFF, "00h": lambda _: 0x00} | {
    f"bit {bit}": lambda code, bit=bit: code ^ 1 << bit for bit in range(8)
}
every_wrong_byte = pytest.mark.parametrize("wrong", WRONG.values(), ids=WRONG)


def garble(bench, wrong, register=None, skip=0, times=1, kind="read"):
    """Returns a list that is not empty once it has happened."""
    seen, done = [], []

    def hook(chip, way, address):
        if way == kind and register in (None, address):
            seen.append(address)
            if skip < len(seen) <= skip + times:
                bench.board.garble(chip, wrong)
                done.append(address)

    bench.board.before_transfer = hook
    return done


def misdirect(bench, register, to):
    """The next write to `register` has one wrong bit in its address."""

    def hook(chip, *transfer):
        if transfer == ("write", register):
            bench.board.misdirect(chip, to)
            bench.board.before_transfer = None

    assert (register ^ to).bit_count() == 1
    bench.board.before_transfer = hook


def shadow(bench):
    return [bench.peek(register) for register in range(0xF0, 0xF8)]


def saved_lock(bench):
    return json.loads((bench.state_dir / "state.json").read_text())["controllers"]["upper"]["lock"]


@pytest.mark.parametrize("times", [1, 2, 20])
def test_ffh_from_a_dying_chip_leaves_no_lock_out_for_the_next_ignition(make, times):
    car = make(toml(each=DETECTION, chips=ONE), provisioned=False)
    light = car.light
    garble(car, WRONG["FFh"], SR1, times=times)
    car.run_for(0.3)
    car.stop()
    assert (saved_lock(car), car.raised("overcurrent")) == (None, [])

    car.board.before_transfer = None
    car.board.brown_out()
    car.start()
    assert car.light == light


@pytest.mark.parametrize("code", [0x01, 0x02, 0x20, 0x23, 0x40, 0x80, 0xE3])
def test_a_status_that_a_second_read_does_not_confirm_is_no_fault(make, code):
    car = make(toml(each=DETECTION, chips=ONE))
    done = garble(car, lambda _: code, SR1)
    car.run_for(1)
    car.set_power(False)
    car.set_power(True)
    car.run_for(0.01)

    assert (done, car.signals, car.lamp().lit) == ([SR1], [], True)


def test_one_flipped_bit_does_not_turn_a_retry_into_an_overcurrent(make):
    car = make(toml(each=DETECTION, chips=ONE))
    car.board.break_lamp("upper", "open")
    car.run_for(1)
    garble(car, WRONG["bit 5"], SR1)
    car.run_for(1)

    assert (car.raised("overcurrent"), car.controller("upper")["State"]) == ([], "retrying")


@pytest.mark.parametrize("wrong", ["FFh", "00h", "bit 0", "bit 7"])
@pytest.mark.parametrize(
    "board", [toml(chips=ONE), toml(f"{DAC}\n{ENABLE}", chips=["DS3994"])], ids=["car", "TV"]
)
def test_a_wrong_byte_at_any_read_of_a_start_changes_nothing(make, board, wrong):
    bench = make(board)
    light = bench.light
    stored = shadow(bench)
    reads = sum(transfer.kind == "read" for transfer in bench.board.transfers)
    for skip in range(reads):
        bench.kill()
        bench.board.brown_out()
        garble(bench, WRONG[wrong], skip=skip)
        bench.start()

        assert shadow(bench) == stored
        assert (bench.light, bench.signals) == (light, [])


@every_wrong_byte
def test_a_wrong_read_of_blc_is_no_reset(make, wrong):
    car = make(toml(chips=ONE))
    car.board.transfers.clear()
    done = garble(car, wrong, BLC)
    car.run_for(1)

    assert (done, car.signals, car.writes()) == ([BLC], [], [])


@pytest.mark.parametrize("skip", [0, 1])
def test_one_bit_that_fakes_seeb_costs_no_eeprom_write(make, skip):
    car = make(toml(chips=ONE), readings=Readings(blc_at_power_up=0))
    car.set_brightness(1000)
    assert car.peek(BLC) == 0x80
    car.board.brown_out()
    garble(car, WRONG["bit 7"], BLC, skip=skip)
    car.set_frequency_step(1)

    assert (car.board.eeprom_writes, car.peek(EMIC)) == (0, 0x10)


def test_a_reset_that_a_wrong_bit_has_hidden_is_found_all_the_same(make):
    readings = Readings(blc_at_power_up=0)
    car = make(toml(each=DETECTION, chips=ONE), provisioned=False, readings=readings)
    car.set_brightness(1000)
    car.board.brown_out()
    garble(car, WRONG["bit 7"], BLC)
    car.set_brightness(30)

    assert (car.peek(CR1) & 1, car.raised("controller-reset")) == (1, ["upper"])


@every_wrong_byte
def test_a_wrong_byte_does_not_keep_exec_stop_post_from_ending_overdrive(make, wrong):
    car = make(toml(OVERDRIVE, chips=ONE), start=False)
    car.board.set_temperature(-30)
    car.start()
    car.run_until(lambda: car.lamp().current > 1, 5)
    car.kill()
    garble(car, wrong)
    end_overdrive_on(car.make_host(), [car.config], car.state_dir)

    assert car.lamp().current == 1


@pytest.mark.parametrize("skip", [0, 1])
def test_first_light_does_not_write_back_a_wrong_ch1d(make, skip):
    car = make(toml(chips=ONE))
    light = car.light
    car.stop()
    car.board.brown_out()
    garble(car, WRONG["bit 5"], BLC, skip=skip)
    car.first_light()

    assert car.light == light


@every_wrong_byte
@pytest.mark.parametrize("register", [BPWM, BLC])
@pytest.mark.parametrize("killed", [False, True])
def test_a_level_that_arrives_wrong_is_put_right(make, killed, register, wrong):
    car = make(toml(chips=ONE))
    car.set_brightness(30)
    car.run_for(3)
    light = car.light
    car.set_brightness(1000)
    car.run_for(0.1)  # a level is saved at most once in 50 ms
    done = garble(car, wrong, register, kind="write")
    car.set_brightness(30)
    if killed:
        car.kill()
        car.start()
    car.run_for(0.3)

    assert (done, car.light, car.board.eeprom_writes) == ([register], light, 0)


@every_wrong_byte
def test_a_setting_that_arrives_wrong_is_not_kept_as_the_board_makers(make, wrong):
    car = make(toml(each=DETECTION, chips=ONE), provisioned=False, start=False)
    done = garble(car, wrong, CR1, kind="write")
    car.start()

    assert (done, car.peek(CR1), car.lamp().lit) == ([CR1], 0x01, True)


@every_wrong_byte
def test_a_range_that_arrives_wrong_does_not_make_our_chip_foreign(make, readings, wrong):
    car = make(toml(chips=ONE), provisioned=False, start=False, readings=readings)
    done = garble(car, wrong, CR2, kind="write")
    car.start()
    car.run_for(1)

    assert (done, car.peek(CR2), car.lamp().lit) == ([CR2], 0x0C, True)


@every_wrong_byte
def test_a_power_down_that_arrives_wrong_is_woken_from(make, readings, wrong):
    car = make(toml(POWER_DOWN, chips=ONE), readings=readings)
    before = car.light, shadow(car)
    done = garble(car, wrong, CR2, kind="write")
    car.call(car.service.sleep)
    car.call(car.service.resume)
    car.run_for(1)

    assert (done, car.light, shadow(car)) == ([CR2], *before)


@pytest.mark.parametrize(
    ("register", "to"), [(BLC, 0xF3), (BPWM, 0xF2), (EMIC, CR1), (EMIC, 0xF2), (EMIC, LCOC)]
)
def test_a_write_that_lands_in_another_register_is_undone(make, register, to):
    car = make(toml(each=DETECTION, chips=ONE), excuse="the stray write")
    before = car.light, shadow(car), car["Brightness"]
    car.set_brightness(30)
    car.set_power(False)
    car.run_for(1)
    misdirect(car, register, to)
    car.set_power(True)
    car.set_brightness(before[2])
    car.set_frequency_step(-4)
    car.set_frequency_step(0)
    car.run_for(1)

    assert car.board.before_transfer is None
    assert (car.light, shadow(car), car["Brightness"]) == before


@every_wrong_byte
def test_overdrive_whose_timer_arrives_wrong_gets_it_back(make, wrong):
    overdrive = OVERDRIVE.replace("150", "112.5").replace("300", "60")
    car = make(toml(overdrive, chips=ONE), start=False)
    car.board.set_temperature(-30, soak=True)
    done = garble(car, wrong, LCOC, kind="write")
    car.start()
    car.run_for(3)

    assert (done, car.peek(LCOC) & 0xF7) == ([LCOC], 0x10)  # 112.5% for 84 s


@pytest.mark.parametrize("wrong", ["bit 2", "bit 3", "bit 4"])
def test_one_flipped_bit_does_not_end_a_lock_out(make, wrong):
    car = make(toml(each=DETECTION, chips=ONE))
    car.board.break_lamp("upper", "overcurrent")
    garble(car, WRONG["00h"], SR1)  # so the cause is lost
    car.run_for(5)
    assert car.controller("upper")["State"] == "locked-out"
    strikes = car.lamp().strikes
    car.set_power(False)
    garble(car, WRONG[wrong], SR1)
    car.run_for(1)
    car.set_power(True)
    car.run_for(1)

    assert car.lamp().strikes == strikes


def test_one_flipped_bit_does_not_lock_out_a_lamp_whose_chip_detects_no_overcurrent(make):
    car = make(toml(each="auto_retry = false", chips=ONE))
    car.board.break_lamp("upper", "overvoltage")
    garble(car, WRONG["bit 5"], SR1)
    car.run_for(1)
    car.board.repair()
    car.run_for(5)

    assert (car.raised("overcurrent"), car.lamp().lit) == ([], True)


def test_a_tv_chip_that_was_misread_twice_running_is_not_kept_dark(make):
    tv = make(toml(f"{DAC}\n{ENABLE}", "gate_inversion = true", ["DS3994"]), start=False)
    garble(tv, WRONG["00h"], 0xFC, times=2)
    tv.start()
    tv.run_for(3)

    assert (tv.lamp().lit, tv["Faults"]) == (True, [])
