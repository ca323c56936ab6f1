"""Read a chip and check its identity, allowing for what a cut did to it. It writes nothing."""

import errno
from typing import NamedTuple

from ccfld.chips import registers as r
from ccfld.chips.parts import parts_where
from ccfld.config.controller import Controller
from ccfld.drivers.identity import IF_SURE, ReservedBitsError, WrongDeviceError, identify
from ccfld.hardware.ports import Device
from ccfld.tools.provision.records import Unfinished

_PASSES = 4  # enough for two true ones in a row, wherever one disturbance falls


class Readout(NamedTuple):
    found: dict[int, int]  # F0-FF
    blc: int | None  # of a part that has it
    corrupted: dict[int, int]  # the byte that a cut left as garbage, with what it held before
    unfinished: Unfinished | None
    proves_part: bool = False  # its BPWM and BLC differ, which unused addresses never do
    after_pdn: bool = False  # PDN has been high since a daemon may have written the shadow

    @property
    def shadow(self) -> bool:
        return bool((self.blc or 0) & r.SEEB)

    @property
    def powered_down(self) -> bool:
        return self.blc is not None and bool(self.found[r.CR2] & r.PDNE)

    @property
    def may_hide_eeprom(self) -> bool:
        """Power-down may clear SEEB and leave the shadow as it was."""
        return self.shadow or self.powered_down or self.after_pdn

    @property
    def before(self) -> dict[int, int]:
        return self.found | self.corrupted


class Recording:
    """A `Device` that answers from `codes`, and adds to them from a real one if it has one."""

    def __init__(self, codes: dict[int, int], device: Device | None = None) -> None:
        self.codes = codes
        self._device = device

    def read(self, register: int) -> int:
        if register not in self.codes:
            if self._device is None:
                raise OSError(errno.ENXIO, f"{register:02X}h was not recorded")
            self.codes[register] = self._device.read(register)
        return self.codes[register]

    def write(self, register: int, code: int) -> None:
        raise OSError(errno.EROFS, "a recording cannot be written")

    def close(self) -> None:
        """The device is its opener's to close."""


def describe(controller: Controller) -> str:
    return f"{controller.name}: {controller.chip} at {controller.address:#x} on {controller.bus}"


def location_of(controller: Controller) -> tuple[str, str, int]:
    return controller.chip, str(controller.bus), controller.address


def read_memory(device: Device) -> dict[int, int]:
    """F0-FF, once two whole passes agree: a dip of VCC can spoil several reads in a row."""
    previous = None
    for _ in range(_PASSES):
        codes = {register: device.read(register) for register in r.EEPROM}
        if codes == previous:
            return codes
        previous = codes
    raise OSError(errno.EIO, "it reads differently every time; check its supply and the bus")


def read_out(
    device: Device, controller: Controller, unfinished: list[Unfinished], confirmed: bool = False
) -> Readout:
    """Raises `OSError` or `WrongDeviceError`. `confirmed`: the operator has read its marking."""
    part = controller.part
    earlier = next((u for u in unfinished if u.location == location_of(controller)), None)
    found = read_memory(device)
    corrupted = _corrupted(found, controller, earlier) if earlier else {}
    seen = Recording(found | corrupted, device)
    try:
        codes = identify(seen, controller.chip, controller.trust_identity)
    except ReservedBitsError as error:
        codes = error.codes
        if sum(part.breaks_reserved_bits(*pair) for pair in codes.items()) > 1:
            raise  # one register may be a stray write, but more look like another device
        if not confirmed:
            raise WrongDeviceError(
                f"{error}; `ccflctl provision --write --confirm-part {part.name}` repairs that"
            ) from None
    e2, e3 = seen.codes.get(r.BPWM), seen.codes.get(r.BLC)
    # As an unused address, E3h reads like 01h or mirrors F3h.
    is_unused = e3 in (seen.codes.get(1), found[r.SSP4])
    if not (part.has_shadow or is_unused or controller.trust_identity):
        raise WrongDeviceError(
            "E3h reads unlike other unused addresses, so it may be a "
            f"{parts_where(lambda other: other.has_shadow)} {IF_SURE}"
        )
    return Readout(found, codes.get(r.BLC), corrupted, earlier, e2 != e3)


def _corrupted(
    found: dict[int, int], controller: Controller, earlier: Unfinished
) -> dict[int, int]:
    """A cut spoils one byte, which the run was to write. Anything more is another device."""

    def is_unexpected(register: int) -> bool:
        if register in earlier.unseen:  # the cut has revealed what lay under the shadow
            return controller.part.breaks_reserved_bits(register, found[register])
        ignored = r.UMWP if register == r.CR2 else 0
        known = earlier.found[register], earlier.wanted[register]
        return all((found[register] ^ code) & ~ignored for code in known)

    unexpected = [n for n in r.EEPROM if n not in controller.part.user_memory and is_unexpected(n)]
    if len(unexpected) == 1 and unexpected[0] in earlier.writes:
        return {unexpected[0]: earlier.found[unexpected[0]]}
    return {}
