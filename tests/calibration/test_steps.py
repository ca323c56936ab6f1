import re
import tomllib
from itertools import pairwise

import pytest

from ccfld.simulator.spec import LampSpec, PhotodiodeSpec
from ccfld.tools.calibration import measure
from support.boards import DAC, LAMP_LIGHT, PSYNC, cie, sweep, toml

SOFT_START_PERCENT = 100 * 16 * 160 / 50_000
UNKIND = PhotodiodeSpec(full_reading=1234, noise=0.01, lag_s=0.3)
TV = {"chips": ["DS3988"]}


def pasted(printed, display, **board):
    """The board with the printed keys in it."""
    keys, _, tables = printed.partition("[display.main]\n")[2].partition("\n[")
    return toml(f"{display}\n{keys}", **board) + f"\n[{tables}"


def rows_of(bench, read_meter=None):
    return list(measure.steps(bench, bench.display, 2, read_meter))


def sheet(light, codes=(127, 90, 60, 30, 20, 10, 5, 3, 2, 1)):
    return "burst,cd_m2\n" + "".join(f"{code},{light(code):.2f}\n" for code in codes)


@pytest.mark.parametrize("shortest", ["soft-start", "soft-start-clamped"])
def test_before_calibration_the_soft_start_lamp_is_not_monotonic(make, shortest):
    lights = sweep(make(toml(), LampSpec(shortest_burst=shortest)))

    assert lights != sorted(lights)


@pytest.mark.parametrize("shortest", ["soft-start", "soft-start-clamped"])
@pytest.mark.parametrize(
    ("wiring", "board", "exponent", "seed"),
    [
        ("", {}, 1, 1),
        ("", {}, 1.4, 2),
        ("", {"each": "current_trim_percent = 94"}, 0.8, 3),
        ("", {"dimming_hz": 400}, 1.2, 4),
        (PSYNC, {}, 1.4, 5),
        (DAC, TV, 1, 6),
    ],
)
def test_after_calibration_the_light_never_falls_and_follows_the_cie_curve(
    make, calibrate, shortest, wiring, board, exponent, seed
):
    text = toml(f"{wiring}\n{LAMP_LIGHT}", **board)
    lamps = LampSpec(shortest_burst=shortest, current_exponent=exponent)
    sensor = PhotodiodeSpec(noise=0.01, lag_s=0.3, seed=seed)
    printed = calibrate(text, rows_of(make(text, lamps, sensor))).out

    lights = sweep(make(pasted(printed, wiring, **board).partition("[display.main.lum")[0], lamps))

    assert lights == sorted(lights)
    dimmest, full = lights[0], lights[-1]
    for level, light in enumerate(lights):
        assert light == pytest.approx(dimmest + (full - dimmest) * cie(level), rel=0.05)
    promised = int(re.search(r"With these keys: (\d+):1", printed)[1])
    assert full / dimmest == pytest.approx(promised, rel=0.04)


@pytest.mark.parametrize("wiring", ["", PSYNC])
@pytest.mark.parametrize("shortest", ["soft-start", "soft-start-clamped"])
def test_it_finds_the_true_minimum_duty_and_the_full_reading(make, calibrate, wiring, shortest):
    text = toml(f"{wiring}\n{LAMP_LIGHT}")
    printed = calibrate(text, rows_of(make(text, LampSpec(shortest_burst=shortest), UNKIND)))
    keys = tomllib.loads(printed.out)["display"]["main"]

    assert keys["min_duty_percent"] == pytest.approx(SOFT_START_PERCENT, rel=0.02)
    assert keys["luminance"]["full_reading"] == pytest.approx(1234, rel=0.01)
    assert printed.err == ""


def test_a_true_board_keeps_its_nominal_range(make, calibrate):
    text = toml(LAMP_LIGHT)
    printed = calibrate(text, rows_of(make(text))).out

    assert "With these keys: 363:1" in printed
    assert "falls" not in printed


def test_a_meter_gives_cd_m2_and_no_step_goes_below_the_least_current(make, calibrate):
    car = make(text := toml("min_current_percent = 60"))
    currents = car.trace(lambda: car.lamp().current)
    rows = rows_of(car, lambda _: float(f"{450 * car.light:.3g}"))
    keys = tomllib.loads(calibrate(text, rows).out)["display"]["main"]

    assert 24 <= len(rows) <= 48
    assert keys["response"]["full_cd_m2"] == 450
    assert "luminance" not in keys
    assert min(current for _, current in currents) >= 0.6


def test_a_lamp_that_warms_meanwhile_is_allowed_for_and_warned_of(make, calibrate):
    text = toml(LAMP_LIGHT)
    lamps = LampSpec(efficiency=((0, 0.7), (40, 1)), self_heating_c=0, time_constant_s=400)
    car = make(text, lamps, celsius=0)
    car.board.set_temperature(40)
    printed = calibrate(text, rows_of(car))

    assert "let the lamps warm up" in printed.err
    assert "With these keys: 36" in printed.out


def test_codes_that_give_no_light_are_left_out(make, calibrate):
    printed = calibrate(toml(), sheet(lambda code: 4 * code * (code > 2)))
    car = make(pasted(printed.out, ""))
    car.set_brightness(0)

    assert "burst 2 gave no light" in printed.err
    assert car.lamp().duty == pytest.approx(3 / 127 + (1 - 3 / 127) * 2 / 126, rel=0.01)


def test_a_sheet_from_a_german_spreadsheet_reads_the_same(calibrate):
    plain = "burst,lc,cd_m2\n127,0,450.5\n127,31,140.2\n64,0,238.1\n8,0,46.8\n1,0,23.1\n"
    german = (
        "\ufeffMessung 3\r\nBPWM;LC;Luminance\r\n;;cd/m2\r\n0x7F;0;450,5\r\n0x7F;0x1F;140,2\r\n"
        "\r\n64;0;238,1 cd/m²\r\n8;0;46,8\r\n1;0;23,1\r\n"
    )

    assert calibrate(toml(), german).out == calibrate(toml(), plain).out


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (sheet(lambda code: 400), "do not follow the burst"),
        (sheet(lambda code: 0), "full light is 0"),
        (sheet(lambda code: code, (1, 2, 64)), "add one for burst 127"),
        (sheet(lambda code: code * (10 if code == 3 else 1)), "check those two readings"),
        (sheet(lambda code: code, (127, 128)), "line 3, burst: 128 is out of range"),
        ("burst,lc\n127,0\n", "no column for cd_m2"),
        ("a,b\n1,2\n", "add a row of headings"),
        ("burst;cd_m2\n127;1,200\n", "--decimal"),
        ("", "add a row of headings"),
    ],
)
def test_readings_that_cannot_be_right_are_refused(calibrate, text, complaint):
    printed = calibrate(toml(), text, code=1)

    assert complaint in printed.err
    assert printed.out == ""


def test_a_saturated_sensor_is_pointed_out(calibrate):
    assert "saturated" in calibrate(toml(), sheet(lambda code: min(code, 30))).err


def test_the_plot_shows_the_levels_before_and_after(calibrate, tmp_path):
    printed = calibrate(toml(), sheet(lambda code: max(code, 6.5)), options=["--plot", "p.svg"])
    [before] = re.findall(r"# Before: (.*)\.", printed.out)

    assert "where the light falls" in before
    assert f"before: {before}" in (tmp_path / "p.svg").read_text()


def test_the_sensor_is_never_asked_to_follow_a_long_way_down(make):
    lights = [row["lamp_light"] for row in rows_of(make(toml(LAMP_LIGHT)))]

    assert min(after / before for before, after in pairwise(lights)) > 0.49
