"""How long a call and a fault take."""

import time
from collections.abc import Iterator
from functools import partial

from benchmarks.results import Line, compare, in_turns, p99
from benchmarks.rig import EMPTY_METHOD, REFERENCE, RELEASE, Daemon, Rig, ask

_FRAME_US = 16_667  # a slider on a 60 Hz screen; caches go cold in such a pause
_TURN_S = 1.5


def calls(rig: Rig) -> Iterator[Line]:
    def beside(names: list[str], count: int, pause_us: int = 0) -> list[partial[list[float]]]:
        return [partial(rig.calls_us, count, pause_us, *name) for name in ([], *zip(names))]

    with rig.reference_services():
        with rig.daemon(None), rig.release.daemon(None):
            ways = *beside([EMPTY_METHOD, REFERENCE], 500), partial(rig.release.calls_us, 500)
            ours, empty, in_c, released = in_turns(40, *ways)
            yield compare("`SetBrightness` against an empty method, median", ours, empty, "µs", 2.2)
            yield compare("the same, p99", ours, empty, "µs", statistic=p99)
            yield compare(f"the same against {RELEASE}", ours, released, "µs", 1)
            yield compare("the same against an empty method in C", ours, in_c, "µs")
            samples = in_turns(10, *beside([EMPTY_METHOD], 30, _FRAME_US))
            yield compare("`SetBrightness` at 60 Hz, median", *samples, "µs")
        with rig.daemon(rig.board()):
            samples = in_turns(20, *beside([EMPTY_METHOD], 500))
            yield compare("`SetBrightness` through smbus2, median", *samples, "µs")


def cpu(rig: Rig) -> Iterator[Line]:
    def fade(rig: Rig) -> None:
        with rig.connect() as client:
            for level in 0, 1000:
                ask(client, "main", "FadeBrightness", level, round(500 * _TURN_S))
                time.sleep(_TURN_S / 2)

    def slide(rig: Rig) -> None:
        rig.calls_us(round(60 * _TURN_S), _FRAME_US)

    with rig.daemon(rig.board()) as ours, rig.release.daemon(rig.board()) as released:
        for what, load in ("a fade", fade), ("60 calls a second", slide):
            samples = in_turns(
                10,
                partial(_share_of_core, ours, partial(load, rig)),
                partial(_share_of_core, released, partial(load, rig.release)),
            )
            yield compare(f"CPU of {what}, against {RELEASE}", *samples, "%", 0.8)


def _share_of_core(daemon: Daemon, load: partial[None]) -> list[float]:
    before_s, began_at = daemon.cpu_s(), time.monotonic()
    load()
    return [100 * (daemon.cpu_s() - before_s) / (time.monotonic() - began_at)]


def fault(rig: Rig) -> Iterator[Line]:
    board = rig.board()
    with rig.daemon(board):
        samples = in_turns(
            10, lambda: rig.faults_us(board, 30, _FRAME_US), lambda: rig.calls_us(30, _FRAME_US)
        )
    yield compare("FAULT edge to D-Bus signal", *samples, "µs", 2)
