"""A chip's EEPROM: busy time, wear, and writes cut short by a loss of power."""

from collections import Counter
from collections.abc import Mapping
from math import inf

ADDRESSES = range(0xF0, 0x100)
WRITE_TIME_S = 0.020


class Eeprom:
    def __init__(self, contents: Mapping[int, int], endurance: int) -> None:
        self.cells = {address: contents.get(address, 0) for address in ADDRESSES}
        self.wear: Counter[int] = Counter()
        self.busy_until_s = -inf
        self._endurance = endurance
        self._overwritten = (ADDRESSES[0], 0)

    def write(self, time_s: float, address: int, code: int) -> None:
        """A cell past its rated endurance keeps what it had."""
        self._overwritten = (address, self.cells[address])
        self.busy_until_s = time_s + WRITE_TIME_S
        self.wear[address] += 1
        if self.wear[address] <= self._endurance:
            self.cells[address] = code

    def lose_power(self, time_s: float, garbage: bool) -> None:
        """A byte being written is left old or, with `garbage`, neither old nor new."""
        if time_s < self.busy_until_s:
            address, old = self._overwritten
            new = self.cells[address]
            scrambled = new ^ (0xA5 if new ^ 0x5A == old else 0x5A)
            self.cells[address] = scrambled if garbage else old
        self.busy_until_s = -inf
