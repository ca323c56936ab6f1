"""What is saved, and what becomes of it on a bad disk. Also reloads."""

import json
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from ccfld.errors import CcfldError
from support.boards import FAULT, LIGHT, OVERDRIVE, TEMPERATURE, config_of, toml

COPIES = ("state.json", "state.copy.json")
BAD_LOCK = b'{"version": 1, "displays": {}, "controllers": {"upper": {"lock": "sensor"}}}'


def count_saves(car, seconds, each_tick=lambda tick: None):
    def stamp():
        path = car.state_dir / "state.json"
        return path.exists() and path.read_text()

    saves, last = 0, stamp()
    for tick in range(seconds * 2):
        each_tick(tick)
        car.run_for(0.5)
        saves, last = saves + (stamp() != last), stamp()
    return saves


def test_a_slider_is_saved_when_it_rests_and_not_at_every_tick(car):
    assert count_saves(car, 30, car.set_brightness) <= 3

    car.run_for(2.1)
    car.kill()
    car.start()
    assert car["Brightness"] == 59


def test_an_idle_daemon_writes_only_its_counters_every_ten_minutes(make):
    assert count_saves(make(toml("poll_ms = 2000")), 1810) == 3


def test_lamp_life_is_kept_across_restarts(make):
    car = make(toml(f"{OVERDRIVE}\npoll_ms = 2000", FAULT), start=False)
    car.board.set_temperature(-30)
    car.start()
    car.run_for(1800)
    car.board.set_temperature(20)
    car.board.break_lamp("upper", "overvoltage")
    car.run_for(1)
    car.board.repair()
    car.run_for(10)
    car.restart()

    upper, lower = car.controller("upper"), car.controller("lower")
    assert (lower["HoursLit"], lower["HoursOverdrive"]) == (0.5, round(300 / 3600, 2))
    assert (lower["Strikes"], upper["Strikes"], upper["ColdStrikes"]) == (1, 2, 1)
    assert [kind for _, kind in upper["FaultHistory"]] == ["overvoltage"]


def test_the_fault_history_is_bounded(car):
    for _ in range(50):
        car.board.brown_out()
        car.run_for(0.5)

    assert len(car.controller("upper")["FaultHistory"]) == 32


def test_format_1_opens_whole(make):
    car = make(toml(f"{LIGHT}\n{OVERDRIVE}"), start=False)
    stored = Path(__file__).with_name("state-1.json")
    car.state_dir.mkdir()
    shutil.copy(stored, car.state_dir / "state.json")
    with closing(
        car.make_host().open_device(car.config.display["main"].controller[1].bus, 0x51)
    ) as lower:
        lower.write(0xE3, 0xA0)  # held off, and not powered up since its lock-out
    car.start()
    assert (car["Brightness"], car["Night"], car["Auto"]) == (120, True, False)
    assert car["Faults"] == [("lower", "overcurrent")]
    assert car.controller("upper")["HoursLit"] == 1000
    car.stop()

    before, after = (json.loads(p.read_text()) for p in (stored, car.state_dir / "state.json"))
    assert after["displays"]["gone"] == before["displays"]["gone"]
    for key in "day_level", "learned", "overdrive_spent_s":
        assert after["displays"]["main"][key] == before["displays"]["main"][key]
    assert after["controllers"]["upper"]["history"] == before["controllers"]["upper"]["history"]


@pytest.mark.parametrize("copy", COPIES)
@pytest.mark.parametrize(
    "damage",
    [
        b"",
        b'{"version": 1, "displ',
        b"\0" * 300,
        b"[]",
        b"[" * 100_000,
        b'{"version": 1}',
        BAD_LOCK,
    ],
    ids=range(7),
)
def test_a_damaged_file_is_set_aside_and_the_last_good_state_stands(car, copy, damage):
    car.set_brightness(432)
    car.stop()
    (car.state_dir / copy).write_bytes(damage)
    car.start()
    car.restart()

    assert car["ActualBrightness"] == 432
    assert (car.state_dir / f"{copy}.damaged-1").read_bytes() == damage


def test_a_newer_format_is_set_aside_each_time_and_the_light_stays(car, caplog):
    car.set_brightness(432)
    light = car.light
    for turn in 1, 2:
        car.stop()
        for copy in COPIES:
            (car.state_dir / copy).write_text(f'{{"version": 2, "turn": {turn}}}')
        car.start()

    assert car.light == light
    assert "newer ccfld" in caplog.text
    for turn in 1, 2:
        assert json.loads((car.state_dir / f"state.json.newer-{turn}").read_text())["turn"] == turn


def test_a_full_disk_stops_no_light_and_loses_no_state(car, caplog):
    car.set_brightness(432)
    car.run_for(3)
    for level in 100, 200, 1000:
        (car.state_dir / ".state.json.new").symlink_to("/dev/full")
        car.set_brightness(level)
        car.run_for(3)
    assert car.light == pytest.approx(1)
    assert caplog.text.count("No space left") == 1

    car.kill()
    car.clock.boot_name = "the next"
    car.start()
    assert car["ActualBrightness"] == 432


def test_a_reload_applies_policies_without_a_blink(make):
    car = make(toml(TEMPERATURE))
    strikes = car.lamp().strikes
    car.set_brightness(800)
    car.board.transfers.clear()
    car.call(car.service.reload, config_of(toml(f"{TEMPERATURE}\ndefault_level = 100")))
    car.run_for(2)
    assert car.writes() == []

    changed = toml(f"{TEMPERATURE}\nthermal = {{ caps = [[20, 700]] }}")
    car.call(car.service.reload, config_of(changed))
    car.run_for(35)
    assert (car["ActualBrightness"], car.lamp().strikes) == (700, strikes)


def test_a_reload_with_new_wiring_applies_nothing_and_asks_for_a_restart(car):
    changed = config_of(toml("night_level = 1", FAULT, lamp_hz=60_000))
    with pytest.raises(CcfldError, match=r"display\.main\.lamp_frequency_hz needs a restart"):
        car.call(car.service.reload, changed)
    car.set_night(True)

    assert car["Brightness"] == 300


def test_a_reload_moves_a_level_that_no_user_has_chosen(make):
    car = make(toml(f"{LIGHT}\nambient.auto = true"))
    announced = []
    car.controls().display.on_change.append(lambda: announced.append(car["Auto"]))
    car.call(car.service.reload, config_of(toml(f"{LIGHT}\ndefault_level = 1000")))
    car.run_for(1.1)

    assert (car.light, car["Cause"], announced[-1]) == (pytest.approx(1), "user", False)


def test_a_reload_of_the_measured_frequency_chooses_the_step_again(make):
    car = make(toml("measured_lamp_frequency_hz = 50000"))
    car.set_tuner_frequency(1_020_000)
    assert car["FrequencyStep"] == 0
    car.call(car.service.reload, config_of(toml("measured_lamp_frequency_hz = 51000")))

    assert car["FrequencyStep"] != 0


def test_a_boot_and_a_cold_resume_are_strikes_and_a_restart_is_not(make):
    car = make(toml(TEMPERATURE))
    car.restart()
    car.stop()
    car.clock.boot_name = "second"
    car.start()
    car.call(car.service.sleep)
    car.board.set_temperature(-30)
    car.call(car.service.resume)
    car.run_for(3)

    assert (car.controller("upper")["Strikes"], car.controller("upper")["ColdStrikes"]) == (3, 1)


def test_a_fault_survives_a_power_cut_and_restarts_do_not_repeat_it(make):
    car = make(toml(each="overcurrent_detection = true"))
    car.board.break_lamp("upper", "overcurrent")
    car.run_for(1)
    car.board.brown_out("lower")
    car.run_for(3)
    car.kill()
    car.start()
    car.restart()

    histories = [car.controller(name)["FaultHistory"] for name in ("upper", "lower")]
    assert [[kind for _, kind in h] for h in histories] == [["overcurrent"], ["controller-reset"]]


def test_the_state_is_saved_before_sleep(car):
    car.set_brightness(432)
    car.call(car.service.sleep)
    car.kill()
    car.start()

    assert car["Brightness"] == 432


def test_a_slider_at_overdrives_threshold_does_not_wear_the_flash(make):
    car = make(toml(OVERDRIVE))
    car.board.set_temperature(-30)

    assert count_saves(car, 30, lambda tick: car.set_brightness(740 + 30 * (tick % 2))) <= 5


def test_every_controllers_hours_are_announced(make):
    car = make(toml("recovery.tries = 0\npoll_ms = 2000"))
    car.board.break_lamp("upper", "open")
    hours = []
    car.controls().display.on_change.append(
        lambda: hours.append(car.controller("lower")["HoursLit"])
    )
    car.run_for(360)

    assert hours[-1] == 0.1
