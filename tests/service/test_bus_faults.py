"""Chips that reset, and an I2C bus that fails."""

import errno
import itertools

import pytest

from ccfld.dbus.errors import BusError
from ccfld.service.errors import HARDWARE
from support.boards import BLC, CR1, EMIC, toml

ERRNOS = "ENXIO EREMOTEIO EIO EAGAIN ETIMEDOUT EBUSY ESHUTDOWN EOPNOTSUPP EBADMSG EPROTO ENODEV"
every_errno = pytest.mark.parametrize("code", [getattr(errno, name) for name in ERRNOS.split()])


def at_transfer(bench, number, act):
    """Act just before that transfer from now, and return a list that says if it came about."""
    count, acted = itertools.count(), []

    def hook(*_):
        if next(count) == number:
            acted.append(act())

    bench.board.before_transfer = hook
    return acted


@pytest.mark.parametrize("provisioned", [True, False])
@pytest.mark.parametrize("seconds", [0, 0.2])
@pytest.mark.parametrize("chip", ["upper", "lower", None])
def test_a_reset_is_restored_within_500_ms_and_told_once(
    make, readings, chip, seconds, provisioned
):
    car = make(provisioned=provisioned, readings=readings)
    car.set_brightness(137)
    light = car.light
    car.board.brown_out(chip, seconds)
    car.run_for(seconds + 0.5)
    assert [lamp.light for lamp in car.board.lamps()] == [light, light]

    car.run_for(2)
    assert sorted(car.raised("controller-reset")) == ([chip] if chip else ["lower", "upper"])
    assert len(car.signals) == 2 * len(car.raised("controller-reset"))
    assert (car["Faults"], car.board.eeprom_writes) == ([], 0)


def test_a_cascade_comes_back_source_first(make):
    car = make(provisioned=False)
    car.board.brown_out()
    car.board.transfers.clear()
    car.run_for(0.5)

    last_blc = {chip: n for n, (chip, register, _) in enumerate(car.writes()) if register == BLC}
    assert last_blc["upper"] < last_blc["lower"]


@pytest.mark.parametrize("number", range(15))
def test_no_write_of_ours_hides_a_reset(make, number):
    car = make(toml(each="overcurrent_detection = true"), provisioned=False)
    acted = at_transfer(car, number, car.board.brown_out)
    for level in 10, 150, 40, 41:
        car.set_brightness(level)
    car.run_for(0.5)

    assert acted
    assert (car.peek(CR1), car.peek(CR1, "lower"), car.board.eeprom_writes) == (0x01, 0x0D, 0)
    assert car.lamp("upper").light == car.lamp("lower").light > 0.005


def test_a_reset_inside_the_guard_is_owned_up_to_and_the_lamp_is_lit(make):
    car = make(excuse="the one write that cannot be guarded")
    light = car.light

    def hook(chip, kind, register):
        if (kind, register) == ("write", EMIC) and not car.board.eeprom_writes:
            car.board.brown_out(chip)

    car.board.before_transfer = hook
    car.set_frequency_step(2)
    car.run_for(1)

    assert (car.board.eeprom_writes, car.light) == (1, light)
    assert car["Faults"] == [("upper", "needs-provisioning")]


@every_errno
@pytest.mark.parametrize("landed", [False, True])
def test_one_failed_transfer_is_retried_and_raises_nothing(make, code, landed):
    for number in range(4):
        car = make()
        at_transfer(car, number, lambda c=car: c.board.fail_transfers(1, code, landed=landed))
        car.set_brightness(0)
        assert car.light == pytest.approx(0.35 / 127)
        car.run_for(1)
        assert car.signals == []


@every_errno
def test_a_chip_that_stays_away_is_unreachable_and_is_taken_back(car, code):
    car.board.set_reachable("upper", False, code)
    with pytest.raises(BusError) as failure:
        car.set_brightness(1000)
    car.run_for(5)
    assert failure.value.name == HARDWARE
    assert (car["Faults"], car["State"]) == ([("upper", "unreachable")], "fault")
    assert (car["Brightness"], car["ActualBrightness"]) == (1000, 800)

    car.board.set_reachable("upper", True)
    car.run_for(0.3)
    assert car.light == pytest.approx(1)
    assert car.signals == [("upper", "unreachable", True), ("upper", "unreachable", False)]


def test_a_receiver_that_is_away_does_not_stop_the_rest(car):
    car.board.set_reachable("lower", False)
    car.run_for(1)
    car.set_brightness(1000)

    assert (car.lamp("upper").light, car["State"]) == (pytest.approx(1), "degraded")


@pytest.mark.parametrize("how", ["absent", "no adapter", "a kernel driver"])
def test_a_chip_that_was_missing_at_start_is_taken_when_it_comes(make, how):
    car = make(toml(chips=["DS3881"]), start=False)
    bus = car.config.display["main"].controller[0].bus
    present = {
        "absent": lambda there: car.board.set_reachable("upper", there),
        "no adapter": lambda there: (
            car.board.restore_adapter(bus) if there else car.board.remove_adapter(bus)
        ),
        "a kernel driver": lambda there: car.board.bind_driver("upper", not there),
    }[how]
    present(False)
    car.start()
    assert car["Faults"] == [("upper", "unreachable")]

    car.run_for(10)
    present(True)
    car.run_for(0.3)
    assert (car["Faults"], car["ActualBrightness"]) == ([], 800)
    assert car.light > 0.5


def test_an_adapter_that_comes_back_is_looked_up_afresh(car):
    bus = car.config.display["main"].controller[0].bus
    car.board.remove_adapter(bus)
    car.board.restore_adapter(bus)  # the old handles are dead for good
    car.run_for(1)
    car.set_brightness(1000)

    assert (car.light, car["Faults"]) == (pytest.approx(1), [])
