import re
import sys

import pytest

from ccfld.resources import resource
from support.boards import toml

CONFIG = resource("config")


def words_of(svg):
    """matplotlib puts each text in a comment before its outlines."""
    return "\n".join(re.findall(r"<!-- (.*) -->", svg.read_text()))


def test_a_plot_shows_inputs_light_and_faults_and_keeps_text_as_text(simulate, tmp_path):
    (tmp_path / "other.toml").write_text("duration_s = 3")
    text = r"""
        title = 'costs $\broken{$'
        compare_with = "other.toml"
        duration_s = 3
        event = [{ at_s = 1, supply_v = 6, lux = 0, hold = '$\nonsense$', min = 900 }]
        expect = [{ fault = "none" }]"""

    done = simulate(text, "--plot", "out.svg")

    assert done.code == 3
    shown = words_of(tmp_path / "out.svg")
    for words in (
        "supply",
        "lux",
        "duty × current",
        "upper: supply-low",
        "other",
        "physics are assumptions",
    ):
        assert words in shown
    assert r"costs $\broken{$" in shown
    assert r"hold: $\nonsense$" in shown


def test_a_plot_explains_the_light(simulate, tmp_path):
    text = """
        duration_s = 8
        event = [
            { at_s = 0, brightness = 1000, temperature_c = 90 },
            { at_s = 2, hold = "idle", max = 100 },
            { at_s = 4, power = false },
            { at_s = 5, power = true },
        ]
        expect = [{ level = 1000, at_s = 3 }, { state = "lit", at_s = 1 }]"""

    simulate(text, "--plot", "out.svg")

    shown = words_of(tmp_path / "out.svg").splitlines()
    assert {"wanted", "level", "thermal cap", "a hold's ceiling", "hold: idle"} <= set(shown)
    assert {"power off", "new strike"} <= set(shown)
    assert [line for line in shown if "UNMET" in line] == ["UNMET: level 1000 at 3 s"]


@pytest.mark.parametrize("board", ["car", "tv-16-lamp"])
def test_a_quiet_run_has_only_its_light_and_its_drive(simulate, tmp_path, board):
    simulate("duration_s = 1", "--plot", "out.svg", "--config", CONFIG / f"{board}.toml")

    assert (tmp_path / "out.svg").read_text().count('id="axes_') == 2
    assert "at level 800" in words_of(tmp_path / "out.svg")


def test_the_ticks_suit_overdrive_and_a_cold_night(simulate, tmp_path):
    def ticks(action, *options):
        text = f"duration_s = 30\nevent = [{{ at_s = 0, temperature_c = -20, {action} }}]"
        simulate(text, "--plot", "out.svg", *options)
        return words_of(tmp_path / "out.svg").splitlines()

    cold_board = CONFIG / "scenarios/boards/cold-climate.toml"
    assert {"125", "150"} <= set(ticks("brightness = 1000", "--config", cold_board))
    assert "6" in ticks("night = true")


def test_the_curve_is_drawn_beside_burst_only_dimming(ccflctl, tmp_path):
    assert ccflctl("plot", "curve", "out.svg").code == 0

    shown = words_of(tmp_path / "out.svg")
    assert "burst only: 127:1, 127 steps, the largest 100%" in shown
    assert f"ccfld: {127 / 0.35:.0f}:1" in shown


def test_the_stagger_is_the_datasheet_s_example(ccflctl, tmp_path):
    display = 'brightness = { via = "psync-pwm", chip = "/sys/class/pwm/pwmchip0" }'
    board = toml(display, "stagger_ms = [0, 1.5, 3.0, 4.5]", ("DS3994",), dimming_hz=167)
    (tmp_path / "tv.toml").write_text(board)

    assert ccflctl("plot", "stagger", "out.svg", "--config", "tv.toml").code == 0

    codes = re.findall(r"lamp \d: (\w\w)h", words_of(tmp_path / "out.svg"))
    assert codes == ["00", "26", "4B", "71"]


def test_a_board_without_a_ds3994_has_no_stagger(ccflctl):
    done = ccflctl("plot", "stagger", "out.png")

    assert done.code == 1
    assert "has no DS3994" in done.err


def test_without_matplotlib_the_extra_is_named_before_the_run(simulate, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)

    done = simulate("duration_s = 1", "--plot", "out.png")

    assert (done.code, done.out) == (1, "")
    assert "ccfld[plot]" in done.err
