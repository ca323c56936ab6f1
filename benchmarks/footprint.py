"""What the daemon takes of the I2C bus, the CPU, the disk and the memory."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise

from benchmarks.board import Event
from benchmarks.results import Line
from benchmarks.rig import Daemon, Rig, ask
from ccfld.chips.registers import SR1

SETTLING_S = 3  # until a first start has saved its state

_GLANCE_S = 0.005
_BURST_NS = 25_000_000  # what is this close together belongs to one wake-up
_BUS_KHZ = 100
_CLOCKS = {b"r": 4 * 9 + 3, b"w": 3 * 9 + 2}  # nine a byte, and one for each start and stop
_IDLE_S = 20
_COUNTERS_S = 600
_CALLS, _FAULTS, _BATCHES = 1_000_000, 10_000, 20
_FLAT_MIB = 0.25  # less than a byte for every three calls, or 27 for a fault


def transfers(rig: Rig) -> Iterator[Line]:
    board = rig.board()
    changes = []
    with rig.daemon(board), rig.connect() as client:
        first = board.event_count()
        for level in range(0, 1001, 5):
            time.sleep(_GLANCE_S)
            before, began_ns = board.brightness(), time.monotonic_ns()
            ask(client, "main", "SetBrightness", level * 337 % 1001)
            changed = sum(old != new for old, new in zip(before, board.brightness(), strict=True))
            changes.append((began_ns, time.monotonic_ns(), changed))
        time.sleep(SETTLING_S)
        events = [event for event in board.events(first) if event.kind != b"s"]

    # Only a poll reads SR1. A change that met one is left out, as their reads look alike.
    polls_ns = [event.time_ns for event in events if event.register == SR1]
    extra_writes, bus_ms = [], []
    for began_ns, ended_ns, changed in changes:
        if not any(began_ns - _BURST_NS < at_ns < ended_ns + _BURST_NS for at_ns in polls_ns):
            own = [event for event in events if began_ns < event.time_ns < ended_ns]
            extra_writes.append(sum(event.kind == b"w" for event in own) - changed)
            bus_ms.append(_bus_ms(own))
    yield _at_most("level change: writes beyond the changed registers", max(extra_writes), 0)
    yield _at_most("level change: bus time per DS3881 at 100 kHz", max(bus_ms), 3, "{:.2f} ms")

    # The span runs from the SR1 of one poll to that of another.
    first_ns, *_, last_ns = (at_ns for at_ns in polls_ns if at_ns > changes[-1][1] + 0.5e9)
    polls = [event for event in events if first_ns < event.time_ns <= last_ns]
    percent = 100 * _bus_ms(polls) / ((last_ns - first_ns) / 1e6)
    yield _at_most("idle: share of the bus per DS3881 at 100 kHz", percent, 1, "{:.2f}%")


def _bus_ms(events: list[Event]) -> float:
    """The time on the wire of the chip that takes the most."""
    clocks: Counter[int] = Counter()
    for event in events:
        clocks[event.address] += _CLOCKS[event.kind]
    return max(clocks.values(), default=0) / _BUS_KHZ


def idle(rig: Rig) -> Iterator[Line]:
    board = rig.board()
    with rig.daemon(board) as daemon:
        time.sleep(SETTLING_S)
        # Apart from the watching, which would keep the processor warm for the daemon.
        yield _at_most("idle: share of a core", idle_percent(daemon, _IDLE_S), 0.4, "{:.3f}%")
        wakes, polls, feeds = _watch(
            _IDLE_S, _GLANCE_S, daemon.context_switches, board.event_count, daemon.watchdog_feeds
        )
    causes = polls + feeds
    unexplained = [at for at in wakes if all(abs(at - cause) > _BURST_NS for cause in causes)]
    yield Line(f"idle: wake-ups in {_IDLE_S} s", str(_bursts(wakes, _BURST_NS)))
    yield _at_most("idle: those with no poll or watchdog", _bursts(unexplained, _BURST_NS), 0)


def disk(rig: Rig, seconds: float) -> Iterator[Line]:
    board = rig.board()
    with rig.daemon(board) as daemon:
        time.sleep(SETTLING_S)
        # The folder's time is for a tmpfs, which counts no bytes.
        [writes] = _watch(
            seconds, 0.5, lambda: (daemon.written_bytes(), board.state_dir.stat().st_mtime_ns)
        )
    allowed = int((SETTLING_S + seconds) // _COUNTERS_S)
    yield _at_most(f"idle: disk writes in {seconds:g} s", _bursts(writes, 1e9), allowed)


def idle_percent(daemon: Daemon, seconds: float) -> float:
    before_s = daemon.cpu_s()
    time.sleep(seconds)
    return 100 * (daemon.cpu_s() - before_s) / seconds


def _watch(seconds: float, glance_s: float, *probes: Callable[[], object]) -> list[list[int]]:
    """For each probe, the times at which it gave something new."""
    times_ns: list[list[int]] = [[] for _ in probes]
    last = [probe() for probe in probes]
    end = time.monotonic() + seconds
    while (now_ns := time.monotonic_ns()) < end * 1e9:
        for index, probe in enumerate(probes):
            if (seen := probe()) != last[index]:
                last[index] = seen
                times_ns[index].append(now_ns)
        time.sleep(glance_s)
    return times_ns


def _bursts(times_ns: list[int], gap_ns: float) -> int:
    return bool(times_ns) + sum(later - earlier > gap_ns for earlier, later in pairwise(times_ns))


def memory(rig: Rig) -> Iterator[Line]:
    board = rig.board()
    with rig.daemon(board) as daemon:
        resident_mib = []
        for _ in range(1 + _BATCHES):  # the first fills the caches and the fault history
            rig.flood(_CALLS // _BATCHES)
            rig.faults_us(board, _FAULTS // _BATCHES)
            resident_mib.append(daemon.resident_mib())
        peak_mib = daemon.peak_mib()
    yield _at_most("resident memory, peak", peak_mib, 26, "{:.1f} MiB")
    growth_mib = resident_mib[-1] - resident_mib[0]
    what = f"its growth over {_CALLS:,} calls and {_FAULTS:,} faults"
    yield _at_most(what, growth_mib, _FLAT_MIB, "{:.2f} MiB")


def _at_most(what: str, figure: float, limit: float, form: str = "{}") -> Line:
    return Line(what, form.format(figure), target=form.format(limit), holds=figure <= limit)
