"""Wrong bytes, a board maker's settings, power-down, lock-outs and parts that look alike."""

import json
from contextlib import closing
from dataclasses import replace
from itertools import count

import pytest

from ccfld.simulator.spec import Readings
from ccfld.tools.provision import report
from ccfld.tools.provision.errors import NoChipError, RefusedError
from ccfld.tools.scenario.rig import Rig

BLANK = " 00" * 8
MAKERS = dict(enumerate(bytes.fromhex("90 32 54 76 01 0C 42 23"), 0xF0))
OTHER_RANGE = MAKERS | {0xF5: 0x08}
PDN = {"[[": 'enable_line = { name = "PDN", active_low = true }\n[['}
TRUSTED = {"address = 0x50": "address = 0x50\ntrust_identity = true"}
POWER_DOWN_READINGS = [
    Readings(),
    Readings(power_down_resets_brightness=True),
    Readings(power_down_holds_reset=True),
]


def said(job):
    return "\n".join(line for plan in job.plans for line in report.plan_lines(plan))


def set_pdn(b, high):
    with closing(b.process().open_output(b.config.display["main"].enable_ref)) as line:
        line.set(not high)


def pdn_is_high(b):
    with closing(b.process().open_output(b.config.display["main"].enable_ref)) as line:
        return not line.is_active()


def daemon_on(b):
    """A bench whose board a daemon runs on, with the same state folder."""
    rig = Rig(b.config, b.state_dir, b.board.spec)
    b.board = rig.board
    rig.run_for(0.5)
    rig.start()
    rig.run_for(1)
    return rig


def garbles(b, numbers, spoil):
    counter = count()

    def before_transfer(chip, kind, _):
        if kind == "read" and next(counter) in numbers:
            b.board.garble(chip, spoil)

    b.board.before_transfer = before_transfer


def hand_over(rig):
    rig.stop()
    rig.board.provisioning = True
    rig.board.transfers.clear()


@pytest.mark.parametrize("spoil", [lambda _: 0xFF, lambda _: 0x00, lambda code: code ^ 0x02])
@pytest.mark.parametrize("in_a_row", [1, 2])
def test_no_wrong_byte_reaches_the_backup_or_the_eeprom(bench, spoil, in_a_row, monkeypatch):
    monkeypatch.setattr("os.fsync", lambda fd: None)
    clean = bench("one-lamp", eeprom=OTHER_RANGE)
    backup = json.loads(clean.run().backup.read_text())["controllers"]
    reads = [t.register for t in clean.board.transfers if t.kind == "read"]
    # Two in a row can pass for a true byte, so they are tried on what is backed up.
    for first in range(len(reads) if in_a_row == 1 else 64):
        b = bench("one-lamp", eeprom=OTHER_RANGE)
        garbles(b, range(first, first + in_a_row), spoil)

        job = b.run()

        assert json.loads(job.backup.read_text())["controllers"] == backup
        assert (b.eeproms(), b.board.misuse) == (clean.eeproms(), [])


def spoil_write(b, register, spoil):
    def before_transfer(chip, *transfer):
        if transfer == ("write", register):
            spoil(chip)
            b.board.before_transfer = None

    b.board.before_transfer = before_transfer


@pytest.mark.parametrize("address_too", [False, True])
def test_a_write_that_arrives_wrong_does_not_leave_the_gates_inverted(bench, address_too):
    clean, b = bench("tv-scanning"), bench("tv-scanning")
    clean.run(inverter_off=True)
    if address_too:  # the fifth lamp's stagger, 68h, has the bit that is IGO in CR3
        spoil_write(b, 0xF8, lambda chip: b.board.misdirect(chip, 0xFC))
    else:
        spoil_write(b, 0xFC, lambda chip: b.board.garble(chip, lambda _: 0xFF))

    b.run(inverter_off=True)

    assert (b.board.before_transfer, b.eeproms()) == (None, clean.eeproms())


def test_a_write_that_lands_on_a_board_makers_setting_is_undone(bench):
    b = bench("one-lamp", eeprom=OTHER_RANGE)
    spoil_write(b, 0xF5, lambda chip: b.board.misdirect(chip, 0xF4))

    b.run()

    assert list(b.eeproms().values()) == ["90 32 54 76 01 0C 42 23" + BLANK]


def test_what_the_file_leaves_out_keeps_the_board_makers_value(bench):
    b = bench("one-lamp", eeprom=MAKERS)
    assert b.run().written == {}

    b = bench("one-lamp", eeprom=OTHER_RANGE | {0xF4: 0x0D})
    b.run()
    assert b.eeproms() == {"lamp": "90 32 54 76 01 0C 42 23" + BLANK}


def test_a_key_that_is_stated_at_its_default_is_written(bench):
    stated = {"address = 0x50": "address = 0x50\novercurrent_detection = false\nspread_percent = 0"}
    b = bench("one-lamp", eeprom=MAKERS, edit=stated)

    b.run()

    assert b.eeproms() == {"lamp": "90 32 54 76 00 0C 40 23" + BLANK}


def test_the_board_makers_settings_outlast_a_daemon_and_then_provisioning(bench):
    b = bench("one-lamp", eeprom=OTHER_RANGE)
    hand_over(daemon_on(b))

    b.run()

    assert b.eeproms() == {"lamp": "90 32 54 76 01 0C 42 23" + BLANK}


def test_the_channels_that_a_board_maker_disabled_stay_so(bench):
    b = bench("tv-16-lamp", eeprom={0xF5: 0x48})

    b.run()

    assert b.board.chip("left").eeprom[0xF5] == 0x4C


def test_resetting_gives_the_factorys_values_but_for_the_overdrive_timer(bench):
    b = bench("one-lamp", eeprom=MAKERS)

    b.run(reset_unstated=True)

    assert b.eeproms() == {"lamp": "21 43 65 77 00 0C 00 20" + BLANK}


def test_resetting_leaves_gate_inversion(bench):
    b = bench("tv-scanning", eeprom={0xFC: 0x47})

    b.run(reset_unstated=True)

    assert b.board.chip("top").eeprom[0xFC] == 0x50


@pytest.mark.parametrize(("saved", "found", "left"), [(0x00, 0x50, 0x50), (0x70, 0x50, 0x70)])
def test_a_restore_never_lowers_the_overdrive_timer(bench, saved, found, left):
    backup = bench("one-lamp", eeprom={0xF7: saved}).run().backup
    b = bench("one-lamp", eeprom={0xF7: found})

    b.run(restore=backup)

    assert b.board.chip("lamp").eeprom[0xF7] == left


def test_the_timer_of_a_killed_daemons_overdrive_does_not_replace_the_stored_one(bench):
    b = bench("one-lamp", eeprom={0xF7: 0x90})
    b.poke("lamp", (0xE3, 0x80), (0xF7, 0x3B))

    with pytest.raises(RefusedError, match="--end-overdrive"):
        b.run()

    assert b.board.chip("lamp").eeprom[0xF7] == 0x90


def test_a_stored_stagger_that_would_leave_a_lamp_dark_is_warned_of(bench):
    edit = {'stagger = "even"': ""}
    b = bench("tv-scanning", edit=edit, eeprom={0xFB: 0xFF})  # 10.2 ms, in a cycle of 8.3

    assert "leave lamp 4 dark" in said(b.run(write=False))


@pytest.mark.parametrize("readings", POWER_DOWN_READINGS)
def test_a_chip_with_pdn_high_is_provisioned_and_left_dark(bench, readings):
    b = bench("one-lamp", edit=PDN, readings=readings)
    set_pdn(b, True)

    b.run()

    assert b.eeproms() == {"lamp": "21 43 65 77 00 0C 00 00" + BLANK}
    assert (pdn_is_high(b), b.lit(), b.board.misuse) == (True, [False], [])
    assert b.run().written == {}


def test_a_chip_that_is_silent_while_pdn_is_high_is_not_called_absent(bench):
    b = bench("one-lamp", edit=PDN)
    set_pdn(b, True)
    [chip] = b.board.circuit.chips
    b.board.before_transfer = lambda *_: b.board.set_reachable("lamp", chip.awake)

    assert "1 byte to write" in said(b.run(write=False))
    assert pdn_is_high(b)


@pytest.mark.parametrize("readings", POWER_DOWN_READINGS)
def test_a_shadow_that_pdn_hid_is_not_taken_for_the_eeprom(bench, readings):
    b = bench("one-lamp", edit=PDN, readings=readings)
    hand_over(daemon_on(b))
    set_pdn(b, True)

    b.run()

    assert b.eeproms() == {"lamp": "21 43 65 77 00 0C 00 00" + BLANK}


@pytest.mark.parametrize("readings", POWER_DOWN_READINGS)
def test_stored_power_down_is_cleared_with_no_lamp_burning_meanwhile(bench, readings):
    b = bench("car", eeprom={0xF5: 0x88, 0xF7: 0x2F}, readings=readings)

    b.run(user_memory=b"A", confirmed_parts=("DS3881",))

    assert [image[:26] for image in b.eeproms().values()] == [
        "21 43 65 77 01 0C 00 27 41",
        "21 43 65 77 0D 0C 00 27 41",
    ]
    assert (b.lit(), b.board.misuse) == ([True, True], [])


@pytest.mark.parametrize("fitted", ["DS3881", "DS3988"])
def test_a_chip_in_reset_that_reads_like_a_tv_chip_needs_its_marking_confirmed(bench, fitted):
    readings = replace(POWER_DOWN_READINGS[2], blc_at_power_up=0)
    b = bench("one-lamp", eeprom={0xF5: 0x88}, readings=readings, fitted=fitted)

    with pytest.raises(RefusedError, match="--confirm-part DS3881"):
        b.run()

    assert b.board.eeprom_writes == 0


def locked_out(b, controller, by_daemon):
    rig = daemon_on(b) if by_daemon else None
    b.board.break_lamp(controller, "overcurrent")
    if rig:
        rig.run_for(2)
        hand_over(rig)
    b.wait()
    return b.board.lamp(controller).strikes


NO_LINE = {'fault_line = "CCFL_FAULT"': ""}


@pytest.mark.parametrize(
    ("example", "controller", "edit", "by_daemon", "sign"),
    [
        ("car", "lower", None, True, "the daemon locked its lamp out for overcurrent"),
        ("car", "lower", None, False, "FAULT line is active"),
        ("car", "lower", NO_LINE, False, "SR1 shows a lamp fault"),
        ("tv-16-lamp", "left", None, True, "the daemon locked its lamp out"),
        ("tv-16-lamp", "left", None, False, "FAULT line is active"),
    ],
)
def test_a_locked_out_lamp_is_struck_only_on_the_operators_word(
    bench, example, controller, edit, by_daemon, sign
):
    b = bench(example, edit=edit, eeprom={0xF4: 0x01})
    strikes = locked_out(b, controller, by_daemon)

    for _ in range(2):
        with pytest.raises(RefusedError, match=f"{controller}: .*{sign}.*--confirm-strike"):
            b.run()
    assert (b.writes(), b.board.lamp(controller).strikes) == ([], strikes)

    b.board.repair(controller)
    assert b.run(confirm_strike=True).written


def test_a_lockout_that_a_power_up_has_ended_needs_no_word(bench):
    b = bench("car", eeprom={0xF4: 0x01})
    locked_out(b, "lower", by_daemon=True)
    b.board.repair("lower")
    b.board.brown_out()
    b.wait()

    assert b.run().written


@pytest.mark.parametrize(
    ("example", "register", "code", "mended"),
    [("one-lamp", 0xF4, 0x41, 0x01), ("tv-scanning", 0xF1, 0x42, 0x43)],
)
def test_a_reserved_bit_is_repaired_once_the_part_is_confirmed(
    bench, example, register, code, mended
):
    b = bench(example, eeprom={register: code})
    chip = next(iter(b.chips.values()))
    with pytest.raises(NoChipError, match=f"trust_identity.*--confirm-part {chip.part}"):
        b.run()

    job = b.run(confirmed_parts=(chip.part,))

    assert b.board.chip(chip.name).eeprom[register] == mended
    assert "are repaired" in said(job)
    assert b.run().written == {}


def test_confirming_the_part_does_not_excuse_several_registers_but_trust_does(bench):
    wrong = {0xF1: 0xC3, 0xF4: 0x40}
    with pytest.raises(NoChipError, match="trust_identity"):
        bench("one-lamp", eeprom=wrong).run(confirmed_parts=("DS3881",))

    b = bench("one-lamp", eeprom=wrong, edit=TRUSTED)
    b.run()
    assert b.eeproms() == {"lamp": "21 C3 65 77 40 0C 00 00" + BLANK}


def test_trust_never_excuses_an_edid(bench):
    b = bench("one-lamp", edit=TRUSTED)
    b.board.replace("lamp", bytes([0, 255, 255, 255, 255, 255, 255, 0]).ljust(256, b"\x01"))

    with pytest.raises(NoChipError, match="EDID"):
        b.run(confirmed_parts=("DS3881",))
    assert b.writes() == []


@pytest.mark.parametrize(
    ("key", "eeprom", "risk"),
    [
        ("", {}, "a DS3994's factory settings"),
        ("lamps = 4", {0xF4: 0x00}, "DS3994, on which these bytes would change bright_range"),
        ("sample_every_cycles = 32", {0xF4: 0x00}, "break the reserved bits of F5h"),
        ("soft_start_percent = [0, 3, 6, 9, 13, 16, 19, 19]", {0xF4: 0x00}, "bits of F0h"),
    ],
)
def test_a_ds3994_is_not_written_as_a_ds3988_without_its_marking(bench, key, eeprom, risk):
    edit = {"address = 0x50": f"address = 0x50\n{key}"}
    b = bench("tv-16-lamp", fitted="DS3994", edit=edit, eeprom=eeprom)

    with pytest.raises(RefusedError, match=f"{risk}.*--confirm-part DS3988"):
        b.run()

    assert b.writes() == []


def test_a_ds3988_that_could_not_be_a_ds3994_needs_no_confirmation(bench):
    edit = {"address = 0x50": "address = 0x50\nlamps = 4"}
    b = bench("tv-16-lamp", edit=edit, eeprom={0xF0: 0x20})

    b.run()

    assert b.board.chip("left").eeprom[0xF5] == 0x8C
