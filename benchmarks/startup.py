"""How soon the daemon lights the screen and answers, and how soon ccflctl is done."""

from collections.abc import Iterator

from benchmarks.board import FakeBoard
from benchmarks.results import Line, compare, in_turns
from benchmarks.rig import Rig, ask

_ROUNDS = 30
_SAVED_LEVEL = 437


def start(rig: Rig) -> Iterator[Line]:
    board = rig.board()
    with rig.daemon(board), rig.connect() as client:
        ask(client, "main", "SetBrightness", _SAVED_LEVEL)
    saved = _light(board)

    def start_ms() -> list[float]:
        board.power_up()
        with rig.daemon(board) as daemon:
            writes = [event for event in board.events() if event.kind == b"w"]
        if _light(board) != saved:
            raise RuntimeError("the saved brightness was not restored")
        # The light is right once every chip has had its last write.
        times_ns = writes[-1].time_ns, daemon.ready_ns
        return [(time_ns - daemon.started_ns) / 1e6 for time_ns in times_ns]

    ours, asyncio = in_turns(
        _ROUNDS,
        start_ms,
        lambda: [rig.run_ms("python", "-c", "import asyncio")],
    )
    yield compare("start to the saved brightness", ours[::2], asyncio, "ms", 0.75)
    yield compare("start to ready on the bus", ours[1::2], asyncio, "ms", 1.8)


def _light(board: FakeBoard) -> list[int]:
    """The source's BPWM, which the other chips follow, and each chip's BLC."""
    codes = board.brightness()
    return [codes[0], *codes[1::2]]


def ccflctl(rig: Rig) -> Iterator[Line]:
    with rig.daemon(rig.board()):
        ours, asyncio = in_turns(
            _ROUNDS,
            lambda: [rig.run_ms("ccflctl", "get")],
            lambda: [rig.run_ms("python", "-c", "import asyncio")],
        )
    yield compare("`ccflctl get`", ours, asyncio, "ms", 2)
