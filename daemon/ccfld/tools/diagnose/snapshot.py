"""A controller's registers at one moment, wherever they came from."""

from contextlib import closing, suppress
from typing import NamedTuple

from ccfld.chips import registers as r
from ccfld.chips.parts import PARTS, Part
from ccfld.config.controller import Controller
from ccfld.drivers.identity import WrongDeviceError, identify
from ccfld.errors import CcfldError
from ccfld.faults import Fault
from ccfld.hardware.ports import BusRef, LineRef, Platform
from ccfld.tools.diagnose.running import Owned
from ccfld.tools.provision.pdn import read_awake
from ccfld.tools.provision.readout import Recording, read_memory
from ccfld.tools.provision.retrying import RetryingDevice

FROM_CHIP = "the chip"
SUPPLY_BITS = {Fault.SUPPLY_LOW: r.Status.SVML_RT, Fault.SUPPLY_HIGH: r.Status.SVMH_RT}


class Target(NamedTuple):
    part: Part
    bus: BusRef
    address: int
    name: str | None = None
    display: str = "main"
    inverted_supply_bits: int = 0
    trust_identity: bool = False
    pdn: LineRef | None = None  # if it may be released

    @classmethod
    def of(cls, c: Controller, display: str, pdn: LineRef | None = None) -> "Target":
        bits, trust = c.inverted_supply_bits, c.trust_identity
        return cls(c.part, c.bus, c.address, c.name, display, bits, trust, pdn)


class Snapshot(NamedTuple):
    part: Part
    codes: dict[int, int]  # all of F0-FF, and whatever else is known
    source: str
    name: str | None = None
    display: str = "main"
    bus: str | None = None
    address: int | None = None
    inverted_supply_bits: int = 0  # of SR1
    trust_identity: bool = False

    def __str__(self) -> str:
        name = f"{self.name}: " if self.name else ""
        address = f" at {self.address:#x}" if self.address else ""
        return f"{name}{self.part.name}{address}{f' on {self.bus}' if self.bus else ''}"

    @property
    def mismatch(self) -> str | None:
        """Why this is not the part that it is taken for."""
        absent = {r.BPWM: 0, r.BLC: 0} if self.part.has_shadow else {}  # a dump may leave them out
        try:
            identify(Recording(absent | self.codes), self.part.name, self.trust_identity)
        except (OSError, WrongDeviceError) as error:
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
        inverted_supply_bits(owned),
    )


def inverted_supply_bits(owned: Owned) -> int:
    """The daemon gives SR1 as read, and its faults show what it makes of each supply bit."""
    sr1, faults = owned.registers.get(r.SR1, 0), dict(owned.faults)
    return sum(bit for kind, bit in SUPPLY_BITS.items() if bool(sr1 & bit) != (kind in faults))


def from_chip(platform: Platform, target: Target, read_status: bool) -> Snapshot:
    """It writes to no chip, and fails while a daemon owns this one."""
    part, bus, address, name, display, inverted, trust, pdn = target
    snapshot = Snapshot(part, {}, FROM_CHIP, name, display, str(bus), address, inverted, trust)
    codes: dict[int, int] = {}

    def read() -> None:
        codes.clear()
        codes.update(read_memory(device))
        identify(Recording(codes, device), part.name, trust)  # which records the other registers

    try:
        with closing(platform.open_device(bus, address)) as port:
            device = RetryingDevice(port, platform.clock)
            with suppress(WrongDeviceError):  # it is shown all the same, under a warning
                read_awake(platform, pdn, read)
            if read_status and part.has_shadow:
                codes[r.SR1] = port.read(r.SR1)  # only once, as that clears it
    except OSError as error:
        raise CcfldError(f"{snapshot}: {error.strerror or error}") from error
    return snapshot._replace(codes=codes)
