"""One controller on its bus: its transfers, and whether it is adopted, absent or foreign."""

from abc import ABC, abstractmethod
from collections import Counter
from math import inf
from typing import NamedTuple

from ccfld.chips import registers as r
from ccfld.chips.encoding import Settings
from ccfld.config.models import Display
from ccfld.config.settings import chip_settings, full_settings
from ccfld.drivers.identity import UnsteadyError, WrongDeviceError, identify, read_confirmed
from ccfld.drivers.lamp import LampWatch
from ccfld.drivers.messages import Remembered
from ccfld.faults import Fault
from ccfld.hardware.ports import ClaimedError, Device, Platform

_QUIET_S = 0.45  # a chip that is silent for less than this, as when cranking, is not reported
_FOREIGN_AFTER_PROBES = 3  # a reset or a glitch can make our own chip fail one
_PROBE_FOREIGN_EVERY_S = 5
_LONGEST_WAIT_S = 3600


class ResyncError(OSError):
    """What we knew of this chip no longer holds. The pass starts again by probing it."""

    def __init__(self, chip: "ChipDriver", reason: str) -> None:
        super().__init__(reason)
        self.chip = chip


class WriteTestError(WrongDeviceError):
    """It reads like our chip, but does not take a write as ours does."""


class Adopted(NamedTuple):
    """It answered as our chip until the end of the last pass."""


class Absent(NamedTuple):
    """It does not answer. Every pass gives it one try."""

    reason: str
    since: float
    tried_at: float


class Foreign(NamedTuple):
    """Something else answers at its address."""

    reason: str
    since: float
    tried_at: float
    probe_at: float


class ChipDriver(ABC):
    def __init__(self, platform: Platform, display: Display, index: int) -> None:
        self.config = display.controller[index]
        self.name = self.config.name
        self.watch = LampWatch()
        self.found: Settings = full_settings(display, index)  # assumed, until it has been read
        self.unprovisioned_receiver = False
        self.mode: Adopted | Absent | Foreign | None = None  # None until the first pass ends
        self.codes: dict[int, int] = {}  # as last read or written; empty when a probe is due
        self.identified = False  # at any time
        self.receives_psync: bool | None = None  # as last seen
        self.transferred_at = 0.0
        self._settings = chip_settings(display, index)
        self._platform = platform
        self._clock = platform.clock
        self._device: Device | None = None
        self._failed_probes: Counter[type[WrongDeviceError]] = Counter()

    def recall(self, saved: Remembered) -> None:
        """Take in saved state. A power-up that we have seen since has ended its lock-out."""
        if saved.lock and (saved.this_boot or not self.identified):
            self.watch.recall(saved.lock)

    def claim(self) -> None:
        """Raises `ClaimedError` if another process owns the chip. Other failures can wait."""
        try:
            self._device = self._platform.open_device(self.config.bus, self.config.address)
        except ClaimedError:
            raise
        except OSError:
            self._device = None

    def close(self) -> None:
        if self._device is not None:
            self._device.close()
            self._device = None

    def read(self, register: int) -> int:
        try:
            return self._transfer(register, None)
        except ResyncError:
            self.watch.missed_some(self._clock.now())
            return self._transfer(register, None)

    def read_confirmed(self, register: int) -> int:
        try:
            return read_confirmed(self, register)
        except UnsteadyError as error:
            raise ResyncError(self, str(error)) from None

    def write(self, register: int, code: int) -> None:
        """Never repeated here: the chip may have reset meanwhile, or the write may have landed."""
        self._transfer(register, code)
        self.codes[register] = code
        if register == r.CR1:
            self.receives_psync = bool(code & r.DPSS)

    def _transfer(self, register: int, code: int | None) -> int:
        try:
            if self._device is None:
                self._device = self._platform.open_device(self.config.bus, self.config.address)
            if code is None:
                return self._device.read(register)
            self._device.write(register, code)
            return code
        except OSError as error:
            raise ResyncError(self, error.strerror or str(error)) from None
        finally:
            self.transferred_at = self._clock.now()

    def probe(self) -> None:
        """Check that it is our chip, and learn its registers."""
        if self.outage:
            self.close()  # its adapter may be back under another number
        try:
            self.codes = self._identify()
            cr1 = self.codes[r.CR1]
            self.receives_psync = bool(cr1 & r.DPSS)
            if self._settings["lamp_clock_receiver"] and not cr1 & r.LFSS:
                self.unprovisioned_receiver = True
            self.identified |= self._adopt()
        except UnsteadyError as error:
            raise ResyncError(self, str(error)) from None
        except WrongDeviceError as error:
            self.codes = {}
            self._failed_probes[type(error)] += 1
            reason = f"this is not a {self.config.chip}: {error}; check the bus and the address"
            raise ResyncError(self, reason) from error
        self._failed_probes.clear()
        self.watch.missed_some(self._clock.now())

    def _identify(self) -> dict[int, int]:
        return identify(self, self.config.chip, self.config.trust_identity)

    @abstractmethod
    def _adopt(self) -> bool:
        """Act on `codes`, which have just been read. Say whether it has proved to be our chip."""

    def forget(self) -> None:
        self.codes = {}

    @property
    def outage(self) -> str | None:
        """Why we cannot drive it."""
        if isinstance(self.mode, Absent | Foreign):
            return f"{self.config.address:#x} on {self.config.bus}: {self.mode.reason}"
        return None

    def may_try(self) -> bool:
        return not isinstance(self.mode, Foreign) or self._clock.now() >= self.mode.probe_at

    def try_again_now(self) -> None:
        if isinstance(self.mode, Foreign):
            self.mode = self.mode._replace(probe_at=-inf)

    def give_up(self, error: ResyncError) -> None:
        """It has used up its tries in this pass."""
        now = self._clock.now()
        match self.mode:
            case None:
                since = -inf  # a chip that was never there is reported at once
            case Adopted():
                since = now
            case Absent() | Foreign():
                since = self.mode.since
        refused = isinstance(error.__cause__, WrongDeviceError)
        if not refused or self._failed_probes.total() < _FOREIGN_AFTER_PROBES:
            self.mode = Absent(str(error), since, now)
        elif self.identified:
            self.mode = Foreign(str(error), since, now, probe_at=now)
        else:
            self.receives_psync = None
            # What keeps failing the test by writing is written ever more seldom. It may yet be our
            # chip, held in reset by a low VCC or by a PDN that is not ours.
            written = self._failed_probes[WriteTestError] - _FOREIGN_AFTER_PROBES
            wait_s = min(2**written, _LONGEST_WAIT_S) if written >= 0 else _PROBE_FOREIGN_EVERY_S
            self.mode = Foreign(str(error), since, now, now + wait_s)

    def take_faults(self) -> dict[Fault, str]:
        faults, mode = self.watch.take_faults(), self.mode
        # Up to its last try, and not until now, since the rest of a pass may take long.
        if isinstance(mode, Absent | Foreign) and mode.tried_at - mode.since >= _QUIET_S:
            kind = Fault.WRONG_DEVICE if isinstance(mode, Foreign) else Fault.UNREACHABLE
            faults[kind] = str(self.outage)
        return faults
