"""No restart changes the light, whatever the state folder does."""

import json
import os
from contextlib import ExitStack

import pytest

from ccfld.simulator.virtual import VirtualClock
from ccfld.state.folder import StateFolder, read_state
from ccfld.state.format import NOTHING
from support.boards import LIGHT, across_a_crash, cie, toml
from support.disk import Disk

NIGHT_LINE = 'night_line = "LIGHTS"'


@pytest.fixture
def on_disk(make):
    with ExitStack() as stack:

        def on_disk(state, text=None):
            car = make(text, start=False)
            car.runtime_dir = car.state_dir.with_name("run")
            car.disk = stack.enter_context(Disk(car.state_dir))
            car.disk.state, car.make_worker = state, car.disk.worker
            car.start()
            car.call(car.service.set_bus_id, "the bus")
            return car

        yield on_disk


def crash(car):
    return across_a_crash(car, lambda: car.light, 2)


@pytest.mark.parametrize("state", ["read-only", "full", "late"])
def test_a_cameras_light_is_not_taken_for_the_users_level(on_disk, state):
    car = on_disk(state)
    car.set_brightness(300)
    car.hold(":1.7", "camera", 1000, 1000)

    assert len(crash(car)) == 1
    car.release_all(":1.7")
    car.run_for(0.1)
    assert car["ActualBrightness"] == 300


def test_a_crash_just_after_night_has_come_does_not_bring_back_the_day(on_disk):
    car = on_disk("good")
    car.set_night(True)
    car.run_for(1.5)

    assert (len(crash(car)), car["Night"]) == (1, True)


def test_a_client_that_overruled_the_night_line_still_does(on_disk):
    car = on_disk("good", toml(NIGHT_LINE))
    car.set_night(True)
    car.run_for(1.5)

    assert (len(crash(car)), car["Night"]) == (1, True)


@pytest.mark.parametrize(("lux", "level"), [(100, 700), (0, None)], ids=["a choice", "saturated"])
def test_auto_mode_keeps_what_no_reading_tells(on_disk, lux, level):
    car = on_disk("good", toml(f"{LIGHT}\nambient = {{ auto = true, learn = false }}"))
    car.board.set_lux(lux or 100_000)
    car.run_for(3)
    car.board.set_lux(lux)
    if level:
        car.set_brightness(level)
    car.run_for(1)

    assert (len(crash(car)), car["Brightness"]) == (1, level or 1000)


def test_a_folder_that_comes_between_two_daemons_is_merged(on_disk):
    car = on_disk("good")
    car.set_brightness(432)
    car.set_night(True)
    car.set_brightness(123)
    car.stop()
    car.clock.boot_name, car.disk.state = "the next", "late"
    car.start()
    car.set_brightness(900)
    car.run_for(0.1)
    car.kill()
    car.disk.state = "good"
    car.start()
    assert (car["Night"], car["Brightness"]) == (False, 900)

    car.set_night(True)
    assert car["Brightness"] == 123


def test_an_old_power_off_does_not_return_from_a_file_that_cannot_be_rewritten(on_disk):
    car = on_disk("good")
    car.set_power(False)
    with Disk(car.runtime_dir) as disk:
        disk.state = "read-only"
        car.set_power(True)
        crash(car)

    assert car["State"] == "lit"


def test_that_file_is_rewritten_once_it_can_be(on_disk):
    car = on_disk("good")
    car.set_power(False)
    with Disk(car.runtime_dir) as disk:
        disk.state = "read-only"
        car.set_power(True)
    car.run_for(1.1)
    crash(car)

    assert car["State"] == "lit"


def test_a_save_begins_with_the_levels_and_ends_with_the_copies(car, monkeypatch):
    names, replace = [], os.replace
    monkeypatch.setattr(os, "replace", lambda *a, **k: names.append(a[1]) or replace(*a, **k))
    car.set_brightness(432)
    car.stop()

    lasting = [name for name in names if name != "holds.json"]
    assert lasting == ["state.json", "state.copy.json", "first-light"]


def test_a_stop_tells_of_what_it_could_not_save(on_disk, caplog):
    car = on_disk("good")
    car.disk.state = "slow"
    car.set_brightness(432)
    car.stop()

    assert read_state(car.state_dir).displays["main"].day_level == 432
    assert "the disk is too slow, so the second copies" in caplog.text


def test_an_outdated_save_ends_at_its_next_file(tmp_path, monkeypatch):
    folder, replace = StateFolder(tmp_path, None, VirtualClock()), os.replace
    monkeypatch.setattr(os, "replace", lambda *a, **k: folder.outdate() or replace(*a, **k))
    with pytest.raises(InterruptedError):
        folder.save(NOTHING, b"the cache")

    assert (os.listdir(tmp_path), folder.unwritten) == (["state.json"], ("facts.json",))


@pytest.mark.parametrize("name", ["state.json", "facts.json", "first-light", "holds.json"])
@pytest.mark.parametrize("kind", ["huge", "endless", "a pipe"])
def test_no_file_can_hold_up_a_start(car, name, kind):
    car.set_brightness(432)
    car.stop()
    path = car.state_dir / name
    text = path.read_bytes()
    path.unlink()
    if kind == "huge":
        path.write_bytes(text + b" " * (5 << 20))
    elif kind == "endless":
        path.symlink_to("/dev/zero")
    else:
        os.mkfifo(path)
    car.first_light()
    car.start()

    assert car["ActualBrightness"] == 432
    assert path.stat().st_size < 10_000


def test_a_file_full_of_learned_points_is_taken_in_at_once(make):
    car = make(toml(LIGHT), start=False)
    learned = [[2.0 ** (n % 900), n % 900] for n in range(10_000)]
    car.state_dir.mkdir()
    state = {"version": 1, "displays": {"main": {"learned": learned}}}
    (car.state_dir / "state.json").write_text(json.dumps(state))
    car.start()

    assert 0 < len(car["LearnedCurve"]) <= 64


@pytest.mark.parametrize("night", [False, True])
def test_first_light_is_ready_for_the_night_line(make, night):
    car = make(toml(NIGHT_LINE))
    car.stop()
    car.clock.boot_name = "the next"
    car.board.set_night(night)
    car.board.brown_out()
    car.run_for(0.1)
    car.first_light()
    assert car.light == pytest.approx(cie(300), abs=0.005)

    car.start()
    assert car["ActualBrightness"] == (300 if night else 800)
