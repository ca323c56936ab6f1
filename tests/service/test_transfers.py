"""What a change and a poll cost on the bus."""

import random
from collections import Counter

import pytest

from support.boards import BLC, BPWM, DAC, PSYNC, toml

# At 100 kHz: nine clocks a byte, and one for each start and stop.
SECONDS = {"read": (4 * 9 + 3) / 100e3, "write": (3 * 9 + 2) / 100e3}


def bus_seconds(bench):
    """For the chip that took the most."""
    seconds = Counter()
    for transfer in bench.board.transfers:
        seconds[transfer.chip] += SECONDS[transfer.kind]
    return max(seconds.values())


@pytest.mark.parametrize(("via", "count"), [("", 1), ("", 2), ("", 4), (PSYNC, 2), (DAC, 2)])
def test_a_level_change_writes_only_what_differs_and_takes_3_ms_a_chip_at_most(make, via, count):
    car = make(toml(via, chips=["DS3881"] * count))
    names = [lamp.chip for lamp in car.board.lamps()]

    def registers():
        return {(name, r, car.peek(r, name)) for name in names for r in (BPWM, BLC)}

    for level in [0, 1000, 0, *random.Random(1).choices(range(1001), k=200)]:
        before = registers()
        car.board.transfers.clear()
        car.set_brightness(level)

        assert sorted(car.writes()) == sorted(registers() - before)
        assert bus_seconds(car) <= 0.003


@pytest.mark.parametrize("on", [True, False])
@pytest.mark.parametrize("board", [toml(), toml(PSYNC, chips=["DS3988", "DS3994"])])
def test_an_idle_chip_takes_1_percent_of_the_bus_at_most(make, board, on):
    bench = make(board)
    bench.set_brightness(123)
    bench.set_power(on)
    bench.board.transfers.clear()
    bench.run_for(10)

    assert 0 < bus_seconds(bench) / 10 <= 0.01
    assert bench.writes() == []
