"""One controller on its bus: its transfers, its probes and the round of its registers."""

from abc import ABC, abstractmethod
from itertools import cycle, islice
from math import ceil
from zlib import crc32

from ccfld.chips import registers as r
from ccfld.chips.encoding import Settings
from ccfld.config.models import Display
from ccfld.config.settings import chip_settings, full_settings
from ccfld.drivers.adoption import Adoption, News, Standing
from ccfld.drivers.identity import UnsteadyError, WrongDeviceError, identify, read_confirmed
from ccfld.drivers.lamp import LampWatch
from ccfld.drivers.messages import Kept, Remembered
from ccfld.faults import Fault
from ccfld.hardware.ports import ClaimedError, Device, Platform

_ROUND_S = 2.8  # within this time the polls read every setting


class ResyncError(OSError):
    """What we knew of this chip no longer holds. The pass starts again by probing it."""

    def __init__(self, chip: "ChipDriver", reason: str) -> None:
        super().__init__(reason)
        self.chip = chip


class ChipDriver(ABC):
    def __init__(self, platform: Platform, display: Display, index: int) -> None:
        self.config = display.controller[index]
        self.name = self.config.name
        self.watch = LampWatch()
        self.found: Settings = full_settings(display, index)  # assumed, until it has been read
        self.unprovisioned_receiver = False
        self.codes: dict[int, int] = {}  # as last read or written; empty while a probe is due
        self.identified = False  # at any time
        self.receives_psync: bool | None = None  # as last seen
        self.transferred_at = 0.0
        self._settings = chip_settings(display, index)
        self._verified_as: int | None = None
        self._verdict_is_own = False  # so a saved one is older
        stated = self.config.chip, self.config.address, sorted(self._settings.items())
        self._checksum = crc32(repr(stated).encode()) if display.trust_provisioning else None
        self._platform = platform
        self._clock = platform.clock
        self._device: Device | None = None
        self._adoption = Adoption()
        self._round = cycle(self.config.part.factory)

    def recall(self, saved: Remembered) -> None:
        """Take in saved state. Each kind of chip adds its own rule for a lock-out."""
        if not self._verdict_is_own:
            self._verified_as = saved.kept.verified_as

    def kept(self) -> Kept:
        return Kept(self.watch.lock, verified_as=self._verified_as)

    def _judge_eeprom(self, *, matches: bool) -> None:
        self._verified_as, self._verdict_is_own = self._checksum if matches else None, True

    @property
    def vouched_for(self) -> bool:
        """Whether `trust_provisioning` lets us take it for provisioned without reading it."""
        foreign = self._adoption.standing is Standing.FOREIGN
        return self._checksum is not None and self._verified_as == self._checksum and not foreign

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
            self._adoption.count_failed_probe(error)
            reason = f"this is not a {self.config.chip}: {error}; check the bus and the address"
            raise ResyncError(self, reason) from error
        self._adoption.tell(News.PASSED_PROBE)
        self.watch.missed_some(self._clock.now())

    def _identify(self) -> dict[int, int]:
        return identify(self, self.config.chip, self.config.trust_identity)

    @abstractmethod
    def _adopt(self) -> bool:
        """Act on `codes`, which have just been read. Say whether it has proved to be our chip."""

    def go_round(self, rest_s: float) -> None:
        """Check the next setting in turn, or more of them if polls `rest_s` apart are too few."""
        count = len(self.config.part.factory)
        polls_in_round = int(_ROUND_S / max(rest_s, _ROUND_S / count / 2))
        for register in islice(self._round, ceil(count / max(1, polls_in_round))):
            self._expect(register)

    @abstractmethod
    def _expect(self, register: int) -> None:
        """Raise `ResyncError` unless the register holds what `codes` says."""

    def _holds(self, register: int, ignored: int = 0) -> bool:
        """Whether the register reads as we know it. Only a difference needs a second read."""
        known = self.codes[register]
        if not (self.read(register) ^ known) & ~ignored:
            return True
        return not (self.read_confirmed(register) ^ known) & ~ignored

    def forget(self) -> None:
        self.codes = {}
        self._adoption.tell(News.UPSET)

    @property
    def needs_probe(self) -> bool:
        return self._adoption.needs_probe

    @property
    def outage(self) -> str | None:
        """Why we cannot drive it."""
        reason = self._adoption.outage
        return reason and f"{self.config.address:#x} on {self.config.bus}: {reason}"

    def may_try(self) -> bool:
        return self._adoption.may_try(self._clock.now())

    def try_again_now(self) -> None:
        self._adoption.try_again_now()

    def end_pass(self) -> None:
        """The chip has answered until the end of this pass."""
        self._adoption.tell(News.LASTED_THE_PASS)

    def give_up(self, error: ResyncError) -> None:
        """The chip has used up its tries in this pass."""
        self._adoption.give_up(error, self._clock.now(), was_ours=self.identified)
        if self._adoption.standing is Standing.FOREIGN and not self.identified:
            self.receives_psync = None

    def take_faults(self) -> dict[Fault, str]:
        faults = self.watch.take_faults()
        if fault := self._adoption.fault:
            faults[fault] = str(self.outage)
        return faults
