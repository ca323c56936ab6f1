"""A controller's registers at one moment, wherever they came from."""

import errno
from contextlib import closing, suppress
from typing import NamedTuple

from ccfld.chips import registers as r
from ccfld.chips.parts import PARTS, Part
from ccfld.drivers.identity import WrongDeviceError, identify
from ccfld.errors import CcfldError
from ccfld.faults import Fault
from ccfld.hardware.ports import BusRef, Platform
from ccfld.provision.retrying import RetryingDevice
from ccfld.tools.running import Owned

FROM_CHIP = "the chip"


class Target(NamedTuple):
    part: Part
    bus: BusRef
    address: int
    name: str | None = None
    display: str = "main"
    supply_bits_inverted: bool = False


class Snapshot(NamedTuple):
    part: Part
    codes: dict[int, int]  # all of F0-FF, and whatever else is known
    source: str
    name: str | None = None
    display: str = "main"
    bus: str | None = None
    address: int | None = None
    supply_bits_inverted: bool = False

    def __str__(self) -> str:
        name = f"{self.name}: " if self.name else ""
        address = f" at {self.address:#x}" if self.address else ""
        return f"{name}{self.part.name}{address}{f' on {self.bus}' if self.bus else ''}"

    @property
    def mismatch(self) -> str | None:
        """Why this is not the part that it is taken for."""
        absent = {r.BPWM: 0, r.BLC: 0} if self.part.has_shadow else {}  # a dump may leave them out
        try:
            identify(_Recorded(absent | self.codes), self.part.name)
        except WrongDeviceError as error:
            return f"this may not be a {self.part.name}: {error}"
        return None


def from_daemon(owned: Owned) -> Snapshot:
    if not owned.registers:
        reasons = "; ".join(f"{kind}: {detail}" for kind, detail in owned.faults)
        raise CcfldError(
            f"{owned.name}: the daemon cannot read it ({reasons or 'not yet'}); "
            "`ccflctl doctor` looks for the cause"
        )
    return Snapshot(
        PARTS[owned.chip],
        owned.registers,
        "the daemon's simulated board" if owned.simulated else "the daemon",
        owned.name,
        owned.display,
        owned.bus,
        owned.address,
        _supply_bits_inverted(owned),
    )


def _supply_bits_inverted(owned: Owned) -> bool:
    """The daemon gives SR1 as read, and its faults show what it makes of those two bits."""
    bits = {Fault.SUPPLY_LOW: r.Status.SVML_RT, Fault.SUPPLY_HIGH: r.Status.SVMH_RT}
    clear = {kind for kind, bit in bits.items() if not owned.registers.get(r.SR1, 0) & bit}
    return not clear or any(kind in clear for kind, _ in owned.faults)


def from_chip(platform: Platform, target: Target, read_status: bool) -> Snapshot:
    """It only reads, and fails while a daemon owns the chip."""
    part, bus, address, name, display, inverted = target
    snapshot = Snapshot(part, {}, FROM_CHIP, name, display, str(bus), address, inverted)
    try:
        with closing(RetryingDevice(platform.open_device(bus, address), platform.clock)) as device:
            codes = {register: device.read(register) for register in r.EEPROM}
            for register in (*range(4), r.BPWM, r.BLC):  # for the identity check
                with suppress(OSError):  # a chip need not acknowledge outside its map
                    codes[register] = device.read(register)
            if read_status and part.has_shadow:
                codes[r.SR1] = device.read(r.SR1)
    except OSError as error:
        raise CcfldError(f"{snapshot}: {error.strerror}") from error
    return snapshot._replace(codes=codes)


class _Recorded(NamedTuple):
    """A `Device` that answers from a record."""

    codes: dict[int, int]

    def read(self, register: int) -> int:
        if register not in self.codes:
            raise OSError(errno.ENXIO, "not in the record")
        return self.codes[register]

    def write(self, register: int, code: int) -> None:
        raise OSError(errno.EROFS, "a record cannot be written")

    def close(self) -> None:
        """Nothing is open."""
