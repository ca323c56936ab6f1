"""A DS3881's SR1, read so that no single wrong byte decides anything."""

from ccfld.chips.registers import SR1, Status
from ccfld.drivers.chip import ChipDriver, ResyncError
from ccfld.faults import Fault

_SUPPLY = int(Status.SVML_RT | Status.SVMH_RT)
_FAULT_RT = int(Status.FAULT_RT)
_LOC_L = int(Status.LOC_L)
_REAL_TIME = _SUPPLY | _FAULT_RT
_MOST_READS = 4
_SUPPLY_WORDS = {
    Status.SVML_RT: (Fault.SUPPLY_LOW, "the inverter's supply is below the SVML trip point"),
    Status.SVMH_RT: (Fault.SUPPLY_HIGH, "the inverter's supply is above the SVMH trip point"),
}


class StatusRegister:
    def __init__(self, chip: ChipDriver) -> None:
        self._chip = chip
        self._inverted = chip.config.inverted_supply_bits
        self.code = self._inverted  # as last read
        self.bad_supply = 0  # its bits, now
        self._unreported_supply = 0

    @property
    def in_fault(self) -> bool:
        return bool(self.code & _FAULT_RT)

    def read(self, now: float, *, powered_down: bool, enabled: bool) -> None:
        """Tell the chip's `LampWatch` what it shows. It takes one read if nothing has changed."""
        code = latches = self._read_once()
        if code != self.code & _REAL_TIME:
            # The first read has cleared the latches, so only the real-time bits can be confirmed.
            for _ in range(_MOST_READS - 1):
                previous, code = code, self._read_once()
                latches |= code
                if not (code ^ previous) & _REAL_TIME:
                    break
                self._chip.watch.missed_some(now)  # a wrong byte may have hidden a latch
            else:
                raise ResyncError(self._chip, "SR1 reads differently every time")
        self.code = code & _REAL_TIME | latches & ~_REAL_TIME
        self.bad_supply = 0 if powered_down else (code ^ self._inverted) & _SUPPLY
        self._unreported_supply |= self.bad_supply
        driven = enabled and not (powered_down or self.bad_supply)
        self._chip.watch.observe(self.in_fault, now, driven=driven)

    def _read_once(self) -> int:
        for _ in range(2):
            if (code := self._chip.read(SR1)) != 0xFF:
                # A real overcurrent comes with FAULT_RT, and a bad supply would have wiped it.
                sound = (code ^ self._inverted) & _REAL_TIME == _FAULT_RT
                self._chip.watch.latch(code if sound else code & ~_LOC_L)
                return code
            self._chip.watch.missed_some(self._chip.transferred_at)
        raise ResyncError(self._chip, "SR1 reads FFh, as it does while VCC fails")

    def take_faults(self) -> dict[Fault, str]:
        """Those of the supply that last, and any that came and went since the last call."""
        bits, self._unreported_supply = self._unreported_supply | self.bad_supply, 0
        if not bits:
            return {}
        return dict(fault for bit, fault in _SUPPLY_WORDS.items() if bits & bit)
