"""A short, fixed share of the soak, and the proof that it can fail."""

import inspect
import os
import subprocess
import sys
import textwrap
from dataclasses import fields
from pathlib import Path
from random import Random

import pytest

from ccfld.drivers.ds3881 import Ds3881
from ccfld.drivers.ds3881_shadow import ShadowedChip
from ccfld.drivers.ds3881_status import StatusRegister
from ccfld.model.display import DisplayModel
from soak.boards import random_board
from soak.story import SeedError, run_seed

SEEDS = range(40)


@pytest.mark.parametrize("seed", SEEDS)
def test_every_promise_holds(seed):
    assert run_seed(seed)["transfers"] > 0


def test_one_failed_try_early_in_a_slow_pass_is_not_reported_as_unreachable():
    assert run_seed(5796)["fault: slow bus"] > 0


def test_a_saved_lock_out_that_a_reset_ends_within_the_first_pass_is_reported():
    assert run_seed(3194)["fault: reset"] > 0


def test_a_seeb_write_that_arrives_wrong_is_not_taken_for_a_chip_held_in_reset():
    assert run_seed(8450)["fault: wrong byte"] > 0


@pytest.mark.parametrize("seed", [13986, 15980])
def test_the_second_try_of_seeb_enables_no_lamp(seed):
    assert run_seed(seed)["fault: wrong byte"] > 0


def test_a_shadow_that_outlives_seeb_is_not_taken_for_the_eeprom():
    assert run_seed(10631)["fault: wrong byte"] > 0


def test_a_failed_second_try_of_seeb_is_not_taken_for_a_reset():
    assert run_seed(9279)["fault: bus error"] > 0


def test_first_light_heeds_a_lock_out_that_a_read_only_disk_refused():
    assert run_seed(61)["weather: read-only disk"] > 0


def test_a_follower_that_is_stopped_while_it_waits_for_its_leader_stays_stopped():
    assert run_seed(3701)["fault: kill"] > 0


def test_an_inherited_fault_that_ends_within_a_slow_first_pass_is_reported():
    assert run_seed(10960)["fault: bus error"] > 0


def test_the_fixed_seeds_have_every_chip_every_wiring_and_every_reading():
    boards = [random_board(Random(seed)) for seed in SEEDS]
    displays = [display for _, config, *_ in boards for display in config.display.values()]
    chips = [chip for _, _, spec, _ in boards for panel in spec.panels for chip in panel.chips]

    assert {chip.part for chip in chips} == {"DS3881", "DS3988", "DS3994"}
    assert len({display.brightness.via for display in displays}) == 4
    assert len({(bool(d.enable_line), bool(d.controller[0].fault_line)) for d in displays}) == 4
    assert {bool(chip.eeprom) for chip in chips} == {False, True}
    assert {chip.supply_bits_inverted for chip in chips} == {False, True, "low", "high"}
    assert len(displays) > len(boards)
    for field in fields(boards[0][2].readings):
        values = {getattr(spec.readings, field.name) for _, _, spec, _ in boards}
        assert len(values) == (5 if field.name == "unmapped_reads" else 2)


def test_a_seed_replays_exactly_in_another_process():
    lines = []
    run_seed(3, lines.append)
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1]), "PYTHONHASHSEED": "1"}
    command = [sys.executable, "-m", "soak", "--replay", "3"]
    replay = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)

    assert len(lines) > 100
    assert replay.stdout == "".join(f"{line}\n" for line in lines)


def mutate(monkeypatch, method, old, new):
    """Give the real daemon a method that is compiled from its own source, with one edit."""
    source = textwrap.dedent(inspect.getsource(method))
    assert source.count(old) == 1, "the code has changed, and this mutation has to follow"
    edited = {}
    exec(source.replace(old, new), method.__globals__, edited)
    owner = method.__globals__[method.__qualname__.partition(".")[0]]
    monkeypatch.setattr(owner, method.__name__, edited[method.__name__])


def failures():
    for seed in range(200):
        try:
            run_seed(seed)
        except SeedError as error:
            yield str(error)


def first_failure():
    return next(failures())


def test_a_model_that_forgets_the_minimum_is_caught(monkeypatch):
    mutate(
        monkeypatch,
        DisplayModel._demands,
        "config.min_level",
        "config.min_level * (not config.always_on)",
    )

    # The check of the light catches it too, and in some seeds does so first.
    assert any("under the minimum" in words for words in failures())


def test_a_driver_without_the_seeb_guard_is_caught(monkeypatch):
    guard = "    self.check()\n    self.check()  # one wrong bit could fake SEEB\n"
    mutate(monkeypatch, ShadowedChip._set_shadow, guard, "")

    assert "went into the EEPROM" in first_failure()


def test_a_driver_without_the_overdrive_timer_is_caught(monkeypatch):
    code = "r.overdrive_code(overdrive_steps, self._timer)"
    mutate(monkeypatch, Ds3881.set_current, code, f"{code} & 0x0F")

    assert "lacks the timer" in first_failure()


def test_a_driver_that_believes_one_read_of_sr1_is_caught(monkeypatch):
    mutate(monkeypatch, StatusRegister.read, "code != self.code & _REAL_TIME", "False")

    assert "without a cause" in first_failure()


def test_a_driver_whose_lock_out_outlasts_a_power_up_is_caught(monkeypatch):
    mutate(monkeypatch, ShadowedChip._adopt, "self.watch.clear()", "pass")
    monkeypatch.setattr(ShadowedChip, "_check_saved_lock", lambda _: None)

    assert "after the faults stopped" in first_failure()
