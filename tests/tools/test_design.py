"""The figures are the datasheets' worked examples."""

import json

import pytest

from ccfld.tools.diagnose.design import nearest_e96

# IEC 60063
E96 = """100 102 105 107 110 113 115 118 121 124 127 130 133 137 140 143 147 150 154 158 162 165 169
174 178 182 187 191 196 200 205 210 215 221 226 232 237 243 249 255 261 267 274 280 287 294 301 309
316 324 332 340 348 357 365 374 383 392 402 412 422 432 442 453 464 475 487 499 511 523 536 549 562
576 590 604 619 634 649 665 681 698 715 732 750 768 787 806 825 845 866 887 909 931 953 976 1000"""


@pytest.fixture
def design(ccflctl):
    return lambda line: json.loads(ccflctl("design", "--json", *line.split())[1])


def test_the_nearest_values_are_the_e96_series():
    assert {nearest_e96(ohms) for ohms in range(100, 1001)} == set(map(float, E96.split()))
    assert [nearest_e96(ohms) for ohms in (9_900, 32_100, 31_900)] == [10_000, 32_400, 31_600]


def test_oscillator_resistors_come_with_the_frequency_that_results(design):
    found = design("--lamp-hz 50kHz --dimming-hz 160")

    assert found["losc"] == pytest.approx(
        {"ohms": 32_000, "e96_ohms": 32_400, "e96_hz": 49_382.7}, 1e-5
    )
    assert found["posc"] == [
        pytest.approx({"poscr": 2, "ohms": 25_000, "e96_ohms": 24_900, "e96_hz": 160.643}, 1e-5)
    ]
    assert found["warnings"] == []


def test_overlapping_dimming_ranges_are_both_offered(design):
    options = design("--dimming-hz 100")["posc"]

    assert [(option["poscr"], option["ohms"]) for option in options] == [(1, 20_000), (2, 40_000)]


def test_dividers_and_the_sense_resistor(design):
    found = design("--low-trip-v 10 --high-trip-v 16V --lamp-ma 5")

    assert found["svml"] == pytest.approx(
        {"r1_ohms": 10_000, "r2_ohms": 40_000, "e96_ohms": 40_200, "e96_v": 10.04}
    )
    assert found["svmh"]["e96_ohms"] == 69_800
    assert (round(found["sense"]["ohms"]), found["sense"]["e96_ohms"]) == (141, 140)


def test_stagger_codes_are_those_of_table_3(design):
    [found] = design("--lamp-hz 50k --dimming-hz 167 --stagger-ms 0 1.5 3.0 4.5")["stagger"]

    assert found["counts"] == [{"1": 0x00, "2": 0x26, "3": 0x4B, "4": 0x71}]


def test_an_even_stagger_runs_across_chips_and_their_fitted_channels(design):
    [found] = design("--lamp-hz 48k --dimming-hz 125 --stagger-even 6")["stagger"]

    assert found["counts"] == [{"1": 0, "2": 32, "3": 64, "4": 96}, {"1": 128, "3": 160}]


@pytest.mark.parametrize(
    ("line", "times_s"),
    [
        ("--lamp-hz 50k", [0.66, 1.31, 1.97]),
        ("--lamp-hz 25k --chip DS3994", [0.66, 1.31, 1.97, 2.62]),
        ("--lamp-hz 48k --chip DS3988", [0.016]),
    ],
)
def test_strike_timeouts(design, line, times_s):
    assert design(line)["strike_timeouts_s"] == pytest.approx(times_s, rel=0.01)


def test_overdrive_times_are_for_the_ds3881_alone(design):
    minutes = [seconds / 60 for seconds in design("--lamp-hz 50k")["overdrive_timer_s"]]

    assert (len(minutes), round(minutes[0], 1), round(minutes[-1], 1)) == (15, 1.4, 21.0)
    assert "overdrive_timer_s" not in design("--lamp-hz 50k --chip DS3988")


@pytest.mark.parametrize(
    ("line", "warning"),
    [
        ("--lamp-hz 90k --chip DS3988", "90000 Hz is outside the DS3988's 40000 to 80000 Hz"),
        ("--lamp-hz 40k", "40.2 kΩ on LOSC is outside"),
        ("--dimming-hz 500", "500 Hz is outside"),
        ("--low-trip-v 3", "4.5 to 23 V"),
        ("--low-trip-v 12 --high-trip-v 9", "never lights"),
        ("--lamp-hz 50k --dimming-hz 167 --stagger-ms 0 5.9", "leaves that lamp dark"),
        ("--lamp-hz 80k --dimming-hz 120 --stagger-even 8", "BDS holds 255"),
        ("--lamp-hz 10k --dimming-hz 120 --stagger-even 8", "no stagger is worked out"),
    ],
)
def test_a_design_outside_the_datasheets_gets_a_warning(ccflctl, line, warning):
    code, _, err = ccflctl("design", *line.split())

    assert (code, warning in err) == (0, True)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "say what to work out"),
        ("--stagger-even 4", "give --lamp-hz and --dimming-hz"),
        ("--chip DS3988 --stagger-even 4", "only the DS3994"),
        ("--chip DS3994 --high-trip-v 16", "no SVMH"),
    ],
)
def test_a_question_without_an_answer_is_explained(ccflctl, line, message):
    code, _, err = ccflctl("design", *line.split())

    assert (code, message in err) == (1, True)


@pytest.mark.parametrize(("word", "fix"), [("50", "write 50k"), ("nan", "not a number")])
def test_a_bad_figure_gets_its_fix(ccflctl, capsys, word, fix):
    with pytest.raises(SystemExit):
        ccflctl("design", "--lamp-hz", word)

    assert fix in capsys.readouterr().err


@pytest.mark.parametrize(("hz", "warned"), [("25k", True), ("50k", False)])
def test_a_losc_resistor_outside_the_parts_list_is_warned_of(ccflctl, hz, warned):
    code, _, err = ccflctl("design", "--chip", "DS3994", "--lamp-hz", hz)

    assert (code, "64 kΩ on LOSC is outside the datasheet's 20 kΩ to 40" in err) == (0, warned)
