"""A state folder that is missing at the start, or that a late mount covers."""

import errno
import json
import os
import shutil

import pytest

from ccfld.simulator.spec import PhotodiodeSpec
from ccfld.state.folder import read_state
from support.boards import LAMP_LIGHT, LIGHT, OVERDRIVE, TEMPERATURE, toml

HOURS = 1000


def saved(folder, name="state.json"):
    return json.loads((folder / name).read_text())


@pytest.fixture
def disk(tmp_path):
    """Make the folder of a disk that is not mounted yet, saved just before this boot."""

    def disk(car, controller=None, **display):
        counters = {"lit_s": HOURS * 3600, "strikes": 70, "history": [[5, "lamp-out"]]}
        state = {
            "version": 1,
            "boot": "the last",
            "wall_s": car.clock.wall(),
            "displays": {"main": {"day_level": 432, "night_level": 123} | display},
            "controllers": {"upper": counters | (controller or {})},
        }
        (folder := tmp_path / "disk").mkdir()
        for name in "state.json", "state.copy.json":
            (folder / name).write_text(json.dumps(state))
        return folder

    return disk


def mount(folder, car):
    """To the daemon, a mount is its path leading to another folder. Return the covered one."""
    covered = folder.with_name(f"under-{folder.name}")
    if car.state_dir.exists():
        car.state_dir.rename(covered)
    folder.rename(car.state_dir)
    return covered


def test_state_that_comes_late_is_taken_up_within_seconds(car, disk):
    car.run_for(360)
    mount(disk(car), car)
    car.run_for(2.1)

    assert (car["ActualBrightness"], car["Cause"]) == (432, "restore")
    upper = car.controller("upper")
    assert (upper["HoursLit"], upper["Strikes"]) == (HOURS + 0.1, 71)
    assert list(upper["FaultHistory"]) == [(5, "lamp-out")]
    for name in "state.json", "state.copy.json":
        assert saved(car.state_dir, name)["controllers"]["upper"]["strikes"] == 71


@pytest.mark.parametrize("how", ["mounted", "copied in"])
def test_a_save_just_after_its_coming_overwrites_nothing(car, disk, how):
    car.set_brightness(900)
    if how == "mounted":
        mount(disk(car), car)
    else:
        shutil.copytree(disk(car), car.state_dir, dirs_exist_ok=True)
    car.stop()

    state = read_state(car.state_dir)
    assert (state.displays["main"].day_level, state.displays["main"].night_level) == (900, 123)
    assert state.controllers["upper"].lit_s == pytest.approx(HOURS * 3600, abs=1)


def test_late_night_mode_does_not_replace_a_level_that_was_chosen_meanwhile(car, disk):
    car.set_brightness(37)
    mount(disk(car, night=True, night_level=1000), car)
    car.run_for(3)

    assert car["ActualBrightness"] == 37


def test_a_choice_that_changed_nothing_is_a_choice_too(car, disk):
    car.set_night(False)
    mount(disk(car, night=True), car)
    car.run_for(3)

    assert (car["Night"], car["ActualBrightness"]) == (False, 432)


def test_what_auto_mode_learned_before_and_since_is_kept(make, disk):
    car = make(toml(f"{LIGHT}\nambient.auto = true"))
    car.board.set_lux(10_000)
    car.run_for(10)
    car.set_brightness(950)
    car.run_for(30)
    mount(disk(car, learned=[[10, 50]]), car)
    car.run_for(3)
    assert car["ActualBrightness"] == 950

    car.board.set_lux(10)
    car.run_for(20)
    assert car["ActualBrightness"] == 50


def test_a_mount_of_a_copy_of_our_own_folder_counts_nothing_twice(car, tmp_path):
    car.run_for(720)
    copy = shutil.copytree(car.state_dir, tmp_path / "copy")
    car.set_brightness(200)
    car.run_for(360)
    mount(copy, car)
    car.run_for(3)

    assert (car.controller("upper")["HoursLit"], car.controller("upper")["Strikes"]) == (0.3, 1)
    assert read_state(car.state_dir).displays["main"].day_level == 200


def test_stale_state_under_the_mount_neither_adds_up_nor_comes_back(car, disk):
    car.set_brightness(200)
    car.run_for(360)
    car.stop()
    car.clock.boot_name = "the next"
    car.start()
    covered = mount(disk(car), car)
    car.run_for(3)
    mount(covered, car)
    car.run_for(3)

    assert (car["ActualBrightness"], car.controller("upper")["HoursLit"]) == (432, HOURS)


def test_an_empty_mount_gets_the_state_at_once(car, tmp_path):
    car.set_brightness(200)
    car.run_for(3)
    (tmp_path / "empty").mkdir()
    mount(tmp_path / "empty", car)
    car.run_for(1.1)

    assert {"state.json", "state.copy.json", "first-light"} <= set(os.listdir(car.state_dir))
    assert read_state(car.state_dir).displays["main"].day_level == 200


def test_the_overdrive_budget_adds_up(make, disk):
    car = make(toml(OVERDRIVE), start=False)
    car.board.set_temperature(-30)
    car.start()
    car.set_brightness(1000)
    car.run_for(60)
    assert car.lamp().current > 1
    mount(disk(car, overdrive_spent_s=200), car)

    car.run_for(20)
    assert car.lamp().current > 1
    car.run_for(21)
    assert car.lamp().current == 1


def test_a_folder_that_cannot_be_made_is_told_of_only_once_the_boot_is_over(
    make, disk, monkeypatch, caplog
):
    def read_only(*_, **__):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    car = make(start=False)
    late = disk(car)
    with monkeypatch.context() as patch:
        patch.setattr(os, "mkdir", read_only)
        car.start()
        car.run_for(5)
        assert (car["State"], "cannot be saved" in caplog.text) == ("lit", False)
        car.run_for(200)
        assert caplog.text.count("cannot be saved: Read-only") == 1
    mount(late, car)
    car.run_for(2.1)

    assert car["ActualBrightness"] == 432


def test_files_that_we_may_not_read_yet_are_not_damaged(make, disk, monkeypatch):
    def forbidden(path, *arguments, real=os.open, **options):
        if str(path).startswith("state."):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        return real(path, *arguments, **options)

    car = make(start=False)
    car.runtime_dir = car.state_dir.with_name("run")
    mount(disk(car), car)
    with monkeypatch.context() as patch:
        patch.setattr(os, "open", forbidden)
        car.start()
        car.run_for(30)
    assert sorted(os.listdir(car.state_dir)) == ["state.copy.json", "state.json"]
    car.state_dir.chmod(0o770)
    car.run_for(2.1)

    assert car["ActualBrightness"] == 432


@pytest.mark.parametrize("stem", ["state", "facts"])
def test_keys_of_a_later_release_are_kept_and_are_no_damage(car, stem):
    car.set_brightness(432)
    car.stop()
    document = saved(car.state_dir, f"{stem}.json")
    for table in document, document["displays"]["main"], document["controllers"]["upper"]:
        table["later"] = {"any": ["thing", 1]}
    for name in f"{stem}.json", f"{stem}.copy.json":
        (car.state_dir / name).write_text(json.dumps(document))
    car.start()
    assert car["ActualBrightness"] == 432
    car.set_brightness(500)
    car.stop()

    document = saved(car.state_dir, f"{stem}.json")
    for table in document, document["displays"]["main"], document["controllers"]["upper"]:
        assert table["later"] == {"any": ["thing", 1]}
    assert not list(car.state_dir.glob("*.damaged-*"))


def locked_out(car):
    """The folder of a daemon that locked `upper` out, and the same board without that folder."""
    car.board.break_lamp("upper", "overcurrent")
    car.run_for(0.3)
    car.board.repair()
    car.stop()
    return car.state_dir.rename(car.state_dir.with_name("disk"))


def test_a_lock_out_holds_on_a_lamp_that_has_not_been_tried_since(make):
    car = make(toml(each="overcurrent_detection = true"))
    late = locked_out(car)
    strikes = car.lamp().strikes
    car.board.set_reachable("upper", False)
    car.start()
    mount(late, car)
    car.run_for(2)
    car.board.set_reachable("upper", True)
    car.run_for(30)

    assert (car["Faults"], car.lamp().strikes) == ([("upper", "overcurrent")], strikes)
    assert read_state(car.state_dir).controllers["upper"].lock == "overcurrent"


def test_a_lock_out_does_not_darken_a_lamp_that_has_powered_up_and_burns(make):
    car = make(toml(each="overcurrent_detection = true"))
    late = locked_out(car)
    car.board.brown_out()
    car.start()
    mount(late, car)
    car.run_for(3)

    assert (car.lamp().lit, car["Faults"]) == (True, [])
    assert [kind for _, kind in car.controller("upper")["FaultHistory"]] == ["overcurrent"]


def rewrite(car, name, change=lambda document: None):
    document = saved(car.state_dir, name)
    change(document)
    (car.state_dir / name).write_text(json.dumps(document, indent=4, sort_keys=True))


@pytest.mark.parametrize("restarted", [False, True])
def test_reformatting_the_state_under_the_daemon_counts_nothing_twice(car, restarted):
    car.run_for(720)
    if restarted:
        car.restart()
    for _ in range(2):
        rewrite(car, "state.json")
        car.run_for(3)

    assert (car.controller("upper")["HoursLit"], car.controller("upper")["Strikes"]) == (0.2, 1)


def test_an_edit_of_the_state_is_taken_up_alone(car):
    car.run_for(720)
    rewrite(car, "state.json", lambda state: state["displays"]["main"].update(day_level=111))
    car.run_for(3)

    assert (car["ActualBrightness"], car.controller("upper")["HoursLit"]) == (111, 0.2)


def test_a_change_to_the_facts_does_not_charge_the_overdrive_budget_again(make):
    car = make(toml(OVERDRIVE), start=False)
    car.board.set_temperature(-30)
    car.start()
    car.set_brightness(1000)
    car.run_for(60)
    car.restart()
    for number in range(5):
        rewrite(car, "facts.json", lambda facts, n=number: facts.update(later=n))
        car.set_brightness(990 + number)
        car.run_for(3)
    car.stop()

    spent_s = saved(car.state_dir)["displays"]["main"]["overdrive_spent_s"]
    assert spent_s == pytest.approx(75, abs=1)


def test_late_state_leaves_a_sensors_fault_standing(make, disk):
    car = make(toml(f"{LAMP_LIGHT}\n{TEMPERATURE}\nluminance.full_reading = 2000"))
    car.board.set_photodiode("main", PhotodiodeSpec(state="blind"))
    car.run_for(30)
    folder = disk(car)
    facts = {"version": 1, "displays": {"main": {"correction": 0.7}}, "controllers": {}}
    (folder / "facts.json").write_text(json.dumps(facts))
    mount(folder, car)
    car.run_for(3)

    assert (car["Brightness"], car["Correction"]) == (432, 1)
    assert car.signals == [("upper", "sensor", True)]
