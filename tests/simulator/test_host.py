"""Claims, bus faults, hooks, death, and bad arguments."""

import errno
import math

import pytest

from ccfld.hardware.ports import BusRef, ClaimedError, LineRef
from ccfld.simulator.host import Killed
from simulator.rig import (
    BLC,
    BPWM,
    BUS,
    CR1,
    DAC,
    ENABLE,
    FAULT,
    LUXMETER,
    PWM,
    SR1,
    THERMOMETER,
    chip,
    errno_of,
    second,
)


def test_a_second_process_is_refused_until_the_first_lets_go(rig):
    rival = rig.new_host()
    with pytest.raises(ClaimedError):
        rival.open_device(BUS, 0x50)
    assert errno_of(rival.open_output, ENABLE) == errno.EBUSY
    rig.a.close()
    assert rival.open_device(BUS, 0x50).read(BLC) == 0x1F
    assert errno_of(rig.a.read, BLC) == errno.EBADF


def test_what_is_not_on_the_board(rig):
    host = rig.host
    assert {
        errno_of(host.open_device, BusRef("path", "/dev/i2c-9"), 0x50),
        errno_of(host.open_input, LineRef("other"), print),
        errno_of(host.open_output, FAULT),
        errno_of(host.open_pwm, PWM),
        errno_of(host.open_dac, DAC),
        errno_of(host.open_sensor, THERMOMETER._replace(value="other")),
        errno_of(host.open_led, "backlight", print),
    } == {errno.ENOENT}
    assert errno_of(rig.b.read, BLC) == errno.ENXIO


@pytest.mark.parametrize("keeps", [False, True])
def test_a_killed_host_leaves_its_pwm_running_and_its_claims_free(build, keeps):
    readings = {"released_output_keeps_level": keeps}
    rig = build(chip("DS3988", {CR1: 0x08}), psync_pwm=PWM, readings=readings)
    pwm = rig.host.open_pwm(PWM)
    pwm.drive(5_000_000, 2_500_000)
    rig.enable.set(False)
    rig.host.kill()
    rig.wait()
    assert rig.lamp.light == (0 if keeps else 0.5)
    for use in (pwm.duty, rig.enable.is_active, lambda: rig.a.read(CR1)):
        with pytest.raises(Killed):
            use()
    with pytest.raises(Killed):
        rig.host.open_device(BUS, 0x50)
    heir = rig.new_host()
    assert heir.open_device(BUS, 0x50).read(CR1) == 0x08
    assert heir.open_output(ENABLE).is_active() != keeps


@pytest.mark.parametrize("landed", [False, True])
def test_a_failed_write_may_have_landed(build, landed):
    rig = build(chip(), second())
    rig.board.fail_transfers(2, errno.ETIMEDOUT, "a", landed=landed)
    assert rig.b.read(BPWM) == 0
    assert [errno_of(rig.a.write, BPWM, 9) for _ in range(2)] == [errno.ETIMEDOUT] * 2
    assert rig.a.read(BPWM) == (9 if landed else 0)


def test_a_failed_read_that_landed_loses_the_latches(rig):
    rig.board.break_lamp("a", "open")
    rig.wait(60)
    rig.board.fail_transfers(1, errno.EIO, landed=True)
    assert (errno_of(rig.a.read, SR1), rig.a.read(SR1)) == (errno.EIO, 0x01)


def test_an_unreachable_chip_burns_on(rig):
    rig.full().board.set_reachable("a", False, errno.EREMOTEIO)
    assert (errno_of(rig.a.write, BPWM, 1), rig.lamp.light) == (errno.EREMOTEIO, 1)
    rig.board.set_reachable("a", True)
    assert rig.a.read(BPWM) == 127


def test_handles_do_not_survive_their_adapter(rig):
    rig.board.remove_adapter(BUS)
    assert errno_of(rig.host.open_device, BUS, 0x50) == errno.ENOENT
    rig.board.restore_adapter(BUS)
    assert errno_of(rig.a.read, BLC) == errno_of(rig.b.read, BLC) == errno.ENODEV
    assert rig.host.open_device(BUS, 0x50).read(BLC) == 0x1F


def test_a_kernel_driver_holds_the_address(rig):
    rig.board.bind_driver("a", True)
    assert errno_of(rig.host.open_device, BUS, 0x50) == errno.EBUSY


def test_transfers_are_delayed_and_logged(rig):
    rig.board.set_bus_delay(1)
    rig.a.write(BPWM, 5)
    rig.a.read(BLC)
    assert list(rig.board.transfers) == [
        (pytest.approx(1.01), "a", "write", BPWM, 5),
        (pytest.approx(2.01), "a", "read", BLC, 0x1F),
    ]


def test_light_can_be_traced_between_writes(rig):
    trace = []
    rig.board.on_change = lambda: trace.append(rig.lamp.light)
    rig.full().enable.set(False)
    rig.board.set_lux(3)
    assert trace == [0.1, 1, 0, 0]


def test_a_hook_can_reset_the_chip_or_kill_the_host_before_a_transfer(rig):
    rig.full().board.before_transfer = lambda name, kind, register: rig.board.brown_out(name)
    assert rig.a.read(BLC) == 0x1F
    rig.board.before_transfer = lambda *_: rig.host.kill()
    with pytest.raises(Killed):
        rig.a.write(BPWM, 9)
    assert rig.board.chip("a").peek(BPWM) == 0


def test_sensors_read_the_surroundings_or_fail(rig):
    thermometer, luxmeter = map(rig.host.open_sensor, (THERMOMETER, LUXMETER))
    rig.board.set_temperature(-5)
    rig.board.set_lux(12)
    rig.board.fail_sensor("temperature", errno.EIO)
    assert (errno_of(thermometer.read), luxmeter.read()) == (errno.EIO, 12)
    rig.board.fail_sensor("temperature", None)
    assert thermometer.read() == -5


@pytest.mark.parametrize(
    ("method", "arguments", "words"),
    [
        ("lamp", ["z"], "no chip 'z'; choose from a"),
        ("lamp", ["a", 2], "no lamp on a at channel '2'; choose from 1"),
        ("light", ["z"], "no panel 'z'; choose from main"),
        ("break_lamp", ["a", "melt"], "choose from open, no-strike"),
        ("brown_out", ["a", -1], "from 0 up"),
        ("set_temperature", [math.nan], "finite"),
        ("set_supply", [math.inf], "finite"),
        ("fail_sensor", ["rain", 5], "choose from temperature, light"),
        ("remove_adapter", [BusRef("path", "x")], "choose from /dev/i2c-1"),
        ("replace", ["a", b"x"], "256 bytes"),
    ],
)
def test_bad_arguments_say_what_would_do(rig, method, arguments, words):
    with pytest.raises(ValueError, match=words):
        getattr(rig.board, method)(*arguments)
    assert rig.lamp.lit


@pytest.mark.parametrize(
    ("chips", "words"),
    [
        ([chip(lamps=2)], "1 to 1 lamps"),
        ([chip(eeprom={BLC: 0})], "F0h to FFh"),
        ([chip(), chip(name="b")], "same address"),
        ([chip(), chip(address=0x51)], "name of its own"),
    ],
)
def test_a_board_that_cannot_be_built(build, chips, words):
    with pytest.raises(ValueError, match=words):
        build(*chips)
