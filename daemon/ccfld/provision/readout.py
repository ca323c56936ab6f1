"""Read a chip and check its identity, allowing for what a cut did to it. It writes nothing."""

from typing import NamedTuple

from ccfld.chips import registers as r
from ccfld.chips.parts import parts_where
from ccfld.config.controller import Controller
from ccfld.drivers.identity import WrongDeviceError, identify
from ccfld.hardware.ports import Device
from ccfld.provision.records import Unfinished


class Readout(NamedTuple):
    found: dict[int, int]  # F0-FF
    blc: int | None  # of a part that has it
    corrupted: dict[int, int]  # the byte that a cut left as garbage, with what it held before
    unfinished: Unfinished | None

    @property
    def shadow(self) -> bool:
        return bool((self.blc or 0) & r.SEEB)

    @property
    def powered_down(self) -> bool:
        return self.blc is not None and bool(self.found[r.CR2] & r.PDNE)

    @property
    def before(self) -> dict[int, int]:
        return self.found | self.corrupted


def describe(controller: Controller) -> str:
    return f"{controller.name}: {controller.chip} at {controller.address:#x} on {controller.bus}"


def location_of(controller: Controller) -> tuple[str, str, int]:
    return controller.chip, str(controller.bus), controller.address


def read_out(device: Device, controller: Controller, unfinished: list[Unfinished]) -> Readout:
    """Raises `OSError` or `WrongDeviceError`."""
    earlier = next((u for u in unfinished if u.location == location_of(controller)), None)
    found = {register: device.read(register) for register in r.EEPROM}
    corrupted = _corrupted(found, controller, earlier) if earlier else {}
    view = _View(device, found | corrupted)
    codes = identify(view, controller.chip)
    if not controller.part.has_shadow and view.answers.get(r.BLC) != view.answers.get(1):
        others = parts_where(lambda part: part.has_shadow)
        raise WrongDeviceError(f"E3h reads unlike other unused addresses, so it may be a {others}")
    return Readout(found, codes.get(r.BLC), corrupted, earlier)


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


class _View:
    """A device with some answers given beforehand. It keeps the others that it gets."""

    def __init__(self, device: Device, answers: dict[int, int]) -> None:
        self._device = device
        self.answers = answers

    def read(self, register: int) -> int:
        if register not in self.answers:
            self.answers[register] = self._device.read(register)
        return self.answers[register]

    def write(self, register: int, code: int) -> None:
        raise NotImplementedError("a readout only reads")

    def close(self) -> None:
        """The device is its opener's to close."""
