"""The files of a fake board, as fake-board.h lays them out, and the configuration that fits it."""

import os
from pathlib import Path
from struct import Struct
from typing import NamedTuple

from ccfld.chips.registers import BLC, BPWM
from ccfld.config.load import load
from ccfld.service.simulated import board_spec

_FIRST_ADDRESS = 0x50
_CHIPS_ON_A_BUS = 4
_LOG_LENGTH = 4096
_COUNT, _EVENT = Struct("Q"), Struct("QcBBB4x")

# config/car.toml without its regulation, with a path for each of its parts.
_DISPLAY = """
[display.{name}]
lamp_frequency_hz = 50000
dimming_frequency_hz = 160
temperature = {{ path = "{folder}/sensor-temperature" }}
ambient_light = {{ path = "{folder}/sensor-light" }}
overdrive = {{ start_below_c = 5, max_percent = 150, max_seconds = 300 }}
"""
_CONTROLLER = """
[[display.{name}.controller]]
name = "{name}_{address:x}"
chip = "DS3881"
bus = "{folder}/bus-{index}"
address = {address:#x}
fault_line = {{ chip = "/dev/null", offset = {index} }}
overcurrent_detection = true
"""


class Event(NamedTuple):
    time_ns: int
    kind: bytes  # b"r" or b"w" for a transfer, b"s" for the reading of a sensor
    address: int
    register: int
    code: int


class FakeBoard:
    """Each display has a bus and a FAULT line to itself. The first is called main."""

    def __init__(self, folder: Path, state_dir: Path, displays: int, chips: int) -> None:
        self.folder = folder
        self.chips = chips
        self.config = folder / "ccfld.toml"
        self.state_dir = state_dir
        self.displays = ["main", *(f"other{index}" for index in range(1, displays))]
        text = ""
        for index, name in enumerate(self.displays):
            os.mkfifo(folder / f"line-{index}")
            text += _DISPLAY.format(name=name, folder=folder)
            for address in range(_FIRST_ADDRESS, _FIRST_ADDRESS + chips):
                text += _CONTROLLER.format(name=name, folder=folder, index=index, address=address)
        self.config.write_text(text)
        (folder / "sensor-temperature").write_text("25000\n")
        (folder / "sensor-light").write_text("500\n")
        self._panels = board_spec(load(self.config)).panels
        self.power_up()

    def power_up(self) -> None:
        """Provisioned chips, as they come out of reset. No daemon may be running."""
        for index, panel in enumerate(self._panels):
            registers = bytearray(256 * _CHIPS_ON_A_BUS)
            for position, chip in enumerate(panel.chips):
                for register, code in chip.eeprom.items():
                    registers[256 * position + register] = code
            (self.folder / f"bus-{index}").write_bytes(registers)
        (self.folder / "log").write_bytes(bytes(_COUNT.size + _LOG_LENGTH * _EVENT.size))

    def brightness(self) -> list[int]:
        """BPWM and BLC of each of main's chips."""
        registers = (self.folder / "bus-0").read_bytes()
        return [
            registers[256 * n + register] for n in range(self.chips) for register in (BPWM, BLC)
        ]

    def event_count(self) -> int:
        with open(self.folder / "log", "rb", buffering=0) as file:
            return _COUNT.unpack(file.read(_COUNT.size))[0]

    def events(self, first: int = 0) -> list[Event]:
        """Those from number `first` on, which must not be too long ago."""
        log = (self.folder / "log").read_bytes()
        [count] = _COUNT.unpack_from(log)
        if count - first > _LOG_LENGTH:
            raise RuntimeError(f"the fake board's log has lost {count - first} events")
        offsets = (_COUNT.size + n % _LOG_LENGTH * _EVENT.size for n in range(first, count))
        return [Event(*_EVENT.unpack_from(log, offset)) for offset in offsets]
