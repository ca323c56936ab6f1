"""Every write is read back within its pass, and every register in turn while idle."""

import pytest

from ccfld.simulator.spec import Readings
from support.boards import BLC, BPWM, CR1, DAC, ENABLE, LCOC, OVERDRIVE, each_chip, toml

DETECTION = "overcurrent_detection = true"
ONE = ["DS3881"]
REGISTERS = (BPWM, BLC, *range(0xF0, 0xF8))
EDID = bytes.fromhex("00ffffffffffff00").ljust(256, b"\x21")
SPD = bytes.fromhex("92110b02").ljust(256, b"\xa9")


def registers(bench, name="upper"):
    return [bench.peek(register, name) for register in REGISTERS]


def spoil_writes(bench, register, spoil, times=1):
    """Returns a list that counts the writes that have been spoilt."""
    done = []

    def hook(chip, *transfer):
        if transfer == ("write", register) and len(done) < times:
            done.append(spoil(chip))

    bench.board.before_transfer = hook
    return done


def test_a_wrong_bit_in_bpwm_is_put_right_before_the_call_returns(make):
    car = make(toml(chips=ONE))
    done = spoil_writes(car, BPWM, lambda chip: car.board.garble(chip, lambda code: code ^ 0x40))
    car.set_brightness(0)

    assert (len(done), car.peek(BPWM)) == (1, 1)


def test_a_spoilt_ch1d_leaves_no_lamp_burning_in_sleep(car):
    done = spoil_writes(car, BLC, lambda chip: car.board.garble(chip, lambda code: code ^ 0x20))
    car.call(car.service.sleep)

    assert (len(done), car.light) == (1, 0)


@pytest.mark.parametrize("poll_ms", [250, 400, 1400, 2000])
@pytest.mark.parametrize("name", ["upper", "lower"])
def test_an_upset_in_any_register_is_mended_within_3_s(make, name, poll_ms):
    car = make(toml(f"poll_ms = {poll_ms}", DETECTION), excuse="LCOE may rise on a trimmed lamp")
    before = registers(car, name), car.light
    for register in REGISTERS:
        for bit in range(8) if poll_ms == 250 else [0]:
            car.board.upset(name, register, car.peek(register, name) ^ 1 << bit)
            car.run_for(3)

            assert (registers(car, name), car.light) == before
    assert (car.board.eeprom_writes, car.raised("wrong-device")) == (0, [])


def test_overdrive_that_is_upset_before_its_timer_can_have_ended_comes_back(make):
    car = make(toml(OVERDRIVE, chips=ONE), start=False)
    car.board.set_temperature(-30, soak=True)
    car.start()
    car.run_for(10)
    lcoc = car.peek(LCOC)
    car.board.upset("upper", LCOC, lcoc & ~0x08)
    car.run_for(3)

    assert car.peek(LCOC) == lcoc > 0


@pytest.mark.parametrize(("register", "bit"), [(BPWM, 0x01), (BLC, 0x80), (CR1, 0x01)])
def test_an_upset_ends_no_lock_out(make, register, bit):
    car = make(toml(each=DETECTION, chips=ONE))
    car.board.break_lamp("upper", "overcurrent")
    car.run_for(0.3)
    car.board.repair()
    car.board.upset("upper", register, car.peek(register) ^ bit)
    car.run_for(20)

    assert (car.lamp().lit, car["Faults"]) == (False, [("upper", "overcurrent")])


@pytest.mark.parametrize("level", [30, 900])
def test_a_write_that_lands_in_the_next_register_does_not_make_our_chip_foreign(make, level):
    car = make(toml(chips=ONE), excuse="the stray write")
    car.set_brightness(level)
    before = registers(car)
    car.set_brightness(500)
    done = spoil_writes(car, BPWM, lambda chip: car.board.misdirect(chip, BLC))
    car.set_brightness(level)

    assert (len(done), registers(car), car.raised("wrong-device")) == (1, before, [])


@pytest.mark.parametrize("restarted", [False, True])
@pytest.mark.parametrize("contents", [EDID, SPD, b"\xff" * 256], ids=["EDID", "SPD", "blank"])
def test_another_devices_signature_is_never_repaired(make, contents, restarted):
    car = make(toml(chips=ONE))
    car.run_for(1)
    car.board.replace("upper", contents)
    car.board.transfers.clear()
    if restarted:
        car.kill()
        car.start()
    car.run_for(5)

    assert (car.writes(), car["Faults"]) == ([], [("upper", "wrong-device")])


def test_broken_reserved_bits_are_not_repaired_in_the_next_boot(make):
    car = make(toml(chips=ONE))
    car.run_for(1)
    car.stop()
    car.board.upset("upper", CR1, 0x40)
    car.clock.boot_name = "the next"
    car.start()

    assert car["Faults"] == [("upper", "wrong-device")]


def test_a_claim_that_strays_into_the_eeprom_is_reported_and_costs_no_light(make):
    makers = each_chip(eeprom={0xF3: 0x66, 0xF5: 0x0C})
    car = make(toml(chips=ONE), change_spec=makers, start=False, excuse="the stray write")
    spoil_writes(car, BLC, lambda chip: car.board.misdirect(chip, 0xF3))
    car.start()
    assert (car.board.eeprom_writes, car.peek(0xF3), car.lamp().lit) == (1, 0x66, True)

    car.stop()
    car.board.brown_out()
    car.clock.boot_name = "the next"
    car.start()
    assert (car["Faults"], car.lamp().lit) == ([("upper", "needs-provisioning")], True)


@pytest.mark.parametrize("times", [2, 4])
def test_spoilt_claims_under_pdn_do_not_pass_for_a_hold_for_ever(make, times):
    car = make(toml(ENABLE, chips=ONE), readings=Readings(0x00, True))
    done = spoil_writes(car, BLC, lambda chip: car.board.garble(chip, lambda _: 0x00), times)
    hook = car.board.before_transfer
    car.board.before_transfer = lambda *t: car.peek(BLC) & 0x80 or hook(*t)  # claims alone
    car.set_power(False)
    car.run_for(5)
    assert (len(done), car.peek(BLC) & 0x80) == (times, 0x80)
    car.board.brown_out()
    car.run_for(0.5)

    assert car.raised("controller-reset") == ["upper"]


def test_a_tv_chips_settings_are_all_read_within_3_s(make):
    tv = make(toml(f"{DAC}\npoll_ms = 1000", chips=["DS3994"]))
    tv.board.transfers.clear()
    tv.run_for(3)

    assert {t.register for t in tv.board.transfers} == {0xF4, 0xF5, *range(0xF8, 0xFD)}


@pytest.mark.parametrize("register", [0xF1, 0xF3, CR1, 0xF5, 0xF6])
def test_a_chip_that_was_identified_in_this_boot_is_repaired_after_a_restart(make, register):
    car = make(toml(chips=ONE), change_spec=each_chip(eeprom={0xF1: 0x32, 0xF5: 0x0C}))
    car.run_for(0.3)
    before = registers(car), car.light
    car.kill()
    car.board.upset("upper", register, 0x6F)
    car.start()

    assert (registers(car), car.light, car["Faults"]) == (*before, [])


def test_first_light_repeats_a_write_that_arrives_wrong(make):
    car = make(toml(chips=ONE))
    car.set_brightness(0)
    car.stop()
    car.board.brown_out()
    done = spoil_writes(car, BPWM, lambda chip: car.board.garble(chip, lambda code: code ^ 0x40))
    car.first_light()

    assert (len(done), car.peek(BPWM)) == (1, 1)
