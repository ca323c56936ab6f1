"""After a rollback, the first release finds its levels and counters in what this one saved."""

import json
import runpy

import pytest

from ccfld.faults import Fault
from release.surface import RELEASE
from support.boards import FAULT, LIGHT, OVERDRIVE, Bench, toml

THEN = runpy.run_path(str(RELEASE / "state-reader.txt"))


@pytest.fixture
def driven(tmp_path):
    """A cold start, choices by day, by night and in auto mode, and then a lock-out."""
    car = Bench(toml(f"{LIGHT}\n{OVERDRIVE}", f"{FAULT}\novercurrent_detection = true"), tmp_path)
    car.board.set_temperature(-30)
    car.start()
    car.set_brightness(950)
    car.run_for(30)
    car.set_night(True)
    car.set_brightness(123)
    car.set_auto(True)
    car.run_for(5)
    car.set_brightness(555)
    car.run_for(25)
    car.board.break_lamp("lower", "overcurrent")
    car.run_for(1)
    car.stop()
    return tmp_path


def test_its_reader_finds_the_levels_and_the_counters(driven):
    for copy in "state.json", "state.copy.json":
        state = THEN["State"].model_validate(json.loads((driven / copy).read_text()))

        main, upper, lower = state.displays["main"], *state.controllers.values()
        assert state.version == THEN["FORMAT_VERSION"]
        assert (main.day_level, main.night_level, main.night, main.auto) == (950, 123, True, True)
        assert [level for _, level in main.learned] == [555]
        assert main.overdrive_spent_s == pytest.approx(30, abs=2)
        assert (upper.lit_s, upper.overdrive_s) == pytest.approx((61, 30), abs=2)
        assert (upper.strikes, upper.cold_strikes) == (1, 1)
        assert (lower.lock, [kind for _, kind in lower.history]) == ("overcurrent", ["overcurrent"])


def test_it_knows_every_kind_of_fault_that_a_history_may_hold():
    assert set(map(str, Fault)) <= set(map(str, THEN["Fault"]))


def test_the_levels_that_it_kept_for_first_light_do_not_outlast_our_first_start(tmp_path):
    (tmp_path / "first-light").write_bytes((RELEASE / "state/first-light").read_bytes())
    car = Bench(toml(), tmp_path)
    car.start()
    car.stop()

    assert b"ccfld first light 1" not in (tmp_path / "first-light").read_bytes()
