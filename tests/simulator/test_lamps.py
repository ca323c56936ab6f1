"""Lamps that are not what a configuration says, and the photodiode that sees them."""

import errno
from math import exp
from statistics import fmean, stdev

import pytest

from ccfld.hardware.ports import SensorRef
from ccfld.simulator.spec import LampSpec, PhotodiodeSpec
from simulator.rig import BLC, BPWM, PWM, RECEIVER, chip, errno_of, second

PHOTODIODE = SensorRef("lamp_light", "iio", "tsl2591")
SOFT_START = 16 * 200 / 50_000  # of the rig's dimming cycle


@pytest.fixture
def watched(build):
    def make(**flaws):
        rig = build(lamp_light_sensor=PHOTODIODE, photodiode=PhotodiodeSpec(**flaws)).full()
        return rig, rig.host.open_sensor(PHOTODIODE).read

    return make


def test_lamps_may_be_unequal_and_may_age(build):
    rig = build(chip(), second(), lamps=LampSpec(outputs=(1, 0.8))).full()
    rig.b.write(BLC, 0x80)
    assert [lamp.light for lamp in rig.board.lamps()] == pytest.approx([1, 0.8])

    rig.board.set_lamps("main", LampSpec(outputs=(0.75,)))
    assert rig.board.light("main") == pytest.approx(0.75)
    assert rig.lamp.drive == 1


def test_another_efficiency_law_and_self_heating(build):
    lamps = LampSpec(efficiency=((-20, 0.2), (20, 1)), self_heating_c=20, time_constant_s=100)
    rig = build(lamps=lamps).full()
    rig.board.set_temperature(-20, soak=True)
    assert rig.lamp.light == pytest.approx(0.2)

    rig.wait(100)
    assert rig.lamp.light == pytest.approx(0.2 + 0.4 * (1 - exp(-1)))


def test_a_change_of_lamps_keeps_their_temperature(rig):
    rig.full().wait(500)
    before_c = rig.lamp.temperature_c
    rig.board.set_lamps("main", LampSpec(time_constant_s=10))

    assert rig.lamp.temperature_c == pytest.approx(before_c)


def test_light_need_not_be_linear_in_current(build):
    rig = build(lamps=LampSpec(current_exponent=1.5)).full()
    rig.write((BLC, 0x80 | 31))

    assert rig.lamp.light == pytest.approx(0.35**1.5)


@pytest.mark.parametrize(
    ("shortest", "duties"),
    [
        ("soft-start", [SOFT_START, SOFT_START + (1 - SOFT_START) * 3 / 126, 1]),
        ("soft-start-clamped", [SOFT_START, SOFT_START, 1]),
    ],
)
def test_the_shortest_burst_may_be_one_soft_start(build, shortest, duties):
    rig = build(lamps=LampSpec(shortest_burst=shortest)).full()
    for code, duty in zip((1, 4, 127), duties, strict=True):
        rig.write((BPWM, code))
        assert rig.lamp.duty == pytest.approx(duty)


def test_a_receiver_stretches_a_short_pulse_to_one_soft_start(build):
    lamps = LampSpec(shortest_burst="soft-start")
    rig = build(chip(eeprom=RECEIVER), psync_pwm=PWM, external_lamp_clock=True, lamps=lamps)
    rig.host.open_pwm(PWM).drive(5_000_000, 50_000)

    assert rig.lamp.duty == pytest.approx(SOFT_START)


def test_the_photodiode_reads_2000_at_full_light(watched):
    rig, read = watched()
    assert read() == 2000
    rig.write((BPWM, 1))
    assert read() == pytest.approx(200)


def test_a_slow_photodiode_remembers_what_came_between_two_readings(watched):
    rig, read = watched(lag_s=0.5)
    rig.wait(10)
    rig.write((BPWM, 1))
    rig.wait(0.5)

    assert read() == pytest.approx(200 + 1800 * exp(-1))


def test_its_noise_is_seeded_and_it_may_count_in_steps(watched):
    def readings(seed):
        _, read = watched(noise=0.02, resolution=5, seed=seed)
        return [read() for _ in range(400)]

    assert readings(1) == readings(1) != readings(2)
    assert fmean(readings(1)) == pytest.approx(2000, rel=0.005)
    assert stdev(readings(1)) == pytest.approx(40, rel=0.15)
    assert {reading % 5 for reading in readings(1)} == {0}


def test_it_may_stick_go_blind_die_and_recover(watched):
    rig, read = watched()
    rig.board.set_photodiode("main", PhotodiodeSpec(state="stuck"))
    rig.write((BPWM, 1))
    assert read() == 2000
    rig.board.set_photodiode("main", PhotodiodeSpec(state="blind"))
    assert read() == 0
    rig.board.set_photodiode("main", PhotodiodeSpec(state="dead"))
    assert errno_of(read) == errno.EIO
    rig.board.set_photodiode("main", PhotodiodeSpec())
    assert read() == pytest.approx(200)
