"""Faults that strike in the middle of a pass, or on top of one another."""

import errno

import pytest

from ccfld.dbus.errors import BusError
from ccfld.service.end_overdrive import end_overdrive_on
from ccfld.simulator.spec import Readings
from support.boards import (
    BLC,
    BPWM,
    CR2,
    DAC,
    ENABLE,
    LCOC,
    OVERDRIVE,
    POWER_DOWN,
    PSYNC,
    SR1,
    Bench,
    toml,
)

DETECTION = "overcurrent_detection = true"
POWER_DOWN_RESETS = Readings(power_down_resets_brightness=True)


@pytest.fixture
def make(tmp_path):
    benches = []

    def make(text, **options):
        benches.append(Bench(text, tmp_path, **options))
        return benches[-1]

    yield make
    for bench in benches:
        bench.kill()


def once_before(bench, kind, register, act, skip=0):
    """Act just before the first such transfer, or after letting `skip` of them pass."""
    left = [skip]

    def hook(_, *transfer):
        if transfer == (kind, register):
            left[0] -= 1
            if left[0] == -1:
                act()

    bench.board.before_transfer = hook


def test_a_supply_dip_that_ends_within_one_pass_is_reported(make):
    car = make(toml(chips=["DS3881"]))
    car.start()
    car.board.set_supply(6)
    once_before(car, "read", SR1, lambda: car.board.set_supply(12), skip=2)
    car.clear_faults()
    car.run_for(0.5)

    assert (car.raised("supply-low"), car["Faults"]) == (["upper"], [])


def test_a_reset_during_the_test_of_seeb_does_not_make_a_late_chip_foreign(make):
    car = make(toml(chips=["DS3881"]))
    car.board.set_reachable("upper", False)
    car.start()
    car.board.set_reachable("upper", True)
    once_before(car, "read", BLC, car.board.brown_out, skip=2)
    car.run_for(0.6)

    assert (car.raised("wrong-device"), car["State"]) == ([], "lit")


def test_glitches_on_bpwm_and_blc_do_not_make_a_late_chip_foreign(make):
    car = make(toml(chips=["DS3881"]))
    car.board.set_reachable("upper", False)
    car.start()
    car.board.set_reachable("upper", True)
    once_before(car, "read", BPWM, lambda: car.board.fail_transfers(4, errno.EIO))
    car.run_for(0.6)

    assert (car.raised("wrong-device"), car["State"]) == ([], "lit")


def killed_in_overdrive(make):
    car = make(toml(OVERDRIVE, chips=["DS3881"]))
    car.board.set_temperature(-30)
    car.start()
    car.run_until(lambda: car.lamp().current > 1, 5)
    car.kill()
    return car


def test_overdrive_that_was_read_just_before_a_reset_is_not_blamed_on_the_eeprom(make):
    car = killed_in_overdrive(make)
    once_before(car, "read", BPWM, car.board.brown_out)
    car.start()

    assert car.raised("needs-provisioning") == []


def test_a_write_to_the_eeprom_is_owned_up_to_even_if_a_second_reset_cuts_it_short(make):
    car = make(toml(POWER_DOWN, chips=["DS3881"]))
    car.start()

    def reset_now_and_at_the_next_read():
        car.board.brown_out()
        car.board.before_transfer = reset_again

    def reset_again(*_):
        car.board.brown_out()
        car.board.before_transfer = None

    once_before(car, "write", CR2, reset_now_and_at_the_next_read)
    car.call(car.service.sleep)

    assert (car.board.eeprom_writes, car.raised("needs-provisioning")) == (1, ["upper"])


def test_power_down_that_went_into_the_eeprom_is_noticed_on_a_slow_bus(make):
    car = make(toml(POWER_DOWN, chips=["DS3881"]))
    car.start()
    car.board.set_bus_delay(0.025)
    once_before(car, "write", CR2, car.board.brown_out)
    car.call(car.service.sleep)

    assert (car.board.eeprom_writes, car.raised("needs-provisioning")) == (1, ["upper"])


def test_a_power_down_that_fails_but_lands_raises_nothing(make):
    car = make(toml(POWER_DOWN), readings=POWER_DOWN_RESETS)
    car.start()
    once_before(car, "write", CR2, lambda: car.board.fail_transfers(1, errno.EIO, landed=True))
    car.call(car.service.sleep)

    assert (car.light, car.signals) == (0, [])


def test_one_write_that_takes_a_second_to_time_out_is_retried(make):
    car = make(toml())
    car.start()

    def time_out():
        car.clock.advance(1.01)
        car.board.fail_transfers(1, errno.ETIMEDOUT)

    once_before(car, "write", BPWM, time_out)
    car.set_brightness(1000)

    assert (car.light, car.signals) == (pytest.approx(1), [])


def test_exec_stop_post_owns_up_to_a_write_to_the_eeprom(make):
    car = killed_in_overdrive(make)
    once_before(car, "write", LCOC, car.board.brown_out)
    [line] = end_overdrive_on(car.make_host(), [car.config], car.state_dir)

    assert car.board.eeprom_writes == 1
    assert "ccflctl provision" in line


def test_overdrive_after_a_sleep_without_warning_is_charged_to_a_killed_daemon(make):
    car = make(toml(OVERDRIVE, chips=["DS3881"]))
    car.board.set_temperature(-30)
    car.start()
    car.run_until(lambda: car.lamp().current > 1, 5)
    car.clock.suspend(3600)
    car.board.brown_out()
    car.run_until(lambda: car.lamp().current > 1, 5)
    car.kill()
    car.start()
    car.run_for(5)

    assert car.lamp().current <= 1


def test_the_age_of_this_boots_file_does_not_pass_for_overdrives_rest(make):
    car = make(toml(OVERDRIVE, chips=["DS3881"]))
    car.board.set_temperature(-30)
    car.start()
    car.run_for(2)
    old = (car.state_dir / "holds.json").read_bytes()
    car.clock.suspend(3600)
    car.run_for(5)
    car.run_until(lambda: car.lamp().current > 1, 5)
    car.kill()
    (car.state_dir / "holds.json").write_bytes(old)  # as if none of its facts had changed since
    car.start()
    car.run_for(5)

    assert car.lamp().current <= 1


@pytest.mark.parametrize("wiring", [PSYNC, DAC])
def test_a_chip_that_resets_while_off_and_unwatched_burns_at_its_dimmest(make, wiring):
    car = make(toml(wiring, chips=["DS3881"]))
    car.start()
    car.set_power(False)
    car.board.brown_out()
    car.clock.suspend(60)

    assert 0 < car.lamp().duty < 0.02


def test_the_source_stays_up_in_sleep_while_a_receiver_cannot_be_darkened(make):
    car = make(toml(POWER_DOWN))
    car.start()
    car.board.set_reachable("lower", False)
    car.call(car.service.sleep)

    assert (car.lamp("upper").lit, car.peek(CR2) & 0x80, car.board.misuse) == (False, 0, [])


@pytest.mark.parametrize("reachable", [True, False])
def test_psync_is_not_driven_against_a_chip_that_a_reset_has_made_a_source(make, reachable):
    car = make(toml(PSYNC), provisioned=False)
    car.start()
    car.board.brown_out("lower")
    car.board.set_reachable("lower", reachable)
    car.fade_brightness(900, 500)
    car.run_for(1)

    assert car.board.misuse == []


def test_psync_follows_the_level_while_a_provisioned_receiver_is_away(make):
    car = make(toml(PSYNC))
    car.start()
    car.board.set_reachable("lower", False)
    car.run_for(1)
    car.set_brightness(1000)

    assert car.light == pytest.approx(1)


def test_the_enable_line_does_not_restrike_a_locked_out_lamp_whose_chip_is_away(make):
    car = make(toml(ENABLE, each=DETECTION))
    car.start()
    car.board.break_lamp("lower", "overcurrent")
    car.run_for(0.5)
    strikes = car.lamp("lower").strikes
    car.board.set_reachable("lower", False)
    with pytest.raises(BusError, match="lower"):
        car.set_power(False)
    car.set_power(True)
    car.run_for(1)

    assert car.lamp("lower").strikes == strikes


def test_a_lamp_without_clocks_does_not_prove_itself_healthy(make):
    car = make(toml(each=DETECTION))
    car.start()
    car.board.break_lamp("lower", "overcurrent")
    car.run_for(0.5)
    car.board.brown_out("upper", 10)
    car.board.set_supply(6)
    car.board.set_supply(12)
    car.run_for(5)

    assert ("lower", "overcurrent") in car["Faults"]


def test_gates_that_have_not_been_read_are_not_enabled(make):
    text = toml(f"{DAC}\n{ENABLE}", each="gate_inversion = true", chips=["DS3994"])
    tv = make(text, provisioned=False)
    tv.start()
    tv.kill()
    tv.board.set_reachable("upper", False)
    tv.start()
    tv.run_for(1)

    assert (tv.light, tv.board.misuse, tv["State"]) == (0, [], "fault")
