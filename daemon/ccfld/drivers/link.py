"""One controller's place on the bus: opening it, losing it, and taking it back."""

from abc import ABC, abstractmethod
from math import inf

from ccfld.chips import registers as r
from ccfld.chips.encoding import Settings
from ccfld.config.controller import Controller
from ccfld.drivers.identity import WrongDeviceError, identify
from ccfld.drivers.lamp import LampWatch
from ccfld.faults import Fault
from ccfld.hardware.ports import ClaimedError, Device, Platform

_AWAY_S = 0.45  # a chip that is silent for less than this, as when cranking, is not reported
_RECHECK_STRANGER_S = 5
WRONG_LOOKS = 3  # before it is a stranger: a reset or a glitch can make our chip look like one


class SetbackError(OSError):
    """What we knew of this chip no longer holds. The pass starts again by reading it."""

    def __init__(self, link: "Link", reason: str, fault: Fault = Fault.UNREACHABLE) -> None:
        super().__init__(reason)
        self.link = link
        self.fault = fault


class Link(ABC):
    """Every transfer to a controller passes through here."""

    def __init__(
        self, platform: Platform, config: Controller, settings: Settings, watch: LampWatch
    ) -> None:
        self.config = config
        self.name = config.name
        self.watch = watch
        self.codes: dict[int, int] = {}  # as last read or written; empty until it is adopted
        self.receives_psync: bool | None = None  # as last seen
        self.transferred_at = 0.0
        self.absence: SetbackError | None = None
        self._platform = platform
        self._clock = platform.clock
        self._settings = settings
        self._device: Device | None = None
        self.identified = False
        self._wrong_looks = 0
        self._absent_since = -inf  # so that a chip that was never there is reported at once
        self._absent_for_s = 0.0  # until the last try, since the rest of a pass may take long
        self._leave_alone_until = -inf

    def claim(self) -> None:
        """Raises `ClaimedError` if another process owns the chip. Other failures can wait."""
        try:
            self._device = self._platform.open_device(self.config.bus, self.config.address)
        except ClaimedError:
            raise
        except OSError:
            self._device = None

    def read(self, register: int) -> int:
        try:
            return self._transfer(register, None)
        except SetbackError:
            self.watch.missed_some(self._clock.now())
            return self._transfer(register, None)

    def write(self, register: int, code: int) -> None:
        """Never repeated here: the chip may have reset meanwhile, or the write may have landed."""
        self._transfer(register, code)
        self._note(register, code)

    def _transfer(self, register: int, code: int | None) -> int:
        try:
            if self._device is None:
                self._device = self._platform.open_device(self.config.bus, self.config.address)
            if code is None:
                return self._device.read(register)
            self._device.write(register, code)
            return code
        except OSError as error:
            raise SetbackError(self, error.strerror or str(error)) from None
        finally:
            self.transferred_at = self._clock.now()

    def _note(self, register: int, code: int) -> None:
        self.codes[register] = code
        if register == r.CR1:
            self.receives_psync = bool(code & r.DPSS)

    def close(self) -> None:
        if self._device is not None:
            self._device.close()
            self._device = None

    def adopt(self) -> None:
        """Check that it is our chip, and learn its registers."""
        if self.absence is not None:
            self.close()  # its adapter may be back under another number
        try:
            self.codes = identify(self, self.config.chip)
            self._note(r.CR1, self.codes[r.CR1])
            self._take_over()
        except WrongDeviceError as error:
            reason = f"this is not a {self.config.chip}: {error}; check the bus and the address"
            self._wrong_looks += 1
            sure = self._wrong_looks >= WRONG_LOOKS
            fault = Fault.WRONG_DEVICE if sure else Fault.UNREACHABLE
            raise SetbackError(self, reason, fault) from None
        self.identified, self._wrong_looks = True, 0
        self.watch.missed_some(self._clock.now())

    @abstractmethod
    def _take_over(self) -> None:
        """Act on `codes`, which have just been read."""

    def forget(self) -> None:
        self.codes = {}

    def may_try(self) -> bool:
        return self.absence is None or self._clock.now() >= self._leave_alone_until

    def try_again_now(self) -> None:
        self._leave_alone_until = -inf

    def mark_present(self) -> None:
        self.absence = None
        self._absent_since = inf

    def mark_absent(self, setback: SetbackError) -> None:
        now = self._clock.now()
        self.absence = setback.with_traceback(None)
        self._absent_since = min(self._absent_since, now)
        self._absent_for_s = now - self._absent_since
        if setback.fault is Fault.WRONG_DEVICE and not self.identified:
            self.receives_psync = None
            self._leave_alone_until = now + self._stranger_wait_s()

    def _stranger_wait_s(self) -> float:
        return _RECHECK_STRANGER_S

    def take_faults(self) -> dict[Fault, str]:
        faults = self.watch.take_faults()
        if self.absence and self._absent_for_s >= _AWAY_S:
            faults[self.absence.fault] = self.describe_absence()
        return faults

    def describe_absence(self) -> str:
        return f"{self.config.address:#x} on {self.config.bus}: {self.absence}"
