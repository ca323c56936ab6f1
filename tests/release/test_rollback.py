"""After a rollback, each earlier release finds its levels, counters and holds in what we saved."""

import json
import runpy
from math import exp

import pytest

from ccfld.faults import HISTORY_FAULTS
from release.surface import FIRST, SECOND
from support.boards import FAULT, LIGHT, OVERDRIVE, TEMPERATURE, Bench, toml

THEN = runpy.run_path(str(FIRST / "state-reader.txt"))
THEN_0_2 = runpy.run_path(str(SECOND / "state-reader.txt"))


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


def test_the_second_releases_reader_finds_the_state_and_the_facts(driven):
    files = THEN_0_2["FILES"]
    for copy in 0, 1:
        documents = {file: file.parse((driven / file.copies[copy]).read_bytes()) for file in files}
        state = THEN_0_2["join"](documents)

        main, upper, lower = state.displays["main"], *state.controllers.values()
        assert (main.day_level, main.night_level, main.night, main.auto) == (950, 123, True, True)
        assert (main.auto_start_level, main.learned_on[0]) == (123, (0, 100))
        assert main.overdrive_spent_s == pytest.approx(30, abs=2)
        assert (upper.strikes, upper.lcoc, lower.lock) == (1, 0, "overcurrent")


def test_the_second_releases_reader_finds_the_lamps_heat(tmp_path):
    table = "luminance = { efficiency = [[-40, 0.01], [20, 1]], self_heating_c = 60 }"
    car = Bench(toml(f"{TEMPERATURE}\n{table}"), tmp_path)
    car.board.set_temperature(-30, soak=True)
    car.start()
    car.run_for(77)
    car.stop()

    file = THEN_0_2["FACTS_FILE"]
    state = THEN_0_2["join"]({file: file.parse((tmp_path / "facts.json").read_bytes())})
    heat = state.displays["main"].heat
    assert (heat.drive, heat.surroundings_c, heat.stopped) == (1, -30, True)
    assert heat.rise_c == pytest.approx(60 * (1 - exp(-0.1)), abs=0.1)


def test_holds_and_power_pass_between_us_and_the_second_release(tmp_path):
    path = tmp_path / "holds.json"
    path.write_bytes((SECOND / "holds.json").read_bytes())
    car = Bench(toml(), tmp_path)
    car.clock.boot_name = json.loads(path.read_text())["boot"]
    car.start()
    assert (car["Power"], car["Holds"]) == (False, [("camera", 800, 1000)])

    cookie = car.blank(":1.9", "saver", 500)
    car.kill()
    kept = THEN_0_2["from_data"](THEN_0_2["_Saved"], json.loads(path.read_text()))
    camera, saver = kept.displays["main"].holds
    assert (kept.displays["main"].power, camera.floor) == (False, 800)
    assert (saver.cookie, saver.blank, saver.fade_s) == (cookie, True, 0.5)


def test_it_knows_every_kind_of_fault_that_a_history_may_hold():
    assert set(map(str, HISTORY_FAULTS)) <= set(map(str, THEN["Fault"]))


def test_the_levels_that_it_kept_for_first_light_do_not_outlast_our_first_start(tmp_path):
    (tmp_path / "first-light").write_bytes((FIRST / "state/first-light").read_bytes())
    car = Bench(toml(), tmp_path)
    car.start()
    car.stop()

    assert b"ccfld first light 1" not in (tmp_path / "first-light").read_bytes()
