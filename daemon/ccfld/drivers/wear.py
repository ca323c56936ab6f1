"""Limit the current of a worn lamp, which goes out at full current and burns at less."""

from math import inf

from ccfld.chips.formulas import lamp_current
from ccfld.chips.registers import LC, Status
from ccfld.drivers.lamp import ANY_RETRIED
from ccfld.drivers.messages import CURRENT_LIMITS_PERCENT, HEALTHY_S, ChipMemory

# For each limit, the first LC code that keeps within it.
_CODES = {
    percent: next(lc for lc in range(LC + 1) if 100 * lamp_current(lc) <= percent)
    for percent in CURRENT_LIMITS_PERCENT
}
_LAMP_OUT = int(Status.LOUT_L)
_FINAL_LAMP_OUT = int(Status.LOUT_L | Status.FAULT_L | Status.FAULT_RT)
# No second read can confirm a latch, and one wrong bit must not cost a lamp its light. So a limit
# takes three lamp-outs, or two at which the chip also gave up.
_WEIGHT, _FINAL_WEIGHT, _ENOUGH = 2, 3, 6


class Wear:
    def __init__(self, memory: ChipMemory) -> None:
        self.limit_percent = memory.current_limit_percent
        self.evidence = memory.wear_evidence
        self._read_at = self._counts_from = -inf
        self._lit_since = inf

    @property
    def least_lc(self) -> int:
        return _CODES[self.limit_percent] if self.limit_percent else 0

    def observe(self, status: int, lc: int, timeout_s: float, now: float, *, lit: bool) -> None:
        """Take in one reading of SR1, made while the lamp had this LC code."""
        latched_after, self._read_at = self._read_at, now
        self._lit_since = min(self._lit_since, now) if lit else inf
        if now - self._lit_since >= HEALTHY_S:
            self.evidence = 0
        if status & ANY_RETRIED != _LAMP_OUT or latched_after < self._counts_from:
            return
        # A lamp that goes out at a current below every limit would gain nothing from one.
        lower = [percent for percent, code in _CODES.items() if code > max(lc, self.least_lc)]
        if lower:
            final = status & _FINAL_LAMP_OUT == _FINAL_LAMP_OUT
            self.evidence += _FINAL_WEIGHT if final else _WEIGHT
            if self.evidence >= _ENOUGH:
                self.limit_percent, self.evidence = max(lower), _ENOUGH - _FINAL_WEIGHT
                # The chip may already be timing a lamp that went out at the old current.
                self._counts_from = now + timeout_s
