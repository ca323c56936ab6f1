"""The DS3988 and DS3994: many lamps, plain EEPROM, and no status register."""

from types import MappingProxyType

from ccfld.simulator.channel import Rules
from ccfld.simulator.chip import ARD, CR1, CR2, FACTORY, LOC, Chip
from ccfld.simulator.world import Pulses

DS3988_CR3 = 0xF6

BDS1, CR3 = 0xF8, 0xFC
BVRS = 0x80
LOFS, IGO, SLOPE = 0x80, 0x40, 0x01


class Ds3988(Chip):
    DISABLE_ORDER = (8, 4, 2, 6, 7, 3, 5, 1)
    RESERVED_REGISTERS = (0xF7,)
    RESERVED_BITS = MappingProxyType({DS3988_CR3: 0xFF})
    DISABLING_CLEARS_FAULT = False

    def _disabled_count(self) -> int:
        return self.registers[CR2] >> 5

    def _rules(self) -> Rules:
        cr1 = self.registers[CR1]
        return Rules(768, 256, 256, 0 if cr1 & ARD else 15, bool(cr1 & LOC))


class Ds3994(Chip):
    DISABLE_ORDER = (4, 2, 1, 3)
    FACTORY = MappingProxyType({**FACTORY, CR1: ARD})
    RESERVED_REGISTERS = (0xF0, 0xF1, 0xF2, 0xF3, 0xF6, 0xF7)
    RESERVED_BITS = MappingProxyType({CR2: 0x18})
    USER_MEMORY = range(0xFD, 0x100)

    _wrong_igo_written = False  # and the gates have not run since

    def _store(self, time_s: float, register: int, code: int) -> None:
        if register == CR3 and (code ^ self.registers[CR3]) & IGO:
            self._wrong_igo_written = bool(code & IGO) != self.spec.inverting_gate_drivers
        super()._store(time_s, register, code)

    def run(self, time_s: float, lamp_hz: float, bursts: Pulses | None, by_host: bool) -> float:
        step_s = (8 >> self.dimming_range) / self.panel.lamp_hz
        for register, channel in enumerate(self.channels, BDS1):
            channel.delay_s = self.registers[register] * step_s
        next_s = super().run(time_s, lamp_hz, bursts, by_host)
        wrong = bool(self.registers[CR3] & IGO) != self.spec.inverting_gate_drivers and self.active
        blame_host = by_host or self._wrong_igo_written
        self._watch_hazard(
            wrong, blame_host, "the gates run with an IGO that the board cannot take"
        )
        if wrong:
            self._wrong_igo_written = False
        return next_s

    def _brightness(self, bright_v: float) -> float:
        share = bright_v / 3.3 if self.registers[CR2] & BVRS else super()._brightness(bright_v)
        return 1 - share if self.registers[CR3] & SLOPE else share

    def _disabled_count(self) -> int:
        return self.registers[CR2] >> 5 & 3

    def _rules(self) -> Rules:
        cr1, cr3 = self.registers[CR1], self.registers[CR3]
        timeout = (16_384 if cr3 & LOFS else 32_768) * (1 + (cr3 >> 1 & 3))
        return Rules(timeout, timeout, 64, 0 if cr1 & ARD else 14, bool(cr1 & LOC))
