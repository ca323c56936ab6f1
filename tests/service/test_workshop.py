"""Fault records, new lamps and the self-test, on car and TV boards."""

import errno
import json
import logging

import pytest

from ccfld.config.warnings import warnings
from ccfld.dbus.errors import BusError
from ccfld.simulator.spec import LampSpec, PhotodiodeSpec
from ccfld.tools.diagnose.selftest import SelfTest, run_together
from support.boards import (
    DAC,
    ENABLE,
    FAULT,
    LAMP_LIGHT,
    LIGHT,
    OVERDRIVE,
    PSYNC,
    TEMPERATURE,
    config_of,
    each_chip,
    toml,
)

ROOT, CAMERA = ":1.7", ":1.8"
GUARDED = f"{FAULT}\novercurrent_detection = true"
SENSED = f"{LAMP_LIGHT}\nluminance.full_reading = 2000"


def car_board(display="", each=FAULT):
    return toml(display, each)


def tv_board(display="", each=FAULT):
    text = toml(f"{DAC}\n{ENABLE}\n{display}", each, chips=["DS3994", "DS3988"])
    return text.replace('"FAULT"', '"UPPER_FAULT"', 1)


on_both = pytest.mark.parametrize("board", [car_board, tv_board], ids=["car", "tv"])


def records(bench, name="upper"):
    entries = bench.controller(name)["FaultRecords"]
    return {e["kind"].value: {key: each.value for key, each in e.items()} for e in entries}


def fail_for(bench, seconds):
    bench.board.break_lamp("upper", "open")
    bench.run_for(seconds)
    bench.board.repair()
    bench.clear_faults()
    bench.run_for(3)


def lamp_record(bench):
    return records(bench).get("lamp-out") or records(bench)["lamp-fault"]


# What failed, and when


@on_both
def test_a_fault_keeps_its_count_and_its_first_and_latest_conditions(make, board):
    bench = make(board(f"{TEMPERATURE}\npoll_ms = 2000\nrecovery.tries = 0"))
    bench.run_for(360)
    for level, celsius in (300, 40), (500, 30), (700, -10):
        bench.set_brightness(level)
        bench.board.set_temperature(celsius)
        bench.run_for(4)
        fail_for(bench, 20)
    bench.restart()

    record = lamp_record(bench)
    assert (record["count"], record["active"], record["first_hours"]) == (3, False, 0.1)
    assert (record["first_level"], record["first_temperature_c"]) == (300, 40)
    assert (record["latest_level"], record["latest_temperature_c"]) == (700, -10)
    assert record["latest_time"] - record["first_time"] == pytest.approx(54, abs=3)
    assert record["first_lasted_s"] == pytest.approx(20, abs=3)


def test_engine_starts_do_not_displace_a_lamp_fault(car):
    fail_for(car, 2)
    for _ in range(40):
        car.board.brown_out()
        car.run_for(0.6)

    assert "lamp-out" not in [kind for _, kind in car.controller("upper")["FaultHistory"]]
    assert (records(car)["lamp-out"]["count"], records(car)["controller-reset"]["count"]) == (1, 40)


def test_the_journal_has_the_conditions_and_the_overdrive_that_the_fault_ended(make, caplog):
    caplog.set_level(logging.INFO)
    car = make(toml(f"{OVERDRIVE}\ndefault_level = 1000", FAULT), start=False)
    car.board.set_temperature(-30)
    car.start()
    car.run_for(10)
    fail_for(car, 5)

    fields = [getattr(record, "fields", {}) for record in caplog.records]
    raised, cleared = [each for each in fields if each.get("CCFL_FAULT") == "lamp-out"]
    expected = {"COUNT": "1", "LEVEL": "1000", "TEMPERATURE_C": "-30", "OVERDRIVE_PERCENT": "150"}
    assert {name: raised[f"CCFL_{name}"] for name in expected} == expected
    assert float(cleared["CCFL_LASTED_S"]) == pytest.approx(5, abs=1.5)


def test_a_lock_out_that_outlasts_a_restart_is_one_fault(make):
    car = make(toml(each=GUARDED))
    car.board.break_lamp("upper", "overcurrent")
    car.run_for(10)
    car.restart()
    car.run_for(10)
    car.board.repair()
    car.clear_faults()

    record = records(car)["overcurrent"]
    assert (record["count"], record["latest_lasted_s"]) == (1, pytest.approx(20, abs=0.5))


# Which part is to blame


def dim(make, board, output, display="", level=700):
    bench = make(board(f"{SENSED}\n{TEMPERATURE}\npoll_ms = 2000\n{display}"), start=False)
    bench.board.set_lamps("main", LampSpec(outputs=(output,)))
    bench.start()
    bench.set_brightness(level)
    return bench


@on_both
def test_a_lamp_at_30_percent_is_low_light_after_30_s_and_light_tells_the_truth(make, board):
    bench = dim(make, board, 0.3)
    bench.run_for(25)
    assert (bench["Faults"], bench["Light"]) == ([], pytest.approx(bench.light, rel=0.03))

    bench.set_brightness(800)
    bench.run_for(15)
    [(kind, words)] = bench.controller("upper")["Faults"]
    assert (kind, "worn" in words, "dirty" in words) == ("low-light", True, True)
    assert bench["Light"] == pytest.approx(bench.light, rel=0.03)

    bench.board.set_lamps("main", LampSpec())
    bench.run_for(8)
    bench.stop()
    assert "low-light" not in (bench.state_dir / "state.json").read_text()
    bench.start()
    assert (bench["Faults"], records(bench)["low-light"]["count"]) == ([], 1)


@on_both
@pytest.mark.parametrize(("min_level", "faults"), [(950, [("upper", "low-light")]), (700, [])])
def test_a_display_that_is_measured_below_its_minimum_is_low_light(make, board, min_level, faults):
    bench = dim(make, board, 0.6, f"min_level = {min_level}", level=0)
    bench.run_for(60)

    assert bench["Faults"] == faults


@on_both
@pytest.mark.parametrize("sensor", [TEMPERATURE, ""], ids=["thermometer", "none"])
def test_a_cold_start_is_not_low_light(make, board, sensor):
    bench = make(board(f"{SENSED}\n{sensor}\nmin_level = 500\npoll_ms = 2000"), start=False)
    bench.board.set_temperature(-20, soak=True)
    bench.start()
    bench.run_for(120)

    assert bench.light < 0.4 * bench.lamp().drive
    assert bench.signals == []


def test_a_low_reading_that_does_not_follow_the_drive_is_the_sensors_fault(make):
    car = dim(make, car_board, 1, level=300)
    car.run_for(5)
    car.board.set_photodiode("main", PhotodiodeSpec(state="stuck"))
    car.set_brightness(900)
    car.run_for(60)

    assert car["Faults"] == [("upper", "sensor")]


# A new panel


def replace_lamps(bench, *names):
    bench.call(bench.service.replace_lamps, "main", list(names))


def figures(bench, name="upper"):
    each = bench.controller(name)
    return each["HoursLit"], each["FaultHistory"], each["FaultRecords"]


@on_both
def test_new_lamps_start_afresh_and_the_old_figures_are_logged(make, board, caplog):
    bench = make(board(f"{SENSED}\npoll_ms = 2000", GUARDED))
    bench.board.set_lamps("main", LampSpec(outputs=(0.75,)))
    bench.run_for(360)
    bench.board.break_lamp("upper", "overcurrent")
    bench.run_for(3)
    bench.board.repair()
    bench.board.set_lamps("main", LampSpec())
    replace_lamps(bench, "upper")
    bench.run_for(0.1)

    assert (figures(bench), figures(bench, "lower")[0]) == ((0, [], []), 0.1)
    assert (bench["Correction"], bench["Faults"], bench.lamp().lit) == (1, [], True)
    assert "main/upper: the lamps were replaced; the old ones had 0.10 h lit" in caplog.text
    assert "correction of 75%" in caplog.text


def test_a_neighbours_lock_out_stays(make):
    car = make(toml(each=GUARDED))
    car.board.break_lamp("lower", "overcurrent")
    car.run_for(1)
    replace_lamps(car, "upper")

    assert car["Faults"] == [("lower", "overcurrent")]


def test_a_tvs_lock_out_ends_when_the_last_of_its_controllers_has_new_lamps(make):
    tv = make(toml(f"{DAC}\n{ENABLE}", GUARDED, chips=["DS3994"] * 2))
    tv.board.break_lamp("upper", "overcurrent")
    tv.run_for(1)
    tv.board.repair()
    lit = []
    for name in "upper", "lower":
        replace_lamps(tv, name)
        tv.run_for(1)
        lit.append(tv.lamp().lit)

    assert lit == [False, True]


@pytest.mark.parametrize("old", ["state.copy.json", "both copies", "a late mount"])
def test_nothing_brings_the_old_figures_back(make, old):
    car = make(toml("poll_ms = 2000", FAULT))
    car.run_for(360)
    fail_for(car, 3)
    car.restart()
    car.run_for(1)
    texts = {path: path.read_text() for path in car.state_dir.glob("[sf]*.json")}
    replace_lamps(car, "upper", "lower")
    if old == "a late mount":
        for path, text in texts.items():
            path.write_text(json.dumps(json.loads(text) | {"boot": "another"}))
        car.run_for(3)
    car.kill()
    if old != "a late mount":
        state = car.state_dir / "state.json"
        state.write_text(texts[state] if old == "both copies" else "{")
        state.with_name("state.copy.json").write_text(texts[state])
    car.start()

    assert figures(car) == (0, [], [])


def test_a_reset_that_cannot_be_saved_says_so(car):
    (car.state_dir / ".facts.json.new").mkdir()

    with pytest.raises(BusError, match="cannot be saved"):
        replace_lamps(car, "upper")
    with pytest.raises(BusError, match='no controller "uper"'):
        replace_lamps(car, "uper")


# End of line


class Line:
    """What `ccflctl selftest` does over D-Bus, in virtual time."""

    def __init__(self, bench):
        self._bench = bench

    def properties(self):
        bench = self._bench
        names = bench.controls().display.controller_names
        each = [bench.controller(n) | {"FaultRecords": records(bench, n).values()} for n in names]
        return {"State": bench["State"], "Controllers": each}

    def darken(self):
        self._bench.darken(ROOT)

    def fix_codes(self, burst, current):
        self._bench.fix_codes(ROOT, burst, current)

    def sample(self):
        return self._bench.sample(ROOT)


def selftest(bench, meanwhile=lambda: None):
    """Return the result of each controller, and all the reasons."""
    test, began = SelfTest(Line(bench), bench.config.display["main"]), bench.clock.now()
    for seconds in run_together([test]):
        bench.run_for(seconds)
        if bench.clock.now() - began > 1:
            meanwhile()
    bench.release_all(ROOT)
    bench.run_for(0.05)
    assert bench.clock.now() - began < 20
    verdicts = test.verdicts()
    return [v.result for v in verdicts], " ".join(r for v in verdicts for r in v.reasons)


@on_both
@pytest.mark.parametrize("power", [True, False])
def test_a_good_board_passes_is_struck_afresh_and_is_left_as_it_was(make, board, power):
    bench = make(board(f"{SENSED}\n{TEMPERATURE}\n{LIGHT}"))
    bench.set_power(power)
    light, strikes = bench.light, bench.lamp().strikes

    assert selftest(bench) == (["pass", "pass"], "")
    assert (bench.light, bench.lamp().strikes) == (pytest.approx(light, rel=0.02), strikes + 1)


def test_an_eeprom_that_the_shadow_hides_passes_and_so_does_a_cluster(make):
    car = make(car_board("always_on = true\nmin_level = 900"), provisioned=False)

    assert selftest(car)[0] == ["pass", "pass"]


def test_a_tv_that_is_not_provisioned_fails(make):
    results, reasons = selftest(make(tv_board(), change_spec=each_chip(eeprom={}), excuse="fresh"))

    assert (results, "ccflctl provision" in reasons) == (["fail", "fail"], True)


@pytest.mark.parametrize(
    "text", [car_board(), tv_board(), tv_board(each=f"{FAULT}\nauto_retry = true")], ids=range(3)
)
def test_a_lamp_that_burns_but_will_not_strike_again_fails(make, text):
    bench = make(text)
    bench.board.break_lamp("upper", "no-strike")

    assert selftest(bench)[0] == ["fail", "pass"]


@on_both
@pytest.mark.parametrize("flaw", ["temperature", "light", "stuck", "blind"])
def test_a_sensor_that_is_dead_or_does_not_follow_fails(make, board, flaw):
    bench = make(board(f"{LAMP_LIGHT}\n{TEMPERATURE}\n{LIGHT}"))
    if flaw in ("stuck", "blind"):
        bench.board.set_photodiode("main", PhotodiodeSpec(state=flaw))
    else:
        bench.board.fail_sensor(flaw, errno.EIO)
    bench.run_for(1)

    assert selftest(bench)[0][0] == "fail"


@on_both
@pytest.mark.parametrize("when", ["before", "during"])
def test_it_yields_to_a_camera(make, board, when):
    bench = make(board())
    drives = bench.trace(lambda: bench.lamp().drive)

    def reverse():
        if not bench["Holds"]:
            bench.hold(CAMERA, "camera", 900, 1000)
            drives.clear()
        assert bench["ActualBrightness"] == 900

    if when == "before":
        reverse()

    assert selftest(bench, reverse)[0] == ["untested", "untested"]
    assert 0 not in [drive for _, drive in drives]


@on_both
def test_a_locked_out_lamp_fails_and_is_never_struck(make, board):
    bench = make(board(each=GUARDED))
    bench.board.break_lamp("upper", "overcurrent")
    bench.run_for(1)
    bench.board.repair()
    strikes = bench.lamp().strikes

    assert (selftest(bench)[0][0], bench.lamp().strikes) == ("fail", strikes)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (toml(PSYNC, chips=["DS3988"]), "no fault_line"),
        (toml(DAC, FAULT, chips=["DS3988"]), "cannot be switched off"),
        (
            toml(PSYNC, f"{FAULT}\nauto_retry = true\nstrike_timeout_s = 2.6", ["DS3994"]),
            "takes up",
        ),
    ],
    ids=["no FAULT", "no switch", "slow FAULT"],
)
def test_a_lamp_that_it_cannot_see_is_untested(make, text, words):
    results, reasons = selftest(make(text))

    assert (results, words in reasons) == (["untested"], True)


def test_check_says_that_a_tv_chip_without_a_fault_line_hides_a_dead_lamp():
    [warning] = warnings(config_of(toml(PSYNC, chips=["DS3988"])))

    assert "a dead lamp goes unseen" in str(warning)
