"""Read what i2cdump or U-Boot's `i2c md` prints, as a terminal, a mail or a ticket has left it."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from ccfld.chips import registers as r
from ccfld.chips.parts import PARTS, Part
from ccfld.config.files import FileError, decode_text
from ccfld.tools.diagnose.snapshot import Snapshot

_ESCAPE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
# Before a row may come a mail's quoting, a comment sign, or a serial console's time stamp.
_LEAD = r"""(?:\[[^\]]{0,40}\]|[\d-]*[ t]?\d\d:\d\d:\d\d[.,\d]*:?\s|[\s>#|`"'*/])*"""
# The other rows hold nothing of ours, so whatever looks like one of them is passed over.
_ROW = re.compile(
    rf"{_LEAD}(?:0x)?(?:(?P<wide>00)(?=..:))?(?P<start>00|[d-f][0-9a-f]):(?P<rest>.*)"
)
_CELL = r"(?:0x)?([0-9a-f]{2}|xx)"
_FULL_ROW = re.compile(rf"[\s,;]*{_CELL}" + rf"[\s,;]+{_CELL}" * 15 + "(?![0-9a-z])")
_SHORT_ROW = re.compile(r"( +)((?:[0-9a-f]{2}|xx)(?: (?:[0-9a-f]{2}|xx))*)( {4,}|\s*$)")
_LAST_ROW = re.compile(r"(?:\s[0-9a-f]{2}(?!\S))+")
_WORDS = re.compile(r"(?:\s+(?:[0-9a-f]{4}|xxxx)){2}")
_LIKE_A_ROW = re.compile(r"(?:.*?[\s,;](?:[0-9a-f]{2}|xx){1,2}\b){4}")
_ADDRESS = r"(?P<address>0x[0-9a-f]{2}|\d{2,3})\b"
_COMMANDS = (
    re.compile(rf"i2cdump(?:\s+(?:-[a-z]*r\s*\S+|-\w+))*\s+(?P<bus>\d{{1,7}})\s+{_ADDRESS}"),
    re.compile(rf"probe file /dev/i2c[-/](?P<bus>\d{{1,7}}), address {_ADDRESS}"),
    re.compile(r"i2c\s+md\s+(?:0x)?(?P<hex>[0-9a-f]{2})\b"),  # its bus numbers are not Linux's
)
_LONGEST_LINE = 400


class Paste(NamedTuple):
    snapshots: list[Snapshot]
    warnings: list[str]  # what was passed over at no loss
    failures: list[str]  # chips that answered, and whose dump cannot be used


@dataclass
class _Dump:
    bus: str | None = None
    address: int | None = None
    cells: dict[int, int | None] = field(default_factory=dict)  # None where a read failed
    bad_rows: dict[int, str] = field(default_factory=dict)

    @property
    def codes(self) -> dict[int, int]:
        return {register: code for register, code in self.cells.items() if code is not None}


def parse(data: bytes, origin: str, part: Part | None) -> Paste:
    """A snapshot for each chip in the text. Raises `FileError` if there is none."""
    paste = Paste([], [], [])
    for dump in _split(decode_text(data)):
        where = f"{origin}: {dump.address:#x}" if dump.address else origin
        for start, problem in dump.bad_rows.items():
            needed = start + 15 >= r.EEPROM[0]
            (paste.failures if needed else paste.warnings).append(f"{origin}: {problem}")
        if any(start + 15 >= r.EEPROM[0] for start in dump.bad_rows):
            continue
        if not dump.codes:
            paste.warnings.append(f"{where}: nothing answered; check the bus and the address")
            continue
        try:
            paste.snapshots.append(_snapshot(dump, origin, part))
        except ValueError as error:
            paste.failures.append(f"{where}: {error}")
    if not paste.snapshots:
        nothing = f"{origin}: no line is a row of i2cdump's, like `f0: 21 43 65 77 ...`"
        raise FileError("\n".join(dict.fromkeys(paste.warnings + paste.failures)) or nothing)
    return paste


def _split(text: str) -> list[_Dump]:
    dumps = [_Dump()]
    for number, typed in enumerate(text.split("\n"), 1):
        line = _ESCAPE.sub("", typed[:_LONGEST_LINE]).lower()
        if row := _ROW.match(line):
            start, bad = int(row["start"], 16), {}
            try:
                cells = _cells(start, row["rest"], bool(row["wide"]))
            except ValueError as error:
                if start < r.SR1 or not _LIKE_A_ROW.match(row["rest"]):
                    continue
                cells, bad = {start: None}, {start: f"line {number}: {error}"}
            if cells.keys() & dumps[-1].cells.keys():
                dumps.append(_Dump())
            dumps[-1].cells |= cells
            dumps[-1].bad_rows |= bad
        elif place := _place(line):
            # Several commands may each show a part of one chip.
            last = dumps[-1]
            if place != (last.bus, last.address) or r.EEPROM[-1] in last.cells or last.bad_rows:
                dumps.append(_Dump(*place))
    return [dump for dump in dumps if dump.cells]


def _place(line: str) -> tuple[str | None, int] | None:
    """The bus and address that a command names."""
    for command in _COMMANDS:
        if found := command.search(line):
            if "hex" in command.groupindex:
                return None, int(found["hex"], 16)
            address = found["address"]
            return f"/dev/i2c-{int(found['bus'])}", int(address, 16 if "x" in address else 10)
    return None


def _cells(start: int, text: str, from_u_boot: bool) -> dict[int, int | None]:
    if full := _FULL_ROW.match(text):
        words = list(full.groups())
    elif _WORDS.match(text):
        raise ValueError("these chips do not support word reads; dump again in mode b")
    elif from_u_boot and (last := _LAST_ROW.match(text)):
        words = last[0].split()  # it starts a row at any register, and pads none
    elif (short := _SHORT_ROW.match(text)) and _is_placed(short):
        words = short[2].split()
        start += len(short[1]) // 3
    else:
        raise ValueError(
            f"row {start:02x} does not have 16 bytes, nor the spacing that would place fewer; "
            "paste it again, as i2cdump printed it"
        )
    codes = (None if word == "xx" else int(word, 16) for word in words)
    return dict(zip(range(start, 0x100), codes, strict=False))


def _is_placed(short: re.Match[str]) -> bool:
    """With -r, only the blanks around a byte say which register it is. A cell is 3 wide."""
    before, cells, after = map(len, short.groups())
    end, stray = divmod(before + cells, 3)
    is_sram = (before, end) == (1, 4)  # E0-E3, whose trailing blanks an editor may have cut
    return not stray and end <= 16 and (end == 16 or is_sram or after >= 3 * (16 - end) + 4)


def _snapshot(dump: _Dump, origin: str, part: Part | None) -> Snapshot:
    codes = dump.codes
    if missing := [f"{register:02X}h" for register in r.EEPROM if register not in codes]:
        what = "row f0" if len(missing) == len(r.EEPROM) else ", ".join(missing)
        raise ValueError(f"it lacks {what}; dump again with -r 0xe2-0xff, in mode b")
    bus, address = dump.bus, dump.address
    snapshots = [Snapshot(p, codes, origin, bus=bus, address=address) for p in PARTS.values()]
    if part:
        return next(snapshot for snapshot in snapshots if snapshot.part is part)
    has_sram = r.BPWM in codes and codes.get(r.BLC, codes[r.BPWM]) != codes[r.BPWM]
    fitting = [s for s in snapshots if has_sram and s.part.has_shadow and not s.mismatch]
    if len(fitting) != 1:
        *others, last = PARTS
        raise ValueError(
            "the registers do not show which chip this is; "
            f"read its marking and give --chip {', '.join(others)} or {last}"
        )
    return fitting[0]
