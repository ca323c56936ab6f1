import tempfile
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from ccfld.config.load import parse
from ccfld.resources import resource
from ccfld.service.simulated import board_spec
from ccfld.simulator.board import Board
from ccfld.simulator.host import Host
from ccfld.simulator.virtual import InlineWorker, VirtualClock
from ccfld.tools.provision.job import Job
from ccfld.tools.provision.records import read_backup
from ccfld.tools.provision.request import Request


class Bench:
    """A factory-fresh board on a bench. Each run is a new process."""

    def __init__(self, state_dir, example, *, edit=None, eeprom=None, readings=None, fitted=None):
        text = resource(f"config/{example}.toml").read_text("utf-8")
        for old, new in (edit or {}).items():
            assert old in text
            text = text.replace(old, new)
        self.config = parse(text.encode(), example)
        spec = board_spec(self.config, provisioned=False, readings=readings)
        changes = {"eeprom": eeprom or {}, **({"part": fitted, "lamps": 1} if fitted else {})}
        panels = [
            replace(panel, chips=tuple(replace(chip, **changes) for chip in panel.chips))
            for panel in spec.panels
        ]
        self.board = Board(replace(spec, panels=tuple(panels)), VirtualClock())
        self.board.provisioning = True
        self.chips = {chip.name: chip for panel in panels for chip in panel.chips}
        self.state_dir = state_dir
        self.wait()

    def wait(self):
        self.board.clock.advance(0.5)

    def process(self):
        return Host(self.board, InlineWorker)

    def poke(self, chip, *writes):
        """Write as another program would."""
        spec = self.chips[chip]
        with closing(self.process().open_device(spec.bus, spec.address)) as device:
            for register, code in writes:
                device.write(register, code)
                self.wait()
        self.board.misuse.clear()
        self.board.transfers.clear()

    def run(self, *, write=True, restore=None, **request):
        self.host = self.process()
        request = Request(restore=restore and read_backup(restore), **request)
        with closing(Job(self.host, self.config, self.state_dir, request)) as job:
            job.compare()
            if write:
                job.write()
        return job

    def eeproms(self):
        return {
            name: bytes(self.board.chip(name).eeprom.values()).hex(" ").upper()
            for name in self.chips
        }

    def writes(self):
        return [(t.chip, t.register, t.code) for t in self.board.transfers if t.kind == "write"]

    def lit(self):
        self.wait()
        return [lamp.lit for lamp in self.board.lamps()]


@pytest.fixture
def bench(tmp_path):
    return lambda *args, **options: Bench(Path(tempfile.mkdtemp(dir=tmp_path)), *args, **options)
