"""Brightness, cascades, overdrive and warm-up, judged by the light."""

from errno import ENXIO

import pytest
from pytest import approx  # noqa: PT013

from ccfld.hardware.ports import DacRef
from simulator.rig import BLC, BPWM, CR1, CR2, DAC, EMIC, LCOC, PWM, chip, errno_of, second

TIMER_STEP_S = 2**22 / 50_000


def test_a_chip_lights_by_itself_within_a_few_ms(rig):
    rig.board.brown_out(seconds=1)
    rig.wait(0.99)
    assert (rig.lamp.light, errno_of(rig.a.read, BLC)) == (0, ENXIO)
    rig.wait(0.015)
    assert (rig.lamp.light, rig.lamp.strikes) == (approx(0.1 * 0.35), 2)


@pytest.mark.parametrize(
    ("bpwm", "lc", "light"), [(127, 0, 1), (1, 0, 0.1), (64, 0, 0.55), (127, 31, 0.35)]
)
def test_light_is_duty_times_current(rig, bpwm, lc, light):
    rig.write((BPWM, bpwm), (BLC, 0x80 | lc))
    assert rig.lamp.light == rig.lamp.drive == rig.board.light("main") == approx(light)


@pytest.mark.parametrize(
    ("part", "eeprom", "volts", "duty"),
    [
        ("DS3988", {}, 0.2, 0.1),
        ("DS3988", {}, 1.25, 0.55),
        ("DS3988", {}, 2.5, 1),
        ("DS3988", {CR1: 0x80}, 0, 1),
        ("DS3881", {}, 1.25, 0.55),
        ("DS3994", {0xFC: 0x01}, 0.5, 1),
        ("DS3994", {CR2: 0x88}, 0.825, 0.325),
        ("DS3994", {CR2: 0x88, 0xFC: 0x01}, 0.825, 0.775),
    ],
)
def test_bright_sets_the_duty(build, part, eeprom, volts, duty):
    rig = build(chip(part, eeprom), bright_dac=DAC)
    rig.host.open_dac(DAC).drive(volts)
    assert rig.lamp.duty == approx(duty)


def test_a_dac_gives_its_nearest_voltage(build):
    coarse = DacRef("dac", 0, bits=2)
    rig = build(chip("DS3994", {CR2: 0x88}), bright_dac=coarse)
    for volts, share in ((1.5, 0.5), (9, 0.75), (-1, 0)):
        rig.host.open_dac(coarse).drive(volts)
        assert rig.lamp.duty == approx(0.1 + 0.9 * share)


def test_bpwm_overrides_a_filtered_pwm_on_bright_until_it_is_zero(build):
    rig = build(bright_pwm=PWM, bright_pwm_high_v=2.5).full()
    rig.host.open_pwm(PWM).drive(10_000, 5_000)
    assert rig.lamp.light == 1
    rig.a.write(BPWM, 0)
    assert rig.lamp.light == approx(0.55)


def test_a_receiver_follows_the_hosts_psync(build):
    rig = build(chip("DS3988", {CR1: 0x08}), psync_pwm=PWM)
    pwm = rig.host.open_pwm(PWM)
    assert (pwm.duty(), rig.lit()) == (None, [])
    for duty_ns, light in ((2_500_000, 0.5), (25_000, 0.1), (0, 0), (5_000_000, 1)):
        pwm.drive(5_000_000, duty_ns)
        rig.wait()
        assert (pwm.duty(), rig.board.light("main")) == (duty_ns / 5e6, approx(light))
    pwm.disable()
    assert (pwm.duty(), rig.lit()) == (None, [])


def test_in_a_cascade_duty_is_the_sources_and_current_is_each_chips(build):
    rig = build(chip(), second()).full()
    rig.b.write(BPWM, 1)
    assert (rig.board.lamp("b").duty, rig.board.lamp("b").current) == (1, approx(0.35))


def test_a_fresh_second_chip_is_its_own_source(build):
    rig = build(chip(), second(eeprom={})).full()
    assert rig.board.lamp("b").duty == approx(0.1)


def test_ch1d_leaves_the_clocks_running(build):
    rig = build(chip(), second())
    rig.a.write(BLC, 0xA0)
    assert (rig.lit("a"), rig.lit("b")) == ([], [1])


def test_a_receiver_waits_without_a_fault_for_a_source_that_is_powered_down(build):
    rig = build(chip(), second()).full()
    rig.b.write(BLC, 0xA0)
    rig.a.write(CR2, 0x88)
    rig.b.write(BLC, 0x80)
    rig.wait(60)
    assert (rig.lit(), rig.b.read(0xE0)) == ([], 0)
    rig.a.write(CR2, 0x08)
    rig.wait()
    assert (rig.board.lamp("b").light, rig.board.lamp("b").strikes) == (1, 2)


@pytest.mark.parametrize(
    ("cr1", "wiring", "lit"),
    [
        (0x04, {}, False),
        (0x04, {"external_lamp_clock": True}, True),
        (0x02, {}, True),
        (0x02, {"posc_ohms": 20e3}, False),
        (0x08, {}, False),
    ],
)
def test_a_lamp_needs_both_clocks(build, cr1, wiring, lit):
    assert build(chip(eeprom={CR1: cr1}), **wiring).lamp.lit == lit


def test_a_ramp_on_psync_is_no_dimming_signal(build):
    rig = build(chip(eeprom={CR1: 0x10}), second())
    assert (rig.lit("a"), rig.lit("b")) == ([1], [])


def test_stagger_of_table_3(build):
    rig = build(chip("DS3994", {CR2: 0x0C, 0xF9: 0x26, 0xFA: 0x4B, 0xFB: 0x71}))
    assert [lamp.delay_s for lamp in rig.board.lamps()] == approx([0, 1.52e-3, 3e-3, 4.52e-3])


@pytest.mark.parametrize(("ohms", "lit"), [(20e3, [1, 2, 3]), (40e3, [1, 2, 3, 4])])
def test_a_stagger_longer_than_the_cycle_is_dark(build, ohms, lit):
    # 150 steps of 40 us are 6 ms, against a cycle of 5 ms or 10 ms.
    rig = build(chip("DS3994", {CR2: 0x0C, 0xFB: 150}), posc_ohms=ohms)
    rig.wait(60)
    assert (rig.lit(), rig.board.chip("a").fault_pin) == (lit, False)


@pytest.mark.parametrize(
    ("emic", "hz"), [(0x10, 50_500), (0x70, 52_000), (0xB0, 49_000), (0x60, 50e3)]
)
def test_the_frequency_step_stays_on_its_own_chip(build, emic, hz):
    rig = build(chip(), second()).full()
    rig.a.write(EMIC, emic)
    assert (rig.board.chip("a").lamp_hz, rig.board.chip("b").lamp_hz) == (hz, 50_000)


@pytest.mark.parametrize(("lco", "current"), [(0, 1.125), (3, 1.5), (7, 2)])
@pytest.mark.parametrize("clears", [False, True])
def test_overdrive_ends_on_its_timer(build, lco, current, clears):
    rig = build(readings={"lcoe_clears_on_expiry": clears}).full()
    rig.a.write(LCOC, 0x28 | lco)
    rig.wait(2 * TIMER_STEP_S - 0.1)
    assert rig.lamp.light == current
    rig.wait(3600)
    assert rig.lamp.light == 1
    assert rig.board.chip("a").overdrive_seconds == approx(2 * TIMER_STEP_S)
    assert rig.a.read(LCOC) == (0x20 if clears else 0x28) | lco


@pytest.mark.parametrize("restarts", [False, True])
def test_rewriting_lcoc_may_restart_the_timer(build, restarts):
    rig = build(readings={"rewrite_restarts_overdrive_timer": restarts}).full()
    rig.a.write(LCOC, 0x1B)
    rig.wait(60)
    rig.a.write(LCOC, 0x1A)
    rig.wait(3600)
    assert rig.board.chip("a").overdrive_seconds == approx(TIMER_STEP_S + 60 * restarts)


def test_the_timer_counts_stepped_cycles_and_starts_again_when_lcoe_rises(rig):
    rig.full().write((EMIC, 0xF0), (LCOC, 0x18))
    rig.wait(3600)
    rig.write((LCOC, 0x10), (LCOC, 0x18))
    rig.wait(3600)
    assert rig.board.chip("a").overdrive_seconds == approx(2 * TIMER_STEP_S / 0.96)


def cold_start(rig, celsius, lcoc):
    rig.board.set_temperature(celsius, soak=True)
    rig.full().a.write(LCOC, lcoc)
    return rig


def test_warm_up_meets_the_published_point(rig):
    cold_start(rig, -20, 0xFB).wait(240)
    assert rig.lamp.light == approx(0.40, abs=0.005)


@pytest.mark.parametrize(("lcoc", "minutes"), [(0x00, 19.9), (0xFB, 8.2), (0xFF, 5.0)])
def test_time_to_80_percent_at_minus_30(rig, lcoc, minutes):
    cold_start(rig, -30, lcoc).wait(60 * (minutes - 0.1))
    assert rig.lamp.light < 0.8
    rig.wait(60 * 0.2)
    assert rig.lamp.light > 0.8


def test_a_lamp_at_20_degrees_gives_all_its_light(rig):
    assert cold_start(rig, 20, 0).lamp.light == 1


def test_looking_does_not_change_the_warm_up(build):
    watched, alone = cold_start(build(), -30, 0x1F), cold_start(build(), -30, 0x1F)
    lights = []
    for _ in range(300):
        watched.wait(1)
        alone.wait(1)
        lights.append(watched.lamp.light)
    assert lights[-1] == alone.lamp.light


def test_lamps_cool_while_the_host_sleeps(rig):
    rig.board.set_temperature(-10)
    rig.enable.set(False)
    assert rig.lamp.temperature_c == approx(25, abs=0.1)
    rig.clock.suspend(4 * 3600)
    assert rig.lamp.temperature_c == approx(-10)
