"""64 controllers on 16 buses, beside 4 on one."""

import time
from collections.abc import Iterator

from benchmarks.board import FakeBoard
from benchmarks.footprint import SETTLING_S, idle_percent
from benchmarks.results import Line, compare, in_turns, p99
from benchmarks.rig import Rig, ask

_BUSES, _CHIPS = 16, 4
_FADE_MS = 2000  # outlasts a turn of calls, and has a new level for each frame
_CALLS, _PAUSE_US = 250, 1000


def scale(rig: Rig) -> Iterator[Line]:
    large, small = rig.board(_BUSES, _CHIPS), rig.board(1, _CHIPS)
    ours, reference = in_turns(2, lambda: _idle_cost(rig, large), lambda: _idle_cost(rig, small))
    yield compare("64 controllers: idle CPU", ours[::2], reference[::2], "%", _BUSES)
    yield compare("64 controllers: resident memory", ours[1::2], reference[1::2], "MiB", _BUSES)

    with rig.daemon(large), rig.connect() as client:

        def calls_us(fading: list[str]) -> list[float]:
            for display in large.displays[1:]:
                ask(client, display, "SetBrightness", 1000)
            for display in fading:
                ask(client, display, "FadeBrightness", 0, _FADE_MS)
            return rig.calls_us(_CALLS, _PAUSE_US)

        still, one, others = in_turns(
            10,
            lambda: calls_us([]),
            lambda: calls_us(large.displays[1:2]),
            lambda: calls_us(large.displays[1:]),
        )
    yield compare("a call while another display fades, median", one, still, "µs", 2)
    yield compare("the same, p99", one, still, "µs", statistic=p99)
    yield compare("a call while 15 other displays fade, median", others, still, "µs")


def _idle_cost(rig: Rig, board: FakeBoard) -> list[float]:
    with rig.daemon(board) as daemon:
        time.sleep(SETTLING_S)
        return [idle_percent(daemon, 4), daemon.resident_mib()]
