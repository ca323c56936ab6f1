"""Read what i2cdump prints, as it looks after a terminal, a mail or a ticket has had it."""

import re
from dataclasses import dataclass, field

from ccfld.chips import registers as r
from ccfld.chips.parts import PARTS, Part
from ccfld.config.files import FileError, decode_text
from ccfld.tools.snapshot import Snapshot

_ESCAPE = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
# Before a row may come a mail's quoting, a comment sign, or a serial console's time stamp.
_ROW = re.compile(r"""(?:\[[^\]]{0,40}\]|[\s>#|`"'*/])*(?:0x)?(?:00)?([0-9a-f])0:(.*)""")
_CELL = r"(?:0x)?([0-9a-f]{2}|xx)"
_FULL_ROW = re.compile(rf"[\s,;]*{_CELL}" + rf"[\s,;]+{_CELL}" * 15 + "(?![0-9a-z])")
_SHORT_ROW = re.compile(r"( +)((?:[0-9a-f]{2}|xx)(?: (?:[0-9a-f]{2}|xx))*)( {4,}|\s*$)")
_WORDS = re.compile(r"(?:\s+(?:[0-9a-f]{4}|xxxx)){2}")
_COMMAND = re.compile(r"i2cdump(?:\s+(?:-[a-z]*r\s*\S+|-\w+))*\s+(\d{1,7})\s+0x([0-9a-f]{2})\b")
_PROBE = re.compile(r"probe file /dev/i2c[-/](\d{1,7}), address 0x([0-9a-f]{2})\b")
_LONGEST_LINE = 400


@dataclass
class _Dump:
    place: tuple[str, int] | None = None
    cells: dict[int, int | None] = field(default_factory=dict)  # None where a read failed


def parse(data: bytes, origin: str, part: Part | None) -> list[Snapshot]:
    """One snapshot for each chip in the text. Raises `FileError`."""
    dumps = [_Dump()]
    for number, typed in enumerate(decode_text(data).split("\n"), 1):
        line = _ESCAPE.sub("", typed[:_LONGEST_LINE]).lower()
        if row := _ROW.match(line):
            try:
                cells = _cells(int(row[1], 16) << 4, row[2])
            except ValueError as error:
                raise FileError(f"{origin}: line {number}: {error}") from None
            if cells.keys() & dumps[-1].cells.keys():
                dumps.append(_Dump())
            dumps[-1].cells |= cells
        elif command := _COMMAND.search(line) or _PROBE.search(line):
            place = f"/dev/i2c-{int(command[1])}", int(command[2], 16)
            # Several commands may each show a part of one chip.
            if dumps[-1].cells and (place != dumps[-1].place or r.EEPROM[-1] in dumps[-1].cells):
                dumps.append(_Dump())
            dumps[-1].place = place
    if not (dumps := [dump for dump in dumps if dump.cells]):
        raise FileError(f"{origin}: no line is a row of i2cdump's, like `f0: 21 43 65 77 ...`")
    return [_snapshot(dump, origin, part) for dump in dumps]


def _cells(start: int, text: str) -> dict[int, int | None]:
    if full := _FULL_ROW.match(text):
        words = list(full.groups())
    elif _WORDS.match(text):
        raise ValueError("these chips do not support word reads; dump again in mode b")
    elif (short := _SHORT_ROW.match(text)) and _is_placed(short):
        words = short[2].split()
        start += len(short[1]) // 3
    else:
        raise ValueError(
            f"row {start:02x} does not have 16 bytes, nor the spacing that would place fewer; "
            "paste it again, as i2cdump printed it"
        )
    return {start + n: None if word == "xx" else int(word, 16) for n, word in enumerate(words)}


def _is_placed(short: re.Match[str]) -> bool:
    """With -r, only the blanks around a byte say which register it is. A cell is 3 wide."""
    before, cells, after = map(len, short.groups())
    end, stray = divmod(before + cells, 3)
    is_sram = (before, end) == (1, 4)  # E0-E3, whose trailing blanks an editor may have cut
    return not stray and end <= 16 and (end == 16 or is_sram or after >= 3 * (16 - end) + 4)


def _snapshot(dump: _Dump, origin: str, part: Part | None) -> Snapshot:
    codes = {register: code for register, code in dump.cells.items() if code is not None}
    if not codes:
        raise FileError(f"{origin}: every byte is XX, so nothing answered; check bus and address")
    if missing := [f"{register:02X}h" for register in r.EEPROM if register not in codes]:
        what = "row f0" if len(missing) == len(r.EEPROM) else ", ".join(missing)
        raise FileError(f"{origin}: it lacks {what}; dump again with -r 0xe2-0xff, in mode b")
    bus, address = dump.place or (None, None)
    snapshots = [Snapshot(p, codes, origin, bus=bus, address=address) for p in PARTS.values()]
    if part:
        return next(snapshot for snapshot in snapshots if snapshot.part is part)
    has_sram = r.BPWM in codes and codes.get(r.BLC, codes[r.BPWM]) != codes[r.BPWM]
    fitting = [s for s in snapshots if has_sram and s.part.has_shadow and not s.mismatch]
    if len(fitting) != 1:
        *others, last = PARTS
        raise FileError(
            f"{origin}: the registers do not show which chip this is; "
            f"read its marking and give --chip {', '.join(others)} or {last}"
        )
    return fitting[0]
