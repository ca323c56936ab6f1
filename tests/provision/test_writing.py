"""Expected bytes are worked out from the datasheets' register tables."""

import errno
import json
from contextlib import closing

import pytest

from ccfld.simulator.spec import Readings
from ccfld.tools.provision import report
from ccfld.tools.provision.errors import WriteError

EXAMPLES = ("one-lamp", "car", "cluster-and-centre", "tv-16-lamp", "tv-scanning")
BLANK = " 00" * 8
NO_ENABLE = {'enable_line = "INVERTER_ON"': ""}


def said(job):
    return "\n".join(line for plan in job.plans for line in report.plan_lines(plan))


@pytest.mark.parametrize(
    ("example", "expected"),
    [
        (
            "car",
            {
                "upper": "21 43 65 77 01 0C 00 00" + BLANK,
                "lower": "21 43 65 77 0D 0C 00 00" + BLANK,
            },
        ),
        (
            "tv-16-lamp",
            {
                "left": "21 43 65 77 01 0C 00 00" + BLANK,
                "right": "21 43 65 77 0D 0C 00 00" + BLANK,
            },
        ),
        (
            "tv-scanning",  # eighths of 8.33 ms, in steps of 40 us
            {
                "top": "21 43 65 77 08 0C 00 00 00 1A 34 4E 10 00 00 00",
                "bottom": "21 43 65 77 0C 0C 00 00 68 82 9C B6 10 00 00 00",
            },
        ),
    ],
)
def test_only_the_bytes_that_differ_are_written_and_each_once(bench, example, expected):
    b = bench(example)
    factory = {name: b.board.chip(name).eeprom for name in b.chips}

    b.run()

    assert b.eeproms() == expected
    for name, before in factory.items():
        chip = b.board.chip(name)
        assert chip.wear == {n: 1 for n, code in chip.eeprom.items() if code != before[n]}


@pytest.mark.parametrize("example", EXAMPLES)
@pytest.mark.parametrize("unmapped", [0x00, 0xFF, None, "mirror-16", "mirror-32"])
def test_a_second_run_writes_nothing_and_no_run_misuses_a_chip(bench, example, unmapped):
    b = bench(example, readings=Readings(unmapped_reads=unmapped))
    first = b.run()
    assert sum(first.written.values()) == b.board.eeprom_writes > 0
    assert all(t.register != 0xE0 for t in b.board.transfers)
    b.board.transfers.clear()

    second = b.run()

    assert (b.writes(), second.backup, b.board.misuse) == ([], None, [])


def test_a_comparison_decodes_the_difference_and_touches_nothing(bench):
    b = bench("car")

    job = b.run(write=False)

    assert "overcurrent_detection (LOC) is false, should be true" in said(job)
    assert (b.writes(), list(b.state_dir.iterdir())) == ([], [])


@pytest.mark.parametrize("example", ["car", "tv-16-lamp", "cluster-and-centre"])
def test_no_lamp_of_a_display_burns_while_its_chips_are_written(bench, example):
    b = bench(example)
    cascade = {c.name: p.chips for p in b.board.spec.panels for c in p.chips}
    lit = []

    def look(chip, kind, register):
        if kind == "write" and register >= 0xF0:
            lit.extend(lamp.lit for c in cascade[chip] for lamp in b.board.lamps(c.name))

    b.board.before_transfer = look
    b.run()

    assert lit
    assert not any(lit)
    assert all(b.lit())


def test_brightness_and_a_disabled_lamp_are_put_back(bench):
    b = bench("car")
    b.poke("upper", (0xE2, 0x40), (0xE3, 0x05))
    b.poke("lower", (0xE3, 0x27))

    b.run()

    assert [b.board.chip("upper").peek(n) for n in (0xE2, 0xE3)] == [0x40, 0x05]
    assert b.board.chip("lower").peek(0xE3) == 0x27
    assert all(register != 0xE2 for _, register, _ in b.writes())


@pytest.mark.parametrize(
    ("example", "display", "chip"),
    [("tv-16-lamp", "main", "left"), ("cluster-and-centre", "centre", "centre_top")],
)
def test_an_enable_line_that_was_off_stays_off(bench, example, display, chip):
    b = bench(example)
    with closing(b.process().open_output(b.config.display[display].enable_ref)) as line:
        line.set(False)

    b.run()

    b.wait()
    assert (b.board.lamp(chip).lit, b.board.lamp(chip).strikes) == (False, 1)


def test_a_shadow_that_power_down_hid_is_written_whole(bench):
    b = bench("car", readings=Readings(power_down_resets_brightness=True))
    b.poke("lower", (0xE3, 0x80), (0xF4, 0x0D), (0xF5, 0x8C))  # which clears SEEB

    b.run()

    assert b.eeproms()["lower"] == "21 43 65 77 0D 0C 00 00" + BLANK


def test_psync_holds_off_chips_that_are_already_receivers(bench):
    b = bench("tv-scanning", edit=NO_ENABLE, eeprom={0xF4: 0x08})
    pwm = b.process().open_pwm(b.config.display["main"].brightness.pwm)
    pwm.drive(8_333_333, 4_000_000)
    assert all(b.lit())

    b.run()

    assert b.board.eeprom_writes
    assert b.board.misuse == []
    assert pwm.duty() == pytest.approx(0.48)


def test_a_shadow_that_looks_right_is_written_whole_and_the_report_says_so(bench):
    b = bench("one-lamp")
    b.poke("lamp", (0xE3, 0x80), (0xF5, 0x0C), (0xF7, 0x33))  # as the daemon leaves it

    job = b.run()

    assert b.eeproms() == {"lamp": "21 43 65 77 00 0C 00 33" + BLANK}
    assert sorted(b.board.chip("lamp").wear) == list(range(0xF0, 0xF8))
    assert "SEEB reads 1" in said(job)
    assert json.loads(job.backup.read_text())["controllers"][0]["shadow"] is True
    assert b.run().written == {}
    assert b.board.misuse == []


@pytest.mark.parametrize("resets", [False, True])
def test_a_display_that_the_daemon_switched_off_stays_off_without_storing_that(bench, resets):
    b = bench("one-lamp", readings=Readings(power_down_resets_brightness=resets))
    b.poke("lamp", (0xE3, 0x80), (0xF5, 0x8C), (0xE3, 0x80))

    b.run()

    assert b.lit() == [False]
    b.board.brown_out()
    assert b.lit() == [True]


def test_stored_power_down_and_overdrive_are_cleared_with_overdrive_first(bench):
    b = bench("one-lamp", eeprom={0xF5: 0x8C, 0xF7: 0x0F})

    b.run()

    assert b.eeproms() == {"lamp": "21 43 65 77 00 0C 00 07" + BLANK}
    assert b.lit() == [True]
    assert b.board.chip("lamp").overdrive_seconds == 0
    assert b.board.misuse == []


def test_a_ds3988s_cr3_goes_back_to_zero_and_its_reserved_byte_is_left(bench):
    b = bench("tv-16-lamp", eeprom={0xF6: 0x12, 0xF7: 0x34})

    b.run()

    assert b.eeproms()["left"] == "21 43 65 77 01 0C 00 34" + BLANK


def test_a_source_leaves_the_sync_wires_before_another_joins(bench):
    b = bench("tv-16-lamp")
    b.poke("left", (0xF4, 0x0C))

    b.run()

    assert [chip for chip, register, _ in b.writes() if register == 0xF4] == ["right", "left"]


@pytest.mark.parametrize(
    ("example", "chip", "serial", "tail"),
    [
        ("one-lamp", "DS3881", b"SN0042", "53 4E 30 30 34 32 00 00"),
        ("tv-16-lamp", "DS3988", b"ABCDEFGH", "41 42 43 44 45 46 47 48"),
        ("tv-scanning", None, b"\x26\x12\x21", "10 26 12 21"),  # clear of F8-FC
    ],
)
def test_a_serial_is_stored_and_locked(bench, example, chip, serial, tail):
    b = bench(example)

    b.run(user_memory=serial, confirmed_parts=(chip,))

    for name, image in b.eeproms().items():
        assert image.endswith(tail)
        assert b.board.chip(name).eeprom[0xF5] == 0x0C
    assert b.run().written == {}
    assert b.board.misuse == []


def test_a_serial_can_go_to_one_controller(bench):
    b = bench("tv-scanning")

    b.run(user_memory=b"A1", user_memory_on=("bottom",))

    assert [image[-8:] for image in b.eeproms().values()] == ["00 00 00", "41 31 00"]


def test_one_display_can_be_written_while_another_is_absent(bench):
    b = bench("cluster-and-centre")
    b.board.set_reachable("cluster", False)

    assert set(b.run(displays=("centre",)).written) == {"centre_top", "centre_bottom"}


@pytest.mark.parametrize("landed", [False, True])
def test_any_one_failed_transfer_is_ridden_out(bench, landed):
    def prepared():
        b = bench("one-lamp")
        b.poke("lamp", (0xE3, 0x80), (0xF5, 0x0C))
        return b

    clean = prepared()
    clean.run()
    for failing in range(len(clean.board.transfers)):
        b = prepared()

        def glitch(*_, b=b, failing=failing):
            if len(b.board.transfers) == failing:
                b.board.before_transfer = None
                b.board.fail_transfers(1, errno.ETIMEDOUT, landed=landed)

        b.board.before_transfer = glitch
        b.run()

        assert (b.eeproms(), b.board.misuse) == (clean.eeproms(), [])


def test_a_byte_that_does_not_stick_fails_the_run_and_leaves_the_lamps_off(bench):
    b = bench("tv-scanning", fitted="DS3988")  # where BDS is, it has locked user memory

    with pytest.raises(WriteError, match=r"FCh reads 00h, not 10h.*another part"):
        b.run(confirmed_parts=("DS3994",))

    assert b.board.eeprom_writes == 0
    assert not any(b.lit())


def test_a_reset_stops_the_writing_before_a_byte_changes_under_the_lamp(bench):
    b = bench("car")

    def reset_the_other_chip(chip, kind, register):
        if (chip, kind, register) == ("upper", "write", 0xF4):
            b.board.brown_out("lower")

    b.board.before_transfer = reset_the_other_chip
    with pytest.raises(WriteError, match=r"lower.*has reset"):
        b.run()

    assert (b.board.eeprom_writes, b.board.misuse) == (1, [])
