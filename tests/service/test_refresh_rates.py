"""A TV whose refresh rate changes, one whose chip is silent at boot, and one with a dead lamp."""

import math
from contextlib import closing

import pytest

from ccfld.config.files import FileError
from ccfld.dbus.errors import INVALID_ARGS, BusError
from ccfld.resources import resource
from ccfld.service.errors import NOT_SUPPORTED
from support.boards import DAC, ENABLE, FAULT, PSYNC, config_of, toml

TWO = ["DS3994", "DS3994"]
SPAN = "[100, 120]"


def pulses(tv):
    [each] = tv.board.circuit.world.pwms.values()
    return each


def test_one_provisioning_lights_every_lamp_at_both_ends_of_the_span(make):
    tv = make(resource("config/tv-locked-scan.toml").read_text())
    light = tv.light
    for hz in 120, 100, 110:
        tv.board.set_dimming_clock("main", hz)
        tv.run_for(1)

        assert [lamp.light for lamp in tv.board.lamps()] == pytest.approx([light] * 8)
    # An eighth of the 120 Hz cycle is 26 steps of 2 lamp cycles at 50 kHz.
    delays_ms = [1000 * lamp.delay_s for lamp in tv.board.lamps()]
    assert delays_ms == pytest.approx([n * 1000 / 120 / 8 for n in range(8)], abs=0.021)
    assert tv.board.eeprom_writes == 0


@pytest.mark.parametrize(
    ("wiring", "span", "words"),
    [
        (PSYNC, "[50, 120]", "no dimming range covers 50 to 120 Hz"),
        (PSYNC, "[120, 100]", "lowest and then its highest"),
        (PSYNC, "[100]", "lowest and then its highest"),
        (PSYNC, "[100, 999]", "beyond these chips"),
        (DAC, SPAN, "a resistor gives one frequency"),
    ],
)
def test_check_refuses_a_span_that_cannot_work(wiring, span, words):
    with pytest.raises(FileError, match=f"dimming_frequency_hz: .*{words}"):
        config_of(toml(wiring, chips=TWO, dimming_hz=span))


def test_a_stagger_must_fit_the_shortest_cycle():
    with pytest.raises(FileError, match="leaves that lamp dark"):
        config_of(toml(PSYNC, "stagger_ms = [0, 3, 6, 8.5]", ["DS3994"], dimming_hz=SPAN))


@pytest.mark.parametrize("level", [0, 500, 1000])
@pytest.mark.parametrize("chips", [TWO, ["DS3881"]], ids=["tv", "car"])
def test_the_rate_moves_with_the_same_light_and_survives_a_crash(make, chips, level):
    tv = make(toml(f"{PSYNC}\nmin_duty_percent = 0.1", chips=chips, dimming_hz=SPAN))
    tv.set_brightness(level)
    assert (tv["DimmingFrequency"], pulses(tv).period_s) == (100, 0.01)
    light, lights = tv.light, tv.trace(lambda: tv.light)
    tv.set_dimming_frequency(119.88)
    tv.run_for(3)
    tv.kill()
    tv.start()

    assert [each for _, each in lights] == pytest.approx([light] * len(lights), rel=0.001)
    assert (tv["DimmingFrequency"], 1 / pulses(tv).period_s) == pytest.approx((119.88, 119.88))


@pytest.mark.parametrize(
    ("text", "hz", "error"),
    [
        *(
            (toml(PSYNC, chips=TWO, dimming_hz=SPAN), hz, INVALID_ARGS)
            for hz in (99, 121, math.nan)
        ),
        (toml(DAC, chips=TWO), 160, NOT_SUPPORTED),
        (toml(), 160, NOT_SUPPORTED),
    ],
    ids=range(5),
)
def test_a_rate_outside_the_span_or_on_another_board_is_refused(make, text, hz, error):
    with pytest.raises(BusError) as refusal:
        make(text).set_dimming_frequency(hz)

    assert refusal.value.name == error


def test_one_dead_lamp_blanks_the_picture_once_and_is_tried_again_in_the_dark(make):
    tv = make(toml(f"{DAC}\n{ENABLE}", FAULT, chips=["DS3988", "DS3988"]))
    tv.set_brightness(1000)
    healthy = tv.lamp("lower")
    strikes = healthy.strikes
    tv.board.break_lamp("upper", "open")
    tv.run_for(120)
    assert healthy.strikes == strikes + 1
    assert tv["Light"] == pytest.approx(15 / 16, abs=0.001) == tv.light

    tv.board.repair()
    tv.release(":1.7", tv.blank(":1.7", "a change of input"))
    tv.run_for(3)
    assert (tv["Light"], tv["Faults"], healthy.strikes) == (1, [], strikes + 2)


def test_stated_tries_are_all_made_in_view(make):
    tv = make(toml(f"{DAC}\n{ENABLE}\nrecovery.tries = 3", FAULT, chips=["DS3988", "DS3988"]))
    strikes = tv.lamp("lower").strikes
    tv.board.break_lamp("upper", "open")
    tv.run_for(120)

    assert tv.lamp("lower").strikes == strikes + 3


TRUSTING = f"{PSYNC}\n{ENABLE}\ntrust_provisioning = true"
on_each_family = pytest.mark.parametrize("chip", ["DS3881", "DS3994"])


def boot_without(bench, *silent, text=None):
    if bench.running:
        bench.run_for(2)
        bench.stop()
    bench.clock.boot_name += "+"
    bench.board.brown_out()
    bench.run_for(1)
    for name in silent:
        bench.board.set_reachable(name, False)
    if text:
        bench.config = config_of(text)
    bench.start()
    bench.run_for(2)


@on_each_family
@pytest.mark.parametrize("silent", ["upper", "lower"])
def test_a_board_that_was_verified_is_lit_though_a_chip_is_silent(make, chip, silent):
    gates = "gate_inversion = false" if chip == "DS3994" else ""
    bench = make(toml(TRUSTING, gates, [chip, chip]))
    light = bench.light
    for _ in range(2):
        boot_without(bench, silent)

        assert (bench["State"], bench["Faults"]) == ("degraded", [(silent, "unreachable")])
        assert all(lamp.lit for lamp in bench.board.lamps())
        # A DS3881 that nobody can write keeps the current that it powered up with.
        assert chip == "DS3881" or bench.light == pytest.approx(light)


def test_a_rewritten_eeprom_that_a_restart_finds_ends_the_trust(make):
    bench = make(toml(TRUSTING))
    bench.run_for(2)
    bench.stop()
    bench.board.brown_out()
    lower = bench.config.display["main"].controller[1]
    bench.board.provisioning = True
    bench.board.set_supply(0)
    with closing(bench.make_host().open_device(lower.bus, lower.address)) as device:
        device.write(0xF4, device.read(0xF4) & ~0x08)  # DPSS
    bench.board.set_supply(12)
    bench.run_for(1)
    bench.start()
    boot_without(bench, "lower")

    assert bench["State"] == "fault"


@on_each_family
@pytest.mark.parametrize(
    "doubt",
    ["no key", "never seen", "all silent", "edited", "rewritten", "spoilt", "a foreign device"],
)
def test_psync_is_not_driven_on_less_evidence(make, chip, doubt):
    text = toml(f"{PSYNC}\n{ENABLE}" if doubt == "no key" else TRUSTING, chips=[chip, chip])
    bench = make(text, start=doubt != "never seen", excuse="fresh")
    silent, edited = ["lower"], None
    if doubt == "all silent":
        silent.append("upper")
    elif doubt == "edited":
        edited = toml(TRUSTING, "overcurrent_detection = true", [chip, chip])
    elif doubt in ("rewritten", "spoilt"):
        bench.stop()
        bench.board.brown_out()
        bench.run_for(1)
        upper = bench.config.display["main"].controller[0]
        with closing(bench.make_host().open_device(upper.bus, upper.address)) as device:
            # This is another dimming range or a reserved bit, in its EEPROM.
            device.write(0xF5, device.read(0xF5) ^ (0x02 if doubt == "rewritten" else 0x42))
        bench.run_for(1)
    elif doubt == "a foreign device":
        silent = []
        bench.board.replace("lower", bytes(256))
    boot_without(bench, *silent, text=edited)

    assert bench["State"] == "fault"


def test_clear_faults_does_not_blink_a_display_that_is_always_on_for_nothing(make):
    tv = make(toml(f"{PSYNC}\n{ENABLE}\nalways_on = true", chips=TWO))
    lights = tv.trace(lambda: tv.light)
    tv.clear_faults()

    assert min(light for _, light in lights) > 0


def test_a_new_rate_waits_while_the_pwm_holds_the_lamps_dark(make):
    tv = make(toml(PSYNC, chips=TWO, dimming_hz=SPAN))
    tv.set_power(False)
    tv.set_dimming_frequency(120)
    assert pulses(tv).period_s == 0.01

    tv.set_power(True)
    assert 1 / pulses(tv).period_s == pytest.approx(120)
