"""Files as meters, colorimeters and their users write them. All the readings are made up."""

import tomllib
from math import exp

import pytest

from ccfld.simulator.spec import LampSpec
from ccfld.tools.calibration import measure
from support.boards import DAC, LAMP_LIGHT, PSYNC, cie, sweep, toml

PERCENTS = 100, 75, 50, 25, 10, 5, 2, 1, 0
DENSE = (*range(0, 200, 10), *range(200, 1001, 50))
TV = {"chips": ["DS3988"]}


def sheet(headings, row="{0},{1}", percents=PERCENTS):
    """Each row has the percent, the light of a true board at that duty, and the share."""
    return "\n".join([headings, *(row.format(p, 5 * p, p / 100) for p in percents)])


def keys_of(printed):
    return tomllib.loads(printed.out)["display"]["main"]


def columns(*words):
    return [f"--column={word}" for word in words]


def levels_of(car, levels):
    for level in levels:
        car.set_brightness(level)
        yield {"level": level, "nits": f"{450 * car.light:.4g}"}


def pasted(printed, wiring="", **board):
    keys, _, tables = printed.out.partition("[display.main]\n")[2].partition("\n[")
    return toml(f"{wiring}\n{keys}", **board) + f"\n[{tables}"


@pytest.mark.parametrize(
    ("headings", "row", "named"),
    [
        ("duty_pct,nits,status", "{0},{1},OK", ()),
        ("Duty cycle (%),Brightness (cd/m²)", "{0},{1}", ()),
        ("PWM %,Lv,x,y", "{0},{1},0.31,0.33", ()),
        ("dutyCycle,Y,x,y", "{0}%,{1},0.31,0.33", ()),
        ("duty,X (cd/m2),Y (cd/m2),Z (cd/m2)", "{0},1,{1},1", ()),
        ("duty,luminance,X,Y", "{0},{1},-3,-4", ()),
        ("duty,nits", "{2},{1}", ()),
        ("Brightness (%),nits", "{0},{1}", ["duty=brightness (%)"]),
        ("pwm,nits", "{0},{1}", ["duty=pwm"]),
        ("duty,brightness", "{0},{1}", ["cd_m2=brightness"]),
        ("duty,y,Y,lux", "{0},0.33,{1},7", ["cd_m2=Y"]),
        ("Tastgrad,level,Leuchtdichte", "{0},3,{1}", ["duty=Tastgrad", "cd_m2=Leuchtdichte"]),
    ],
)
def test_a_sweep_of_the_duty_gives_the_line_through_it_less_the_row_at_0(
    calibrate, headings, row, named
):
    printed = calibrate(toml(), sheet(headings, row), options=columns(*named))

    # Code 1 is a duty of 1/127, so 1% lies 0.214% of the way to code 127.
    assert keys_of(printed)["response"] == {"burst": [[0.214, 1], [100, 100]], "full_cd_m2": 500}
    assert "left out" not in printed.err


def test_duties_that_the_board_cannot_give_are_named_and_left_out(calibrate):
    printed = calibrate(toml(DAC, **TV), sheet("duty,nits"))

    assert "10.00%, so these are left out: duty 5%, duty 2%, duty 1%\n" in printed.err
    assert keys_of(printed)["response"]["burst"] == [[0, 10], [100, 100]]


@pytest.mark.parametrize("heading", ["Brightness", "percent", "%", "backlight_pct", "Setting (%)"])
def test_a_heading_that_says_neither_duty_nor_level_is_asked_about(calibrate, heading):
    printed = calibrate(toml(), sheet(f"{heading},nits"), code=1)

    assert f'is "{heading}" the bursts\' duty, or the level' in printed.err
    assert f"duty={heading}" in printed.err
    assert f"level={heading}" in printed.err


@pytest.mark.parametrize(
    ("wiring", "board", "exponent", "levels"),
    [
        ("", {}, 1, range(0, 1001, 50)),
        ("", {}, 1.4, DENSE),
        (PSYNC, {}, 1.4, DENSE),
        (DAC, TV, 1, range(0, 1001, 100)),
    ],
)
def test_a_sweep_of_the_levels_puts_a_flawed_lamp_on_the_cie_curve(
    make, calibrate, wiring, board, exponent, levels
):
    text = toml(wiring, **board)
    lamps = LampSpec(shortest_burst="soft-start-clamped", current_exponent=exponent)
    printed = calibrate(text, list(levels_of(make(text, lamps), levels)))

    lights = sweep(make(pasted(printed, wiring, **board), lamps))

    assert keys_of(printed)["response"]["full_cd_m2"] == pytest.approx(450, rel=0.001)
    assert lights == sorted(lights)
    for level, light in enumerate(lights):
        assert light == pytest.approx(lights[0] + (1 - lights[0]) * cie(level), rel=0.05)


@pytest.mark.parametrize(
    ("heading", "cell", "named"),
    [
        ("Level (%)", "{0}", ()),
        ("level", "{0}%", ()),
        ("level", "{0}", ()),
        ("brightness", "{0}", ["level=brightness"]),
    ],
)
def test_levels_in_percent_read_as_levels_do(make, calibrate, heading, cell, named):
    rows = list(levels_of(make(toml()), range(0, 1001, 100)))
    lines = (f"{cell.format(row['level'] // 10)},{row['nits']}" for row in rows)
    printed = calibrate(toml(), "\n".join([f"{heading},nits", *lines]), options=columns(*named))

    assert printed.out == calibrate(toml(), rows).out
    assert "With these keys: 363:1" in printed.out
    assert ("ends at 100" in printed.err) == ("%" not in heading + cell)


def test_no_level_stays_at_a_current_that_gave_no_light(make, calibrate):
    car = make(toml())
    rows, lit = [], []
    for row in levels_of(car, range(0, 1001, 20)):
        if row["level"] > 20:
            lit.append(car.lamp().current)
        rows.append(row if lit else row | {"nits": 0})
    printed = calibrate(toml(), rows)

    assert "level 2% gave no light" in printed.err
    assert min(sweep(make(pasted(printed)), lambda car: car.lamp().current)) == min(lit)


def test_levels_below_min_level_count_as_that_level(make, calibrate):
    text = toml("min_level = 250")
    printed = calibrate(text, list(levels_of(make(text), range(0, 1001, 100))))

    (setting, light), _ = keys_of(printed)["response"]["burst"]
    assert light == pytest.approx(100 / 127 + setting * 126 / 127, rel=0.01)


def test_a_sweep_of_corrected_levels_is_warned_of(make, calibrate):
    rows = list(levels_of(make(toml()), range(0, 1001, 100)))
    corrected = toml(f"{LAMP_LIGHT}\nluminance = {{ full_reading = 2000 }}")

    assert "with full_reading unset" in calibrate(corrected, rows).err


def test_a_reading_that_the_fit_does_not_follow_is_named(calibrate):
    def warnings(low):
        rows = [{"burst": n, "nits": 8 * n * (0.92 if n == low else 1)} for n in range(127, 0, -2)]
        return [line for line in calibrate(toml(), rows).err.splitlines() if "keys" in line]

    assert warnings(None) == []
    assert "burst 91 reads" in warnings(91)[0]


def warm_up(headings, row, low_at=()):
    def cd_m2(seconds):
        true = 450 * exp(min(0, -25 + 55 * (1 - exp(-seconds / 600)) - 20) / 15)
        return f"{true * (0.7 if seconds in low_at else 1):.1f}"

    return "\n".join([headings, *(row.format(s, cd_m2(s)) for s in range(0, 1800, 30))])


@pytest.mark.parametrize(
    ("headings", "row", "named"),
    [
        ("elapsed_seconds,X,Y,Z,temperature", "{0},1,{1},1,-25", ()),
        ("Dauer,Kammer,Wert", "{0},-25,{1}", ["time=Dauer", "temperature=Kammer", "cd_m2=Wert"]),
    ],
)
def test_a_cold_start_takes_a_colorimeters_y_or_any_named_column(calibrate, headings, row, named):
    plain = warm_up("time,temperature,cd_m2", "{0},-25,{1}")
    printed = calibrate(toml(), warm_up(headings, row), options=["--cold-start", *columns(*named)])

    assert printed == calibrate(toml(), plain, options=["--cold-start"])
    assert printed.err == ""


def test_a_lone_slip_in_a_cold_start_is_named_and_does_not_spoil_the_table(calibrate):
    log = warm_up("time,temperature,cd_m2", "{0},-25,{1}", low_at=[600])
    printed = calibrate(toml(), log, options=["--cold-start"])

    [warning] = printed.err.splitlines()
    assert "the reading at 600 s lies far from both" in warning
    assert keys_of(printed)["luminance"]["time_constant_s"] == pytest.approx(600, rel=0.05)


def test_a_cold_start_that_the_table_does_not_follow_is_warned_of(calibrate):
    log = warm_up("time,temperature,cd_m2", "{0},-25,{1}", low_at=[600, 630, 660])

    assert "the printed table; check it" in calibrate(toml(), log, options=["--cold-start"]).err


@pytest.mark.parametrize(
    ("text", "named", "complaint"),
    [
        (sheet("duty,y"), (), "--column cd_m2=HEADING"),
        (sheet("duty,nits a,nits b", "{0},{1},{1}"), (), 'one of "nits a", "nits b"'),
        (sheet("duty,nits"), ["cd_m2=Lv"], 'check that it has "Lv"'),
        (sheet("duty,nits"), ["dutty=duty"], "did you mean duty?"),
        (sheet("duty,nits"), ["duty=duty", "cd_m2=duty"], "each heading once"),
        (sheet("duty,nits"), ["duty=duty", "level=nits"], "only one of burst, level and duty"),
        (sheet("pwm,nits", percents=PERCENTS[:-1]), (), "say so like --column duty="),
        (sheet("duty,nits", percents=(255, 128, 0)), (), "line 2, duty: 255 is out of range"),
        (sheet("level %,nits", percents=(10, 5, 2)), (), "no reading at full light"),
        (sheet("duty,nits", percents=(0,)), (), "no reading at full light"),
        ("duty,nits\n100,500\n50,25\n25,125\n", (), "duty 50% reads 5.00% of full light"),
    ],
)
def test_a_file_in_doubt_is_refused_with_the_fix(calibrate, text, named, complaint):
    assert complaint in calibrate(toml(), text, options=columns(*named), code=1).err


@pytest.mark.parametrize("wiring", ["", PSYNC])
@pytest.mark.parametrize("shortest", ["min-duty", "soft-start", "soft-start-clamped"])
def test_no_true_reading_of_a_meter_is_doubted(make, wiring, shortest):
    car = make(toml(wiring), LampSpec(shortest_burst=shortest, current_exponent=1.4))
    doubts = []

    def read_meter(question):
        doubts.append(question.doubt(450 * car.light))
        assert question.number == 1 or question.doubt(4500 * car.light)
        assert question.number == 1 or question.doubt(45 * car.light)
        return 450 * car.light

    list(measure.steps(car, car.display, 0, read_meter))

    assert set(doubts) == {None}
