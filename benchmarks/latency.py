"""How long a call and a fault take."""

from collections.abc import Iterator

from benchmarks.results import Line, compare, in_turns, p99
from benchmarks.rig import REFERENCE, Rig

_FRAME_US = 16_667  # a slider on a 60 Hz screen; caches go cold in such a pause


def calls(rig: Rig) -> Iterator[Line]:
    with rig.reference_service():
        with rig.daemon(None):
            samples = _beside_reference(rig, rounds=40, count=500)
            yield compare("`SetBrightness`, median", *samples, "µs", 6)
            yield compare("`SetBrightness`, p99", *samples, "µs", statistic=p99)
            samples = _beside_reference(rig, rounds=10, count=30, pause_us=_FRAME_US)
            yield compare("`SetBrightness` at 60 Hz, median", *samples, "µs")
        with rig.daemon(rig.board()):
            samples = _beside_reference(rig, rounds=20, count=500)
            yield compare("`SetBrightness` through smbus2, median", *samples, "µs")


def _beside_reference(rig: Rig, rounds: int, count: int, pause_us: int = 0) -> list[list[float]]:
    return in_turns(
        rounds,
        lambda: rig.calls_us(count, pause_us),
        lambda: rig.calls_us(count, pause_us, REFERENCE),
    )


def fault(rig: Rig) -> Iterator[Line]:
    board = rig.board()
    with rig.daemon(board):
        samples = in_turns(
            10, lambda: rig.faults_us(board, 30, _FRAME_US), lambda: rig.calls_us(30, _FRAME_US)
        )
    yield compare("FAULT edge to D-Bus signal", *samples, "µs", 2)
