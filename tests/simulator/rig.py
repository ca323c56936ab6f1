"""A small board on a virtual clock, driven through a host's ports."""

import pytest

from ccfld.hardware.ports import BusRef, DacRef, LineRef, PwmRef, SensorRef
from ccfld.simulator.board import Board
from ccfld.simulator.host import Host
from ccfld.simulator.spec import BoardSpec, ChipSpec, PanelSpec, Readings
from ccfld.simulator.virtual import InlineWorker, VirtualClock

BUS = BusRef("path", "/dev/i2c-1")
FAULT, ENABLE, NIGHT = LineRef("fault"), LineRef("enable"), LineRef("night")
PWM = PwmRef("pwmchip0", 0)
DAC = DacRef("dac", 0, bits=12, full_scale_v=4.096)
THERMOMETER = SensorRef("temperature", "hwmon", "lm75")
LUXMETER = SensorRef("light", "iio", "opt3001")

SR1, BPWM, BLC, SSP1, CR1, CR2, EMIC, LCOC = 0xE0, 0xE2, 0xE3, 0xF0, 0xF4, 0xF5, 0xF6, 0xF7
CYCLE_S = 1 / 50_000
RECEIVER = {CR1: 0x0C}
LAMPS = {"DS3881": 1, "DS3988": 8, "DS3994": 4}


def chip(part="DS3881", eeprom=None, *, name="a", address=0x50, lamps=None, **more):
    return ChipSpec(name, part, BUS, address, lamps or LAMPS[part], FAULT, eeprom or {}, **more)


def second(part="DS3881", eeprom=RECEIVER):
    return chip(part, eeprom, name="b", address=0x51)


def errno_of(call, *arguments):
    with pytest.raises(OSError, match=r"\w") as caught:
        call(*arguments)
    return caught.value.errno


class Rig:
    """One panel at 50 kHz and 200 Hz with a 10% minimum duty, 10 ms after power-up."""

    def __init__(self, *chips, readings=None, **wiring):
        wiring = {
            "enable_line": ENABLE,
            "night_line": NIGHT,
            "temperature_sensor": THERMOMETER,
            "light_sensor": LUXMETER,
            **wiring,
        }
        panel = PanelSpec("main", chips or (chip(),), 50_000, 200, 0.1, **wiring)
        self.clock = VirtualClock()
        self.board = Board(BoardSpec((panel,), Readings(**readings or {})), self.clock)
        self.host = self.new_host()
        self.a = self.host.open_device(BUS, 0x50)
        self.b = self.host.open_device(BUS, 0x51)
        self.enable = self.host.open_output(ENABLE)
        self.lamp = self.board.lamp("a")
        self.wait(0.01)

    def new_host(self):
        return Host(self.board, InlineWorker)

    def wait(self, seconds=0.01):
        self.clock.advance(seconds)

    def cycles(self, count):
        self.clock.advance(count * CYCLE_S)

    def write(self, *writes):
        """Write (register, code) pairs to the first chip."""
        for register, code in writes:
            self.a.write(register, code)

    def full(self):
        """A DS3881 at full light, with SEEB set."""
        self.write((BLC, 0x80), (BPWM, 127))
        return self

    def lit(self, name=None):
        return [lamp.channel for lamp in self.board.lamps(name) if lamp.lit]

    def take_misuse(self):
        misuse = "\n".join(self.board.misuse)
        self.board.misuse.clear()
        return misuse
