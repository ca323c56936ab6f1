"""What a change and a poll cost on the bus."""

import random
from collections import Counter

import pytest

from support.boards import BLC, BPWM, toml


def reads(bench):
    return Counter(t.chip for t in bench.board.transfers if t.kind == "read")


@pytest.mark.parametrize("count", [1, 2, 4])
def test_a_level_change_costs_the_changed_registers_and_one_read_a_chip(make, count):
    car = make(toml(chips=["DS3881"] * count))
    names = [lamp.chip for lamp in car.board.lamps()]

    def registers():
        return {(name, r, car.peek(r, name)) for name in names for r in (BPWM, BLC)}

    for level in random.Random(1).choices(range(1001), k=200):
        before = registers()
        car.board.transfers.clear()
        car.set_brightness(level)

        assert sorted(car.writes()) == sorted(registers() - before)
        assert reads(car) == dict.fromkeys(names, 1)


def test_an_idle_poll_is_two_reads_a_chip(car):
    car.set_brightness(123)
    car.run_for(0.3)
    car.board.transfers.clear()
    car.run_for(10)

    assert reads(car) == {"upper": 80, "lower": 80}
    assert car.writes() == []
