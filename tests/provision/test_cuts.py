"""Stop a run at every point, run it again, and compare with a run that nothing stopped."""

import json
import os
from contextlib import suppress
from itertools import count

import pytest

from ccfld.simulator.host import Killed
from ccfld.simulator.spec import Readings
from ccfld.tools.provision import report
from ccfld.tools.provision.errors import NoChipError, WriteError


@pytest.fixture(autouse=True)
def quick_disk(monkeypatch):
    """The cuts are the board's and not this machine's, so thousands of syncs prove nothing."""
    monkeypatch.setattr(os, "fsync", lambda fd: None)


def car(bench):
    return bench("car"), {"user_memory": b"SN", "confirmed_parts": ("DS3881",)}


def car_after_the_daemon(bench):
    b = bench("car")
    b.poke("upper", (0xE3, 0x80), (0xF4, 0x01), (0xF5, 0x0C))
    b.poke("lower", (0xE3, 0x80), (0xF4, 0x0D), (0xF5, 0x0C))
    return b, {}


def lamp_stored_dark(bench):
    return bench("one-lamp", eeprom={0xF5: 0x8C, 0xF7: 0x1F}), {}


def lamp_held_in_reset(bench):
    readings = Readings(power_down_holds_reset=True)
    return bench("one-lamp", eeprom={0xF5: 0x88, 0xF7: 0x1F}, readings=readings), {}


def board_makers_settings_after_the_daemon(bench):
    b = bench("one-lamp", eeprom=dict(enumerate(bytes.fromhex("90 32 54 76 01 08 42 23"), 0xF0)))
    b.poke("lamp", (0xE3, 0x80), (0xF5, 0x0C))
    return b, {}


def tv_with_ds3988(bench):
    b = bench("tv-16-lamp", eeprom={0xF6: 0x01})
    return b, {"user_memory": b"SN", "confirmed_parts": ("DS3988",)}


def tv_with_ds3994(bench):
    return bench("tv-scanning"), {"user_memory": b"SN"}


def tv_being_restored(bench):
    b = bench("tv-scanning")
    backup = b.run(user_memory=b"SN").backup
    b.board.transfers.clear()
    return b, {"restore": backup}


CASES = (
    car,
    car_after_the_daemon,
    lamp_stored_dark,
    lamp_held_in_reset,
    board_makers_settings_after_the_daemon,
    tv_with_ds3988,
    tv_with_ds3994,
    tv_being_restored,
)


def run_until_cut(b, request, writes, how):
    """Cut just after this many writes. Returns whether the run got that far.

    With "chips only" the host lives on, and the byte in flight is lost.
    """
    b.board.transfers.clear()

    def cut():
        if len(b.writes()) < writes:
            return
        b.board.on_change = None
        if how == "after the byte":
            b.board.clock.advance(0.03)
        if how != "process killed":
            b.board.brown_out(seconds=0.2, garbage=how == "garbage")
        if how != "chips only":
            b.host.kill()

    b.board.on_change = cut
    with suppress(Killed, WriteError, NoChipError):
        b.run(**request)
    reached, b.board.on_change = b.board.on_change is None, None
    b.wait()
    return reached


@pytest.mark.parametrize("how", ["after the byte", "garbage", "process killed", "chips only"])
@pytest.mark.parametrize("case", CASES)
def test_a_rerun_after_a_cut_at_any_write_gives_the_right_result(bench, case, how):
    clean, request = case(bench)
    original = clean.run(**request).backup
    for writes in range(1, len(clean.writes()) + 1):
        b, request = case(bench)
        assert run_until_cut(b, request, writes, how)
        if how == "garbage":
            b.board.misuse.clear()  # what the chip does with it until the rerun is not our doing

        b.run(**request)

        assert b.eeproms() == clean.eeproms(), f"cut after write {writes}"
        assert b.board.misuse == []
        assert b.lit() == clean.lit()
        assert b.run(**request).written == {}
        assert not (b.state_dir / "provisioning.json").exists()
        kept = json.loads((b.state_dir / "backups" / original.name).read_text())
        assert kept["controllers"] == json.loads(original.read_text())["controllers"]


@pytest.mark.parametrize("case", [car, tv_with_ds3994])
def test_runs_that_are_each_cut_into_garbage_still_add_up(bench, case):
    clean, request = case(bench)
    clean.run(**request)
    b, request = case(bench)

    for writes in count(1):
        if not run_until_cut(b, request, writes, "garbage"):
            break

    assert writes > 4
    assert b.eeproms() == clean.eeproms()


def test_user_memory_that_a_cut_left_unlocked_is_locked_by_a_plain_run(bench):
    b = bench("tv-scanning")
    b.run()
    run_until_cut(b, {"user_memory": b"SN"}, 2, "after the byte")
    assert b.board.chip("top").eeprom[0xF5] == 0x0D

    job = b.run()

    assert b.board.chip("top").eeprom[0xF5] == 0x0C
    assert 'was storing 53 4E 00 ("SN")' in "".join(report.plan_lines(job.plans[0]))


def test_a_rerun_names_the_backup_from_before_the_first_cut(bench):
    b = bench("tv-scanning")
    for _ in range(2):
        run_until_cut(b, {}, 2, "garbage")

    lines = "\n".join(report.plan_lines(b.run().plans[0]))

    assert "backups/0001.json" in lines
    assert "the cut left garbage in" in lines


def test_a_cut_excuses_no_reserved_byte_that_the_run_was_not_writing(bench):
    b = bench("tv-scanning")
    run_until_cut(b, {}, 1, "after the byte")
    b.poke("top", (0xF1, 0x00))

    with pytest.raises(NoChipError, match="F1h reads 00h"):
        b.run()
