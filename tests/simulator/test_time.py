"""The virtual loop, and edges in virtual and real time."""

import asyncio
import time

import pytest

from ccfld.simulator.board import Board
from ccfld.simulator.host import Host
from ccfld.simulator.virtual import InlineWorker, VirtualClock, VirtualLoop
from simulator.rig import BLC, BPWM, CR1, FAULT, NIGHT, chip


def run(clock, coroutine):
    with asyncio.Runner(loop_factory=lambda: VirtualLoop(clock)) as runner:
        return runner.run(coroutine)


def test_suspend_moves_the_calendar_but_not_the_timers():
    clock = VirtualClock(wall_s=1000)
    clock.sleep(2)
    clock.suspend(30)
    assert (clock.now(), clock.suspended(), clock.wall()) == (2, 30, 1032)
    with pytest.raises(ValueError, match="forwards"):
        clock.advance(-1)


@pytest.mark.parametrize("seconds", [0.1, 3600, 10 * 365 * 86_400])
def test_the_loop_jumps_to_its_next_timer(seconds):
    clock = VirtualClock()
    run(clock, asyncio.sleep(seconds))
    assert clock.now() == seconds


def test_the_loop_raises_rather_than_hangs():
    with pytest.raises(RuntimeError, match="nothing is scheduled"):
        run(VirtualClock(), asyncio.Event().wait())


def test_jobs_run_later_and_in_order_until_the_host_is_killed(rig):
    results = []

    def die():
        rig.host.kill()
        return rig.a.read(BLC)

    async def main():
        worker, other = rig.host.worker("bus"), rig.host.worker("disk")
        for job in (lambda: rig.a.read(BLC), lambda: rig.a.read(BPWM), die, lambda: "late"):
            worker.submit(job, results.append)
        other.submit(lambda: results.append("ran"), results.append)
        assert results == []
        await asyncio.sleep(1)

    run(rig.clock, main())
    assert results == [0x1F, 0]


def watch(rig, line, seconds, act):
    """The times, from now, of the edges that `act` brings."""
    start, edges = rig.clock.now(), []

    async def main():
        rig.host.worker("bus")
        rig.host.open_input(line, lambda: edges.append(rig.clock.now() - start))
        act()
        await asyncio.sleep(seconds)

    run(rig.clock, main())
    return edges


def test_fault_edges_arrive_on_time_without_anyone_looking(rig):
    def act():
        rig.board.break_lamp("a", "open")
        asyncio.get_running_loop().call_later(20, rig.a.write, BLC, 0xA0)

    rig.clock.suspend(1e6)
    gives_up_s = (15 * 32_768 + 14 * 1024) / 50_000
    assert watch(rig, FAULT, 60, act) == pytest.approx([gives_up_s, 20], abs=1e-5)


@pytest.mark.parametrize(("edges", "times"), [(True, [0]), (False, [])])
def test_the_night_line_has_edges_if_it_has_an_interrupt(rig, edges, times):
    rig.board.edges = edges
    assert watch(rig, NIGHT, 1, lambda: rig.board.set_night(True)) == times
    assert rig.host.open_input(NIGHT, print).is_active()


def test_a_killed_host_gets_no_edges(rig):
    assert watch(rig, NIGHT, 1, lambda: (rig.board.set_night(True), rig.host.kill())) == []


def test_a_steady_board_sets_no_timer(rig):
    async def main():
        rig.host.open_input(FAULT, print)
        await asyncio.Event().wait()

    before = rig.clock.now()
    with pytest.raises(RuntimeError, match="nothing is scheduled"):
        run(rig.clock, main())
    assert rig.clock.now() == before


class RealClock(VirtualClock):
    now = uptime = staticmethod(time.monotonic)


def test_in_real_time_a_line_opened_on_another_thread_gets_its_edge(build):
    board = Board(build(chip("DS3988", {CR1: 0x20})).board.spec, RealClock())
    host = Host(board, InlineWorker)

    async def main():
        host.worker("bus")
        edge = asyncio.Event()
        line = await asyncio.to_thread(host.open_input, FAULT, edge.set)
        await asyncio.to_thread(board.break_lamp, "a", "open")
        await asyncio.wait_for(edge.wait(), 30)
        return line.is_active()

    assert asyncio.run(main())
