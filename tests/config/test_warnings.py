"""What the first release accepted still runs, and is warned of wherever it is known to be wrong."""

import pytest

from ccfld.cli.main import main
from ccfld.config.load import load
from ccfld.config.warnings import warnings
from ccfld.resources import resource
from support.boards import DAC, FAULT, OVERDRIVE, PSYNC, Bench, config_of, toml

DETECTS = "overcurrent_detection = true"


def stagger(ohms):
    display = f"{DAC}\ndimming_resistor_ohms = {ohms}"
    return toml(display, f"{FAULT}\nstagger_ms = [0, 3, 6, 9.3]", ["DS3994"], dimming_hz=100)


def ramp(*steps):
    listed = [*steps, *["last"] * (8 - len(steps))]
    return toml(PSYNC, f"{FAULT}\n{DETECTS}\nsoft_start_percent = {listed}", ["DS3988"])


def overdrive(percent, each):
    return toml(OVERDRIVE.replace("150", str(percent)), each, ["DS3881"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (stagger(18200), "stagger_ms: the POSC resistor gives 109.9 Hz"),
        (toml(each="burst_dimming = false", chips=["DS3881"]), "burst_dimming: without it"),
        (ramp(3, 6), "false overcurrent"),
        (ramp("last"), "false overcurrent"),
        (ramp(3, "last", 6, 9, 13, 16, 19), "false overcurrent"),
        (overdrive(200, DETECTS), "stops at 187.5%"),
    ],
    ids=range(6),
)
def test_a_known_mistake_opens_with_a_warning(text, words):
    [warning] = warnings(config_of(text))

    assert words in str(warning)


@pytest.mark.parametrize(
    "text",
    [
        stagger(20000),
        ramp(3, 6, 9, 13, 16, 19),
        ramp(3, 6).replace(DETECTS, ""),
        toml(DAC, f"{FAULT}\nburst_dimming = false", ["DS3994"]),
        overdrive(187.5, DETECTS),
        overdrive(200, ""),
    ],
    ids=range(6),
)
def test_its_sound_neighbour_has_none(text):
    assert warnings(config_of(text)) == []


def test_no_shipped_board_has_one():
    boards = list(resource("config").glob("*.toml"))

    assert boards
    assert [warning for board in boards for warning in warnings(load(board))] == []


@pytest.mark.parametrize(("ohms", "last_lit"), [(20000, True), (18200, False)])
def test_the_stagger_that_is_warned_of_does_leave_its_lamp_dark(tmp_path, ohms, last_lit):
    bench = Bench(stagger(ohms), tmp_path)
    bench.start()

    lights = [lamp.light > 0 for lamp in bench.board.lamps()]
    bench.kill()

    assert lights == [True, True, True, last_lit]


@pytest.mark.parametrize("words", [["{}"], ["--config", "{}"], []])
def test_check_warns_and_passes_however_the_file_is_named(words, tmp_path, capsys, monkeypatch):
    (path := tmp_path / "ccfld.toml").write_text(stagger(18200))
    if not words:
        monkeypatch.setattr("ccfld.cli.check.CONFIG_FILE", str(path))

    assert main(["check", *(word.format(path) for word in words)]) == 0

    out, err = capsys.readouterr()
    assert f"{path}: valid, with 1 warning" in out
    assert "leave lamp 4 dark" in err
