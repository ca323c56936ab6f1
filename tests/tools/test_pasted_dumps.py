"""The layouts are those of i2cdump 4.3, run over made-up registers rather than a chip."""

import io
import json
import re
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ccfld.chips.parts import DS3881
from ccfld.config.files import FileError
from ccfld.tools.diagnose.i2cdump import parse

FULL = (Path(__file__).parent / "ds3881.i2cdump").read_text()
HEAD = "     0  1  2  3  4  5  6  7  8  9  a  b  c  d  e  f    0123456789abcdef\n"
ROW_F = "f0: 21 43 65 77 01 0c 00 00 53 4e 30 30 34 32 00 00    !Cew??..SN0042..\n"
FROM_E2 = "e0:       40 1f XX XX XX XX XX XX XX XX XX XX XX XX      @?XXXXXXXXXXXX\n"
TO_E3 = "e0: 07 00 40 1f                                        ?.@?            \n"
EEPROM = dict(enumerate(b"!Cew\x01\x0c\0\0SN0042\0\0", 0xF0))
CODES = {0xE0: 0x07, 0xE1: 0x00, 0xE2: 0x40, 0xE3: 0x1F} | EEPROM


def each_line(before):
    return re.sub("(?m)^", before, FULL).encode()


VARIANTS = {
    "clean": FULL.encode(),
    "bom": FULL.encode("utf-8-sig"),
    "utf-16": FULL.encode("utf-16"),
    "utf-16 without a mark": FULL.encode("utf-16-le"),
    "code page": ("# Gerät bei 25 °C\n" + FULL).encode("cp1252"),
    "crlf": FULL.replace("\n", "\r\n").encode(),
    "upper case": FULL.upper().encode(),
    "mail": each_line("> > "),
    "indented": each_line("    "),
    "serial console": each_line("[12:03:44.120] "),
    "time stamps without brackets": each_line("2026-01-05 12:03:44.120 "),
    "colour": each_line("\x1b[0m"),
    "spaces collapsed": re.sub(" +", " ", FULL).encode(),
    "tabs": re.sub(" +", "\t", FULL).encode(),
    "no-break spaces": FULL.replace(" ", "\xa0").encode(),
    "double spaced": FULL.replace("\n", "\n\n").encode(),
    "fenced": f"It is dark!\n```\n{FULL}```\nroot@tv:~# ".encode(),
    "no text column": re.sub("(?m)(?<=^.{51}).*", "", FULL).encode(),
    "a bad row that is not ours": FULL.replace("30: XX XX", "30: XX").encode(),
    "talk": f"10: 30 we tried\nf0: is that row right?\n{FULL}f0:21:43:65:77:00".encode(),
    "two ranges": (HEAD + TO_E3 + HEAD + ROW_F).encode(),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_dump_reads_the_same_however_it_was_pasted(variant):
    [snapshot] = parse(VARIANTS[variant], "paste", None).snapshots

    assert (snapshot.part, snapshot.codes) == (DS3881, CODES)


def test_a_range_is_placed_by_its_spacing():
    [snapshot] = parse((HEAD + FROM_E2 + ROW_F).encode(), "paste", None).snapshots

    assert snapshot.codes == {0xE2: 0x40, 0xE3: 0x1F} | EEPROM


def test_each_chip_in_a_paste_gets_the_place_that_its_command_names():
    text = (
        f"$ sudo i2cdump -y -r 0xf0-0xff 3 0x50 b\n{HEAD}{ROW_F}"
        f"I will probe file /dev/i2c-4, address 0x51, mode byte\n{HEAD}{ROW_F}"
        f"{HEAD}{ROW_F}"
    )

    places = [(s.bus, s.address) for s in parse(text.encode(), "paste", DS3881).snapshots]

    assert places == [("/dev/i2c-3", 0x50), ("/dev/i2c-4", 0x51), (None, None)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("hello", "no line is a row"),
        (HEAD + TO_E3, "lacks row f0"),
        (ROW_F.replace("0c", "XX"), "lacks F5h"),
        ("f0:" + " XX" * 16, "nothing answered"),
        (HEAD + re.sub(" +", " ", FROM_E2) + ROW_F, "line 2: row e0 does not have 16 bytes"),
        (FULL.replace("40 1f", "1f"), "row e0 does not have 16 bytes"),
        (ROW_F.replace("0c", "Oc"), "row f0 does not have 16 bytes"),
        ("f0: 0021 0043 0065 0077 0001 000c 0000 0000", "mode b"),
        (ROW_F, "give --chip"),
    ],
    ids=range(9),
)
def test_a_dump_that_could_be_misread_is_refused(text, message):
    with pytest.raises(FileError, match=message):
        parse(text.encode(), "paste", None)


DETECT = "$ i2cdetect -y 3 0x50 0x53\n     0  1  2  3\n00:\n40:\n50: -- 51 UU --\n60:\n"
U_BOOT = """=> i2c md {}
00e2: 40 80 00 00 00 00 00 00 00 00 00 00 00 00 21 43    @.............!C
00f2: 65 77 01 0c 00 00 53 4e 30 30 34 32 00 00    ew....SN0042..
"""


@pytest.mark.parametrize(
    ("text", "bus"),
    [
        (f"{DETECT}$ i2cdump -f -y -r 0xe2-0xff 3 81 b\n{HEAD}{FROM_E2}{ROW_F}", "/dev/i2c-3"),
        (U_BOOT.format("0x51 0xe2 0x1e"), None),
        (re.sub(" +", " ", U_BOOT.format("51 e2.1 1e")), None),
    ],
    ids=["after i2cdetect", "u-boot", "u-boot, collapsed"],
)
def test_a_whole_session_at_a_prompt_is_read(text, bus):
    [found], warnings, failures = parse(text.encode(), "paste", None)

    assert (found.part, found.bus, found.address, warnings + failures) == (DS3881, bus, 0x51, [])
    assert found.codes.items() >= ({0xE2: 0x40} | EEPROM).items()


def test_a_u_boot_row_that_lost_a_byte_is_not_shifted():
    with pytest.raises(FileError, match="lacks FFh"):
        parse(U_BOOT.format("51 e2 1e").replace("65 77", "65").encode(), "paste", None)


def paste_of(tmp_path, *rows):
    text = "".join(f"# i2cdump -y 1 {0x50 + n:#x}\n{HEAD}{row}" for n, row in enumerate(rows))
    (tmp_path / "paste").write_text(text)
    return "dump", "--chip", "DS3881", "--file", tmp_path / "paste"


def test_an_absent_chip_and_a_bad_row_that_is_not_needed_spoil_nothing(ccflctl, tmp_path):
    words = paste_of(tmp_path, "f0:" + " XX" * 16 + "\n", re.sub(" +", " ", FROM_E2) + ROW_F)

    code, out, err = ccflctl(*words, "--as-config")

    assert (code, re.findall("address = (.*)", out)) == (0, ["0x51"])
    assert "0x50: nothing answered" in err
    assert "line 6: row e0" in err


def test_a_chip_whose_settings_are_damaged_fails_and_the_others_are_shown(ccflctl, tmp_path):
    code, out, err = ccflctl(*paste_of(tmp_path, ROW_F.replace("0c", "Oc"), ROW_F))

    assert (code, "DS3881 at 0x51" in out, "0x50" in out) == (1, True, False)
    assert "line 3: row f0" in err


@settings(derandomize=True, max_examples=100, database=None, deadline=None)
@given(st.integers(0, len(FULL)), st.integers(0, 60), st.binary(max_size=8))
def test_a_damaged_dump_is_read_whole_or_refused(start, length, noise):
    data = FULL.encode()
    try:
        snapshots = parse(data[:start] + noise + data[start + length :], "paste", DS3881).snapshots
    except FileError:
        return
    assert all(EEPROM.keys() <= snapshot.codes.keys() for snapshot in snapshots)


def test_a_paste_on_standard_input_is_decoded(ccflctl, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(FULL.encode())))

    code, out, _ = ccflctl("dump", "--file", "-", "--json")

    assert code == 0
    assert json.loads(out)["controllers"][0]["settings"]["overcurrent_detection"] is True


def test_a_huge_file_is_refused(ccflctl, tmp_path):
    (tmp_path / "big").write_text(FULL * 1000)

    code, _, err = ccflctl("dump", "--file", tmp_path / "big")

    assert (code, "over 1 MiB" in err) == (1, True)
