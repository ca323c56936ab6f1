import json

import pytest

from release.surface import ccflctl

FAMILY = "\U0001f468\u200d\U0001f469\u200d\U0001f467"
SCOTLAND = "\U0001f3f4\U000e0067\U000e0062\U000e0073\U000e0063\U000e0074\U000e007f"


def simulate(folder, title, *options):
    quoted = json.dumps(title, ensure_ascii=False)
    (folder / "s.toml").write_text(f"title = {quoted}\nduration_s = 1\n", "utf-8")
    return ccflctl("simulate", folder / "s.toml", *options)


@pytest.mark.parametrize(
    "title",
    [f"Trip {FAMILY}", SCOTLAND, "\u2764\ufe0f\u200d\U0001f525", "Essai\u202f: nuit", "\U0001fae9"],
    ids=["joined", "flag", "joined after a selector", "French space", "of Unicode 16"],
)
def test_a_title_is_printed_as_it_was_typed(tmp_path, title):
    code, text = simulate(tmp_path, title)

    assert (code, text.partition(": 1 s")[0]) == (0, title)


def test_a_plot_keeps_a_joined_emoji(tmp_path):
    assert simulate(tmp_path, FAMILY, "--plot", tmp_path / "p.svg")[0] == 0
    assert FAMILY in (tmp_path / "p.svg").read_text("utf-8")


@pytest.mark.parametrize("title", ["a\x1b[2J", f"{FAMILY}\u202e", "a\u2028b", "lm\u200d75"])
def test_a_title_that_would_act_on_a_terminal_or_hide_something_is_refused(tmp_path, title):
    code, text = simulate(tmp_path, title)

    assert (code, "control character" in text, text.strip().isprintable()) == (1, True, True)
