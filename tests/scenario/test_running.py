import os
import tomllib

import pytest

from ccfld.resources import resource
from ccfld.tools.scenario.load import shipped
from support.boards import cie, toml
from support.daemon import BIN, ROOT, run

CONFIG = resource("config")


@pytest.mark.parametrize("name", shipped())
def test_a_shipped_scenario_meets_its_expectations_by_its_bare_name(ccflctl, name):
    done = ccflctl("simulate", name)

    assert (done.code, done.err) == (0, ""), done.out
    assert done.out.count("\nmet ") == len(tomllib.loads(shipped()[name].read_text())["expect"]) > 0


def test_the_manual_s_example_meets_its_expectations(simulate):
    example = (ROOT / "docs/scenarios.md").read_text().split("```toml")[1].split("```")[0]

    assert "2 of 2 expectations met" in simulate(example).out


def test_the_report_survives_a_terminal_that_has_only_ascii():
    done = run(
        BIN / "ccflctl", "simulate", "cranking", env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )

    assert (done.returncode, done.stderr) == (0, "")


HALF_THEN_FULL = """
duration_s = 4
event = [{ at_s = 0, brightness = 500 }, { at_s = 2, brightness = 1000 }]
"""


@pytest.mark.parametrize(
    ("expectation", "verdict"),
    [
        ("light_above_percent = 80, by_s = 3", "met    light above 80% by 3 s: at 2.00 s"),
        ("light_above_percent = 80, by_s = 1.95", "UNMET  light above 80% by 1.95 s: light 18."),
        ("light_above_percent = 15", "met    light above 15% from 0 s to 4 s"),
        ("light_below_percent = 80", "UNMET  light below 80% from 0 s to 4 s: light 100% at 2.00"),
        ("level = 1000, at_s = 2", "met    level 1000 at 2 s"),
        ("level = 1000, at_s = 1.234", "UNMET  level 1000 at 1.234 s: level 500 at 1.23 s"),
        ("level_below = 600, from_s = 2, by_s = 4", "UNMET  level below 600 by 4 s"),
        ("level_above = 600, until_s = 3", "UNMET  level above 600 from 0 s to 3 s: level 500"),
        ('state = "off", by_s = 4', "UNMET  state off by 4 s: state lit"),
        ('level = 500, cause = "hold", by_s = 4', "UNMET  level 500 and cause hold by 4 s"),
        ("overdrive = true, by_s = 4", "UNMET  overdrive by 4 s: current 100%"),
        ('fault = "lamp-out", by_s = 4', "UNMET  fault lamp-out by 4 s: no fault"),
    ],
)
def test_an_expectation_decides_the_exit_code(simulate, expectation, verdict):
    done = simulate(f"{HALF_THEN_FULL}expect = [{{ {expectation} }}]")

    assert f"\n{verdict}" in done.out
    assert done.code == (0 if verdict.startswith("met") else 3)


def test_the_csv_has_the_light_and_the_codes(samples):
    rows = samples(HALF_THEN_FULL)

    assert float(rows[1]["light"]) == pytest.approx(cie(500), rel=0.03)
    assert (rows[4]["light"], rows[4]["bpwm"], rows[4]["lc"]) == ("1", "127", "0")


def test_a_ramp_that_is_cut_short_goes_on_from_where_it_was(samples):
    rows = samples("""
        duration_s = 8
        event = [
          { at_s = 3, lux = 0, over_s = 4 },
          { at_s = 0, lux = 100 },
          { at_s = 1, lux = 1100, over_s = 10 },
        ]""")

    assert [rows[s]["lux"] for s in (0, 1, 2, 3, 5, 8)] == ["100", "100", "200", "300", "150", "0"]


def test_a_client_s_calls_reach_the_service(samples):
    rows = samples("""
        duration_s = 6
        event = [
          { at_s = 0, brightness = 200 },
          { at_s = 1, brightness = 600, fade_ms = 2000 },
          { at_s = 4, step = -100 },
          { at_s = 5, hold = "=1+1", max = 300 },
          { at_s = 6, power = false },
        ]""")

    assert 250 < int(rows[2]["level"]) < 550
    assert [rows[s]["level"] for s in (3.5, 4, 5, 6)] == ["600", "500", "300", "0"]
    assert rows[5]["holds"] == "'=1+1"


def test_power_holds_and_blanks_fade_but_not_beside_a_brightness(samples):
    rows = samples("""
        duration_s = 22
        event = [
          { at_s = 1, hold = "idle", max = 200, fade_ms = 2000 },
          { at_s = 4, blank = "saver", fade_ms = 2000 },
          { at_s = 7, release = "saver" },
          { at_s = 10, release = "idle" },
          { at_s = 13, power = false, fade_ms = 2000 },
          { at_s = 16, power = true, brightness = 400, fade_ms = 2000 },
        ]""")

    levels = [int(rows[s]["level"]) for s in (2, 5, 6.5, 8, 11, 14, 15.5, 17)]
    assert levels == pytest.approx([500, 100, 0, 100, 500, 400, 0, 600], abs=10)
    assert (rows[6.5]["light"], rows[6.5]["state"]) == ("0", "off")


def test_a_call_to_a_chip_that_is_away_is_kept_for_later(samples):
    rows = samples("""
        duration_s = 12
        event = [
          { at_s = 1, reachable = false },
          { at_s = 2, step = 200, light_sensor = "fail" },
          { at_s = 6, reachable = true },
        ]""")

    assert "upper: unreachable" in rows[5]["faults"]
    assert (rows[12]["light"], rows[12]["faults"]) == ("1", "upper: sensor")


def test_clear_faults_strikes_a_lamp_that_is_locked_out(samples):
    rows = samples("""
        duration_s = 12
        event = [
          { at_s = 0, brightness = 1000 },
          { at_s = 1, break_lamp = "overcurrent", controller = "lower" },
          { at_s = 2, repair = true },
          { at_s = 10, clear_faults = true },
        ]""")

    assert (rows[9]["light"], rows[9]["faults"]) == ("0.5", "lower: overcurrent")
    assert rows[12]["light"] == "1"


def test_config_overrides_the_scenario_s_own_board(samples):
    text = """
        config = "missing.toml"
        duration_s = 2
        event = [{ at_s = 0, brightness = 1000 }, { at_s = 1, break_lamp = "open", lamp = 3 }]"""

    rows = samples(text, "--config", CONFIG / "tv-16-lamp.toml")

    assert float(rows[2]["light"]) == pytest.approx(15 / 16, rel=0.01)
    assert rows[2]["bpwm"] == ""


def test_each_display_can_be_watched(samples):
    board = "--config", CONFIG / "cluster-and-centre.toml"

    assert samples("duration_s = 2", *board)[2]["state"] == "lit"
    assert samples("duration_s = 2", *board, "--display", "centre")[2]["state"] == "off"


def test_a_call_that_the_board_cannot_serve_is_an_error_in_the_file(simulate, tmp_path):
    (tmp_path / "plain.toml").write_text(toml())

    done = simulate('config = "plain.toml"\nduration_s = 2\nevent = [{ at_s = 1, auto = true }]')

    assert done.code == 1
    assert "s.toml: event[0]: auto mode needs a sensor" in done.err


def test_every_mistake_is_told_at_once(simulate):
    done = simulate("""
        duration_s = 10
        titel = "x"
        log = { file = "missing.csv" }
        event = [
          { at_s = 1, brightness = 2000 },
          { at_s = 11, lux = 5 },
          { at_s = 1, fade_ms = 5 },
          { at_s = 1 },
          { at_s = 1, break_lamp = "open", controller = "uper" },
          { at_s = 1, break_lamp = "open", lamp = 2 },
          { at_s = 1, illumination = true },
        ]
        expect = [{ by_s = 3 }, { level = 1, at_s = 1, by_s = 2 }, { level = 1, by_s = 20 }]""")

    assert done.code == 1
    for words in (
        "titel: unknown key; did you mean title?",
        "event[0].brightness: 2000 is out of range",
        "event[1].at_s: the run ends at 10 s",
        "event[2]: fade_ms does nothing alone",
        "event[3]: nothing happens",
        'event[4].controller: the display has no controller "uper"; did you mean upper?',
        "event[5].lamp: upper has no such lamp",
        "event[6].illumination: the display has no night_line",
        "expect[0]: it expects nothing",
        "expect[1]: give at_s alone",
        "expect[2].by_s: the run ends",
        "missing.csv: cannot be read",
    ):
        assert words in done.err


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "duration_s: it is required"),
        ("version = 2\nduration_s = 1", "install a newer one"),
        (toml(), "this is a configuration"),
        ('duration_s = 1\ndisplay = "mian"', "did you mean main?"),
        ('duration_s = 1\nevent = [{ at_s = 0, release = "x" }]', 'nothing holds "x"'),
        ("duration_s = 1\n[event]\nat_s = 0", "[[double brackets]]"),
        ("duration_s = 1\nevent = [1]\nEvent = 2", "given twice"),
    ],
)
def test_a_bad_scenario_is_refused_with_the_reason(simulate, text, words):
    done = simulate(text)

    assert done.code == 1
    assert words in done.err


def test_a_mistyped_name_gets_a_suggestion(ccflctl):
    assert "did you mean tunnel?" in ccflctl("simulate", "tunel").err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--csv", "s.toml"), "uses that file already"),
        (("--csv", "no/out.csv"), "cannot be written"),
        (("--plot", "out.txt"), ".png, .svg, .pdf"),
    ],
)
def test_a_bad_output_is_refused_before_the_run(simulate, options, words):
    done = simulate(HALF_THEN_FULL, *options)

    assert (done.code, done.out) == (1, "")
    assert words in done.err


def test_a_log_given_as_the_scenario_is_told_where_it_goes(ccflctl):
    done = ccflctl("simulate", str(CONFIG / "scenarios/tunnel.csv"))

    assert done.code == 1
    assert "[log] table" in done.err


def test_an_expectation_sees_a_blink_between_two_samples(simulate):
    text = """
        duration_s = 16
        event = [{ at_s = 1.03, break_lamp = "open" }]
        expect = [{ light_above_percent = 20 }]
    """
    done = simulate(text, "--config", CONFIG / "tv-locked-scan.toml")

    assert (done.code, "light 0%" in done.out) == (3, True)


def test_an_event_changes_the_external_clock_only_where_there_is_one(simulate):
    text = "duration_s = 2\nevent = [{ at_s = 1, dimming_hz = 140 }]\n"
    text += "expect = [{ from_s = 1.1, light_below_percent = 58 }]"  # lamp 8 has gone dark

    assert simulate(text, "--config", CONFIG / "tv-locked-scan.toml").code == 0
    assert (
        simulate(text.replace("140", "120"), "--config", CONFIG / "tv-locked-scan.toml").code == 3
    )
    assert "no clock to change" in simulate(text).err
