"""Tell our chips from the monitors' and memory modules' EEPROMs that share their addresses.

No chip has an ID register, so this goes by what reading shows. It is also used before first
light, and so imports nothing heavy.
"""

import errno
from contextlib import suppress

from ccfld.chips import registers as r
from ccfld.chips.parts import PARTS, Part, parts_where
from ccfld.hardware.ports import Device

_EDID_HEADER = [0x00, 0xFF, 0xFF, 0xFF]
_SPD_MEMORY_TYPES = range(0x04, 0x16)  # byte 2, from SDRAM to LPDDR5X
_MOST_READS = 4  # enough for two true bytes in a row, wherever one wrong byte falls
IF_SURE = "(if you are sure of the part, set trust_identity = true)"


class UnsteadyError(OSError):
    """No two reads in a row agree, which counts as a failed transfer."""


class WrongDeviceError(Exception):
    """Something answers at the address, but not the configured chip."""


class ReservedBitsError(WrongDeviceError):
    """It passes every test but that of its reserved bits."""

    def __init__(self, register: int, codes: dict[int, int]) -> None:
        super().__init__(
            f"{register:02X}h reads {codes[register]:02X}h, which breaks its reserved bits "
            f"{IF_SURE}"
        )
        self.codes = codes


def read_confirmed(device: Device, register: int) -> int:
    """Read until two bytes in a row agree, since I2C has no checksum."""
    code = device.read(register)
    for _ in range(_MOST_READS - 1):
        previous, code = code, device.read(register)
        if code == previous:
            return code
    raise UnsteadyError(errno.EIO, f"{register:02X}h reads differently every time")


def identify(
    device: Device, chip: str, trust: bool = False, memory: range = r.EEPROM
) -> dict[int, int]:
    """Return the chip's registers, or raise `WrongDeviceError`. It writes nothing.

    They are `memory`, and a DS3881's BPWM and BLC. SR1 is left unread, since that would clear it.
    `trust` lifts the tests that rest on reserved bits or on addresses that no datasheet describes.
    Reading cannot always tell our three chips apart: see `claim_shadow`.
    """
    part = PARTS[chip]
    codes = {register: read_confirmed(device, register) for register in memory}
    sram = _read_outside_map(device, r.BPWM, r.BLC)
    start = _read_start(device, codes, sram)
    if start == _EDID_HEADER:
        raise WrongDeviceError("it holds a monitor's EDID")
    if not trust:
        _judge_start(start)
    if set(codes.values()) in ({0x00}, {0xFF}):
        raise WrongDeviceError("it looks like a blank EEPROM")
    if part.has_shadow:
        if not sram:
            device.read(r.CR1)  # if this fails too, the bus is to blame and not the device
            raise WrongDeviceError(f"it has no BPWM and BLC, so it may be a {_others(part)}")
        codes[r.BPWM], codes[r.BLC] = sram
    if not trust:
        _judge_registers(part, codes, sram)
    return codes


def claim_shadow(device: Device, blc: int) -> bool:
    """Write BLC with SEEB set, and say whether it stayed set, as only a DS3881's does."""
    device.write(r.BLC, blc | r.SEEB)
    return not (read_confirmed(device, r.BLC) ^ (blc | r.SEEB)) & (r.SEEB | r.CH1D | r.LC)


def _read_start(device: Device, codes: dict[int, int], sram: list[int]) -> list[int]:
    """00h-03h, or nothing if they give no answer or mirror the chip's own registers."""
    rest = _read_outside_map(device, 1, 2, 3)
    could_be_edid = rest == _EDID_HEADER[1:]
    mirrors = [[codes[r.SSP2], codes[r.SSP3], codes[r.SSP4]], [0, *sram]]
    if len(set(rest)) > 1 and rest[0] and rest[1:] == sram:  # a stray write may have reached E1h
        mirrors.append([*_read_outside_map(device, r.SR1 + 1), *sram])
    # 00h comes last and only if it must, as a mirror of SR1 would lose its latches too.
    if not rest or (rest in mirrors and not could_be_edid):
        return []
    return [read_confirmed(device, 0), *rest]


def _judge_start(start: list[int]) -> None:
    if start and start[2] in _SPD_MEMORY_TYPES:
        raise WrongDeviceError(f"it looks like a memory module's SPD {IF_SURE}")
    if set(start) not in (set(), {0x00}, {0xFF}):
        raise WrongDeviceError(f"it holds data at 00h-03h, as an EEPROM does {IF_SURE}")


def _judge_registers(part: Part, codes: dict[int, int], sram: list[int]) -> None:
    differ = len(set(sram)) > 1
    mirrored = sram == [codes[r.SSP3], codes[r.SSP4]]
    if part.has_shadow and differ and mirrored and codes[r.SSP3]:
        raise WrongDeviceError(
            f"E2h and E3h mirror F2h and F3h, so it may be a {_others(part)} {IF_SURE}"
        )
    if not part.has_shadow and differ and not mirrored:
        raise WrongDeviceError(f"it has a BPWM and a BLC, so it may be a {_others(part)} {IF_SURE}")
    # In registers that are clearly a DS3881's, a wrong bit may have come with a host's write.
    written = {r.BPWM: differ, r.BLC: differ and codes.get(r.BLC, 0) & r.SEEB}
    for register in part.reserved_bits:
        if written.get(register):
            continue
        if part.breaks_reserved_bits(register, codes[register]):
            raise ReservedBitsError(register, codes)


def _others(part: Part) -> str:
    return parts_where(lambda other: other.has_shadow != part.has_shadow, " or a ")


def _read_outside_map(device: Device, *registers: int) -> list[int]:
    """A chip need not acknowledge there. One that answers for some only has had a glitch."""
    codes = []
    for register in registers:
        with suppress(OSError):
            codes.append(read_confirmed(device, register))
    if 0 < len(codes) < len(registers):
        return [read_confirmed(device, register) for register in registers]
    return codes
