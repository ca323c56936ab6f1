"""Read a chip and check its identity, allowing for what a cut did to it. It writes nothing."""

from typing import NamedTuple

from ccfld.chips import registers as r
from ccfld.chips.parts import DS3881
from ccfld.config.controller import Controller
from ccfld.drivers.identity import WrongDeviceError, breaks_reserved_bits, identify
from ccfld.hardware.ports import Device
from ccfld.provision.records import Unfinished


class Survey(NamedTuple):
    found: dict[int, int]  # F0-FF
    blc: int | None  # of a DS3881
    garbled: dict[int, int]  # the byte that a cut left as garbage, with what it held before
    unfinished: Unfinished | None

    @property
    def shadow(self) -> bool:
        return bool((self.blc or 0) & r.SEEB)

    @property
    def powered_down(self) -> bool:
        return self.blc is not None and bool(self.found[r.CR2] & r.PDNE)

    @property
    def before(self) -> dict[int, int]:
        return self.found | self.garbled


def describe(controller: Controller) -> str:
    return f"{controller.name}: {controller.chip} at {controller.address:#x} on {controller.bus}"


def socket_of(controller: Controller) -> tuple[str, str, int]:
    return controller.chip, str(controller.bus), controller.address


def survey(device: Device, controller: Controller, unfinished: list[Unfinished]) -> Survey:
    """Raises `OSError` or `WrongDeviceError`."""
    earlier = next((u for u in unfinished if u.socket == socket_of(controller)), None)
    found = {register: device.read(register) for register in r.EEPROM}
    garbled = _garbled(found, controller, earlier) if earlier else {}
    view = _View(device, found | garbled)
    codes = identify(view, controller.chip)
    if controller.part is not DS3881 and view.answers.get(r.BLC) != view.answers.get(0):
        raise WrongDeviceError("E3h reads unlike other unused addresses, so it may be a DS3881")
    return Survey(found, codes.get(r.BLC), garbled, earlier)


def _garbled(found: dict[int, int], controller: Controller, earlier: Unfinished) -> dict[int, int]:
    """A cut spoils one byte, which the run was to write. Anything more is another device."""

    def is_strange(register: int) -> bool:
        if register in earlier.unseen:  # the cut has revealed what lay under the shadow
            return breaks_reserved_bits(controller.chip, register, found[register])
        ignored = r.UMWP if register == r.CR2 else 0
        known = earlier.found[register], earlier.wanted[register]
        return all((found[register] ^ code) & ~ignored for code in known)

    strange = [n for n in r.EEPROM if n not in controller.part.user_memory and is_strange(n)]
    if len(strange) == 1 and strange[0] in earlier.writes:
        return {strange[0]: earlier.found[strange[0]]}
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
        raise NotImplementedError("a survey only reads")

    def close(self) -> None:
        """The device is its opener's to close."""
