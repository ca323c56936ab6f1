"""Transfers that wait out a chip which is busy with its EEPROM."""

from contextlib import suppress

from ccfld.chips.registers import EEPROM_WRITE_S
from ccfld.drivers.identity import read_confirmed
from ccfld.hardware.ports import Clock, Device

_TRIES = 3
_POLL_S = 0.002
_POLLS = round(2 * EEPROM_WRITE_S / _POLL_S)  # counted, so that a stalled host is no timeout


class RetryingDevice:
    """A `Device` that tries each transfer for as long as an EEPROM write can last.

    I2C has no checksum, so a byte counts only once two reads in a row give it.
    """

    def __init__(self, device: Device, clock: Clock) -> None:
        self._device = device
        self._clock = clock

    def read(self, register: int) -> int:
        return self._read(register, _TRIES, EEPROM_WRITE_S / (_TRIES - 1))

    def write(self, register: int, code: int) -> None:
        """For RAM alone, where writing twice does no harm."""
        for _ in range(_TRIES - 1):
            with suppress(OSError):
                return self._device.write(register, code)
            self._clock.sleep(EEPROM_WRITE_S)
        return self._device.write(register, code)

    def write_eeprom(self, register: int, code: int) -> tuple[int, bool]:
        """Write an EEPROM byte once, and poll until the chip answers again.

        Returns what the byte then reads, and whether the write was acknowledged. One that was
        not may have landed all the same.
        """
        acknowledged = False
        with suppress(OSError):
            self._device.write(register, code)
            acknowledged = True
        return self._read(register, _POLLS, _POLL_S), acknowledged

    def close(self) -> None:
        self._device.close()

    def _read(self, register: int, tries: int, wait_s: float) -> int:
        for _ in range(tries - 1):
            with suppress(OSError):
                return read_confirmed(self._device, register)
            self._clock.sleep(wait_s)
        return read_confirmed(self._device, register)
