import json

import pytest

from ccfld.config.files import FileError
from ccfld.tools.provision import report
from ccfld.tools.provision.errors import RefusedError
from ccfld.tools.provision.records import read_backup

# Written by ccfld 0.1.0. Every later version must read it.
VERSION_1 = """{
  "format": "ccfld-backup",
  "version": 1,
  "taken": "2026-12-21T06:30:00Z",
  "controllers": [
    {
      "name": "lamp",
      "chip": "DS3881",
      "bus": "/dev/i2c-1",
      "address": "0x50",
      "shadow": false,
      "found": "29 43 65 77 21 0A 02 00 00 00 00 00 00 00 00 00",
      "wanted": "21 43 65 77 00 0C 00 00 00 00 00 00 00 00 00 00"
    }
  ]
}
"""


def test_the_backup_is_on_disk_before_the_first_write(bench):
    b = bench("car")
    seen = []

    def look(chip, kind, register):
        if kind == "write":
            seen.append(read_backup(b.state_dir / "backups/0001.json").controllers[0].found[0xF5])

    b.board.before_transfer = look
    b.run()

    assert set(seen) == {0x08}


@pytest.mark.parametrize("example", ["car", "tv-16-lamp", "tv-scanning"])
def test_a_restore_undoes_a_run_and_is_itself_backed_up(bench, example):
    b = bench(example, eeprom={0xFF: 0x07})
    parts = ("DS3881", "DS3988")
    before = b.eeproms()
    backup = b.run(user_memory=b"NEW", confirmed_parts=parts).backup
    provisioned = b.eeproms()

    undo = b.run(restore=backup, confirmed_parts=parts).backup
    assert b.eeproms() == before

    b.run(restore=undo, confirmed_parts=parts)
    assert b.eeproms() == provisioned
    assert b.board.misuse == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_version_1_backup_is_restored_however_it_was_saved(bench, tmp_path, encoding):
    path = tmp_path / "backup.json"
    path.write_text(VERSION_1, encoding, newline="\r\n")
    b = bench("one-lamp")

    b.run(restore=path)

    assert b.eeproms()["lamp"].startswith("29 43 65 77 21 0A 02 00")


def test_what_the_daemon_had_in_the_shadow_is_not_made_permanent(bench):
    b = bench("one-lamp")
    b.poke("lamp", (0xE3, 0x80), (0xF6, 0x10), (0xF7, 0x18), (0xF5, 0x8C))
    first = b.run(write=False)
    first.back_up()
    b.board.brown_out()
    b.wait()

    job = b.run(restore=first.backup)

    assert b.eeproms()["lamp"].startswith("21 43 65 77 00 0C 00 10")
    assert "power_down, frequency_step, overdrive" in "".join(report.plan_lines(job.plans[0]))


def test_a_restore_stops_the_pwm_before_a_chip_becomes_a_source_again(bench):
    b = bench("tv-scanning")
    backup = b.run().backup
    pwm = b.process().open_pwm(b.config.display["main"].brightness.pwm)
    pwm.drive(8_333_333, 4_000_000)
    duties = set()
    b.board.before_transfer = lambda _, kind, __: kind == "write" and duties.add(pwm.duty())

    b.run(restore=backup)

    assert duties == {None}


def test_a_backup_of_other_chips_is_refused(bench):
    backup = bench("tv-16-lamp").run().backup

    with pytest.raises(RefusedError, match="does not hold this chip, only DS3988 at 0x50"):
        bench("tv-scanning").run(restore=backup)


def test_a_backup_of_another_unit_does_not_replace_a_serial_unasked(bench):
    backup = bench("tv-scanning").run(user_memory=b"001").backup
    b = bench("tv-scanning")
    b.run(user_memory=b"002")

    with pytest.raises(RefusedError, match=r'"002".*--overwrite-serial'):
        b.run(restore=backup)
    assert b.run(restore=backup, overwrite_serial=True).written


def test_a_restore_cannot_set_gate_inversion_against_the_configuration(bench):
    b = bench("tv-scanning", edit={"auto_retry = true": "gate_inversion = true"})
    backup = b.run(confirm_gate_inversion=True).backup

    with pytest.raises(RefusedError, match="configure gate_inversion = false"):
        b.run(restore=backup, confirm_gate_inversion=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (VERSION_1[:200], "damaged"),
        ("[" * 100_000, "damaged"),
        (json.dumps({"version": 1}), "not a ccfld-backup file"),
        (VERSION_1.replace('"version": 1', '"version": 2'), "install a newer one"),
        (VERSION_1.replace("29 43", "29"), r"controllers\[0\].found: write F0h to FFh"),
        (VERSION_1.replace("0x50", "0xA0"), "8-bit address"),
    ],
    ids=["cut", "nested", "other", "newer", "short", "address"],
)
def test_a_bad_backup_is_explained(tmp_path, text, message):
    path = tmp_path / "backup.json"
    path.write_text(text)

    with pytest.raises(FileError, match=message):
        read_backup(path)


def test_a_damaged_note_of_an_unfinished_run_is_not_passed_over(bench):
    b = bench("car")
    (b.state_dir / "provisioning.json").write_text("{")

    with pytest.raises(FileError, match="power-cycle the board and delete it"):
        b.run()
