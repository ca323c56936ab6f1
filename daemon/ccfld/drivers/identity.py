"""Tell our chips from the monitors' and memory modules' EEPROMs that share their addresses.

No chip has an ID register, so this goes by what reading shows. It is also used before first
light, and so imports nothing heavy.
"""

from contextlib import suppress

from ccfld.chips import registers as r
from ccfld.chips.parts import PARTS, parts_where
from ccfld.hardware.ports import Device

_EDID_HEADER = {0: 0x00, 1: 0xFF, 2: 0xFF, 3: 0xFF}
_SPD_MEMORY_TYPES = range(0x04, 0x16)  # byte 2, from SDRAM to LPDDR5X


class WrongDeviceError(Exception):
    """Something answers at the address, but not the configured chip."""


def identify(device: Device, chip: str) -> dict[int, int]:
    """Return the chip's registers, or raise `WrongDeviceError`. It writes nothing.

    They are F0-FF, and a DS3881's BPWM and BLC. SR1 is left unread, since that would clear it.
    Reading cannot always tell our three chips apart: see `claim_shadow`.
    """
    part = PARTS[chip]
    codes = {register: device.read(register) for register in r.EEPROM}
    start = _read_what_answers(device, range(4))
    if start == _EDID_HEADER:
        raise WrongDeviceError("it holds a monitor's EDID")
    if start.get(2) in _SPD_MEMORY_TYPES:
        raise WrongDeviceError("it looks like a memory module's SPD")
    if set(start.values()) not in (set(), {0x00}, {0xFF}):
        raise WrongDeviceError("it holds data at 00h-03h, as an EEPROM does")
    if set(codes.values()) in ({0x00}, {0xFF}):
        raise WrongDeviceError("it looks like a blank EEPROM")

    sram = _read_what_answers(device, (r.BPWM, r.BLC))
    if part.has_shadow:
        if len(sram) < 2:
            device.read(r.CR1)  # if this fails too, the bus is to blame and not the device
            others = parts_where(lambda other: not other.has_shadow, " or a ")
            raise WrongDeviceError(f"it has no BPWM and BLC, so it may be a {others}")
        codes |= sram
    elif len(set(sram.values())) > 1:
        others = parts_where(lambda other: other.has_shadow, " or a ")
        raise WrongDeviceError(f"it has a BPWM and a BLC, so it may be a {others}")

    for register in part.reserved_bits:
        if part.breaks_reserved_bits(register, codes[register]):
            raise WrongDeviceError(
                f"{register:02X}h reads {codes[register]:02X}h, which breaks its reserved bits"
            )
    return codes


def claim_shadow(device: Device, blc: int) -> bool:
    """Write BLC with SEEB set, and say whether it stayed set, as only a DS3881's does."""
    device.write(r.BLC, blc | r.SEEB)
    return device.read(r.BLC) == blc | r.SEEB


def _read_what_answers(device: Device, registers: range | tuple[int, ...]) -> dict[int, int]:
    codes = {}
    for register in registers:
        with suppress(OSError):  # a chip need not acknowledge outside its map
            codes[register] = device.read(register)
    return codes
