"""The board of `ccflctl provision --simulate`."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import time

from ccfld.config.models import Config
from ccfld.hardware.ports import Platform
from ccfld.service import simulated_eeprom
from ccfld.service.simulated import board_spec
from ccfld.simulator.board import Board
from ccfld.simulator.host import Host
from ccfld.simulator.virtual import InlineWorker, VirtualClock


@contextmanager
def simulated_platform(config: Config, state_dir: Path, inverter_off: bool) -> Iterator[Platform]:
    """Its chips are fresh from the factory, or as the last run left them in `state_dir`."""
    spec = simulated_eeprom.overlay(board_spec(config, provisioned=False), state_dir)
    board = Board(spec, VirtualClock(wall_s=time()))
    board.provisioning = True
    if inverter_off:
        board.set_supply(0)
    try:
        yield Host(board, InlineWorker)
    finally:
        if board.eeprom_writes:
            simulated_eeprom.save(board, state_dir)
