"""Files as people save and type them."""

import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ccfld.config.files import FileError
from ccfld.config.load import load, parse
from support.boards import DAC, OVERDRIVE, PSYNC, config_of, toml

CLEAN = "# 32 kΩ, 25 °C\n" + toml(OVERDRIVE, 'fault_line = "F"\nauto_retry = true')
DS3994 = ["DS3994"]


def errors(text):
    with pytest.raises(FileError) as refusal:
        config_of(text)
    return str(refusal.value)


@pytest.mark.parametrize(
    "data",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("cp1253"),
        CLEAN.encode("shift_jis"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
    ],
    ids=range(8),
)
def test_every_way_of_saving_gives_the_same_board(data):
    assert parse(data, "f") == config_of(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("lamp_frequency_hz", "Lamp_Frequency_Hz"),
        ("fault_line", "fault-line"),
        ("[[display.main.controller]]", "[[Display.main.CONTROLLER]]"),
        ("50000", "50000.0"),
        ("50000", "5e4"),
        ("max_percent = 150", "max_percent = 150.0"),
        ("= true", "= True"),
        *(('"DS3881"', f'"{part}"') for part in ("ds3881", "DS3881E+", "DS3881E+T&R", " DS3881 ")),
        *(
            ("0x51", a)
            for a in ("0X51", "51h", '"51h"', '"0x51"', '"51"', '"1010001"', "0b1010001")
        ),
        *(("bus = 1", f"bus = {b}") for b in ("1.0", '"1"', '"i2c-1"', "i2c-1", '"/dev/i2c-1"')),
    ],
)
def test_every_clear_spelling_gives_the_same_board(clean, typed):
    assert config_of(CLEAN.replace(clean, typed)) == config_of(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("0x51", "0xA2", "controller[1].address: 0xA2 is an 8-bit address; write 0x51"),
        ("0x51", '"A2h"', "write 0x51"),
        ("0x51", "51", "controller[1].address: 51 is decimal, which is 0x33; write 0x51"),
        ("0x51", "0x50", "controller[1].address: duplicate address: display.main.controller[0]"),
        ('"lower"', '"upper"', "controller[1].name: duplicate name"),
        ('"lower"', '"low er"', 'write "low_er"'),
        ("50000", "50", "lamp_frequency_hz: 50 looks like kHz, and this key is in Hz; write 50000"),
        ("50000", "nan", "lamp_frequency_hz: nan is not a usable number"),
        pytest.param("50000", "0x" + "f" * 5000, "a huge number", id="huge"),
        pytest.param('"DS3881"', "0x" + "f" * 5000, "a huge number", id="huge chip"),
        ("50000", "true", "true is not a number"),
        ("50000", "30000", "the DS3881 runs at 40000 to 100000 Hz"),
        ("50000", "50 kHz", "line 3: "),
        ("DS3881", "DS3818", "did you mean DS3881?"),
        ('"DS3881"', "DS3881", "put text in quotes"),
        ('"F"', "\u201cF\u201d", "use straight quotes"),
        ('"F"', '"\\u001b[2J"', r'"\x1b[2J" is empty, too long or holds a control character'),
        ("fault_line", "falt_line", "falt_line: unknown key; did you mean fault_line?"),
        ("auto_retry = true", "poll_ms = 100", "it belongs in the display table"),
        ("auto_retry = true", "stagger = 'even'", "the DS3881 has no such setting"),
        ("auto_retry = true", "strike_timeout_s = 2.6", "has 0.66, 1.31, 1.97"),
        ("auto_retry = true", "auto_retry = true\nAuto_Retry = false", "given twice"),
        ("max_seconds = 300", "max_seconds = 1400", "timer could not cover it"),
        ('temperature = { hwmon = "lm75" }', "", "overdrive: it needs a sensor"),
        ("[display.main]", "version = 2\n[display.main]", "install a newer one"),
        (CLEAN, f"```toml\n{CLEAN}```", "remove the ``` lines"),
        (CLEAN, "", "display: it is required"),
    ],
)
def test_a_mistake_gets_its_place_and_its_fix(clean, typed, message):
    found = errors(CLEAN.replace(clean, typed))

    assert message in found
    assert found.startswith("ccfld.toml: ")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        pytest.param(toml(dimming_hz=100), "about 20000 or 40000", id="ranges overlap"),
        (toml("dimming_resistor_ohms = 30000", dimming_hz=100), "cannot give 100 Hz"),
        pytest.param(
            toml(DAC, "stagger_ms = [0, 1, 2, 6.1]", DS3994), "dark", id="stagger too long"
        ),
        pytest.param(
            toml(PSYNC, 'stagger = "even"', DS3994, 80_000, 112), "BDS holds 255", id="even stagger"
        ),
        (toml(PSYNC, "stagger_ms = [0, 1]", DS3994), "give 4"),
        pytest.param(
            toml(
                PSYNC,
                "overcurrent_detection = true\nsoft_start_percent = [3, 9, 9, 9, 9, 9, 9, 9]",
                ["DS3988"],
            ),
            "false overcurrent",
            id="steep soft-start",
        ),
        (toml(f"{PSYNC}\npower_down_in_sleep = true", chips=DS3994), "can power down"),
        (toml(chips=DS3994), "no brightness register"),
        (toml(PSYNC, chips=["DS3881", "DS3994"]), "cannot cascade"),
        (toml(PSYNC, chips=DS3994).replace("0x50", "0x52"), "only 0x50 and 0x51"),
        (toml(f"{PSYNC}\n{OVERDRIVE}", chips=DS3994), "only the DS3881 has overdrive"),
        (toml(DAC.replace("3.3", "1.8"), chips=DS3994), "BRIGHT needs 2.0 V"),
        (toml('enable_line = "A"', 'fault_line = "A"'), "already display.main's enable_line"),
        (toml('brightness = { via = "bright-dac" }'), "needs the key device"),
        (toml('ambient_light = { iio = "a" }\nambient.curve = [[0, 9], [5, 8]]'), "may not fall"),
    ],
)
def test_a_board_that_could_not_work_is_refused(text, message):
    assert message in errors(text)


def test_every_error_comes_at_once():
    text = toml("nigth_level = 5\npoll_ms = nan", dimming_hz=100).replace("0x51", "0x50")
    places = [line.split(": ")[1] for line in errors(text).splitlines()]

    assert sorted(places) == [
        "display.main.controller[1].address",
        "display.main.dimming_resistor_ohms",
        "display.main.nigth_level",
        "display.main.poll_ms",
    ]


@pytest.mark.parametrize(
    ("clean", "typed"),
    [('"lower"', '"low er"'), ('name = "lower"', ""), ("main", "main-1"), ("0x51", "0xA2")],
)
def test_a_bad_name_or_address_hides_no_other_error(clean, typed):
    found = errors(toml("poll_ms = 1", dimming_hz=100).replace(clean, typed))

    assert len(found.splitlines()) == 3
    assert "poll_ms" in found
    assert "dimming_resistor_ohms" in found


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("sprad_percent", "spread_percent"),
        ("soft_start", "soft_start_percent"),
        ("overcurrent_detect", "overcurrent_detection"),
        ("autoretry", "auto_retry"),
        ("adress", "address"),
        ("strike_timeout_ms", "strike_timeout_s"),
        ("duty_percent", None),
        ("reset_line", None),
        ("bus_speed", None),
    ],
)
def test_a_suggestion_is_plausible(typed, meant):
    found = errors(toml(each=f"{typed} = 1"))

    assert f"did you mean {meant}?" in found if meant else "did you mean" not in found


def test_a_shared_unit_alone_makes_no_suggestion():
    assert "spread_percent?" not in errors(toml(each="trim_percent = 94"))


def test_a_bad_key_brings_no_false_follow_up():
    assert len(errors(CLEAN.replace("hwmon", "hwmom")).splitlines()) == 1


def test_a_name_in_an_unknown_code_page_is_not_guessed():
    with pytest.raises(FileError, match=r"fault_line: .* save the file as UTF-8"):
        parse(CLEAN.replace('"F"', '"Ω"').encode("cp1253"), "f")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "#" * 2**20, "over 1 MiB"),
        ("a = " + "[" * 100_000, "nested too deeply"),
        ("[" + "a." * 200_000 + "a]", "nested too deeply"),
        ("x = {" + "a." * 200_000 + "a = 1}", "nested too deeply"),
        ("[" + "a." * 20 + "a]", "nested too deeply"),
    ],
    ids=range(5),
)
def test_an_absurd_file_is_refused(tmp_path, text, message):
    (tmp_path / "f").write_text(text)
    with pytest.raises(FileError, match=message):
        load(tmp_path / "f")


@pytest.mark.parametrize("path", ["/dev/zero", "/", "/no/such/file"])
def test_what_is_no_file_is_refused(path):
    with pytest.raises(FileError, match=path):
        load(path)


LINES = toml(f"{PSYNC}\nthermal.caps = [[1, 2]]\nled = 'a'", "stagger_ms = [0]\nlamps = 1", DS3994)
ODD = "0 -1 1e400 1e-300 9999999999999999999999 '' 'x' [] [[]] [1,'a'] {} {a=1} true 1979-05-27"


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.dictionaries(st.integers(0, LINES.count("\n")), st.sampled_from(ODD.split()), max_size=3))
def test_no_value_gives_a_traceback(changes):
    lines = LINES.replace("led =", "temperature.path = 't'\nled =").split("\n")
    for number, value in changes.items():
        lines[number] = f"{lines[number].partition('=')[0].strip('[]') or 'k'} = {value}"
    try:
        outcome = list(config_of("\n".join(lines)).display)
    except FileError as error:
        outcome = {line.partition(": ")[0] for line in str(error).splitlines()}

    assert outcome in (["main"], {"ccfld.toml"})


def test_an_empty_word_gets_the_choices_and_no_guess():
    with pytest.raises(FileError, match="use one of DS3881, DS3988, DS3994"):
        config_of(toml().replace('"DS3881"', '""'))
