import pytest

from support.boards import toml

FULL = "duration_s = 2\n[[event]]\nat_s = 0\nbrightness = 1000\n"


def test_a_scenario_states_its_lamps_and_an_event_changes_only_what_it_names(samples):
    rows = samples(
        f"{FULL}[lamps]\noutput_percent = [100, 80]\nshortest_burst = 'soft-start'\n"
        "[[event]]\nat_s = 1\nlamps = { output_percent = 50 }\n"
        "[[event]]\nat_s = 1.5\nbrightness = 0\n"
    )

    assert float(rows[0.5]["light"]) == pytest.approx(0.9)
    assert float(rows[1.2]["light"]) == pytest.approx(0.5)
    assert float(rows[2]["duty"]) == pytest.approx(16 * 160 / 50_000)


def test_a_photodiode_needs_a_display_with_lamp_light(simulate, tmp_path):
    (tmp_path / "board.toml").write_text(toml())
    done = simulate(f"config = 'board.toml'\n{FULL}photodiode = 'blind'\n[photodiode]\nlag_s = 1")

    assert done.code == 1
    assert "event[0].photodiode: the display has no lamp_light" in done.err
    assert done.err.count("has no lamp_light") == 2
