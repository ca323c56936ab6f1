"""Every point of the sweep: a board, a reading, a script, one of its transfers and a fault."""

import logging
import os
import tempfile
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

from support.boards import config_of
from sweep.faults import faults_for
from sweep.run import Run
from sweep.scripts import BOARDS, READINGS, SCRIPTS


class Point(NamedTuple):
    board: str
    readings: str
    script: str
    number: int | None = None
    fault: str | None = None

    def __str__(self):
        return "/".join(map(str, self))


@contextmanager
def _played(point):
    # The state folder is on tmpfs where there is one, since the daemon syncs every write.
    parent = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
    with tempfile.TemporaryDirectory(prefix="ccfld-sweep-", dir=parent) as folder:
        run = Run(BOARDS[point.board], READINGS[point.readings], Path(folder), *point[3:])
        logging.disable()
        try:
            run.follow(SCRIPTS[point.script])
            yield run
        finally:
            run.kill()
            logging.disable(logging.NOTSET)


@cache
def _undisturbed(board, readings, script):
    """Its transfers, and the settings that it ends with."""
    with _played(Point(board, readings, script)) as run:
        run.judge(SCRIPTS[script].level, settings := run.settings())
        return run.seen, settings


def all_points():
    runs = [
        (name, readings, script)
        for name, board in BOARDS.items()
        for script in SCRIPTS
        if SCRIPTS[script].suits(config_of(board.text).display["main"])
        for readings in board.readings
    ]
    return [
        Point(*run, number, fault)
        for run in runs
        for number, (_, kind, register) in enumerate(_undisturbed(*run)[0])
        for fault in faults_for(kind, register)
    ]


def transfer_of(point):
    """As (chip, kind, register)."""
    return _undisturbed(*point[:3])[0][point.number]


def try_point(point):
    """Return the known exceptions that it met, or raise `BrokenPromiseError`."""
    transfers, settings = _undisturbed(*point[:3])
    with _played(point) as run:
        assert run.seen[: point.number + 1] == transfers[: point.number + 1], "it did not replay"
        run.judge(SCRIPTS[point.script].level, settings)
        return run.exceptions
