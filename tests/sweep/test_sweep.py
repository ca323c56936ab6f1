"""A seeded share of the sweep, the points that have failed before, and proof that it can fail."""

from functools import cache
from random import Random

import pytest

from ccfld.drivers.ds3881 import Ds3881
from support.boards import BLC, SR1
from sweep.points import all_points, transfer_of, try_point
from sweep.run import ASTRAY, RACE, BrokenPromiseError
from sweep.scripts import SCRIPTS

every_point = cache(all_points)


def points(script, kind, register=None, **fields):
    found = [
        point
        for point in every_point()
        if point.script == script
        and transfer_of(point)[1] == kind
        and register in (None, transfer_of(point)[2])
        and all(getattr(point, name) == value for name, value in fields.items())
    ]
    assert found
    return found


def exceptions_of(some):
    met = set()
    for point in some:
        try:
            met |= try_point(point)
        except BrokenPromiseError as error:
            error.add_note(f"see it with `make sweep ARGS='--only {point}'`")
            raise
    return met


@pytest.mark.parametrize(("kind", "count"), [("read", 30), ("write", 50)])
@pytest.mark.parametrize("script", SCRIPTS)
def test_a_share_of_the_points_end_well(script, kind, count):
    exceptions_of(Random(0).sample(points(script, kind), count))


def test_a_kill_between_the_two_writes_of_a_first_start_is_no_bootloaders_level():
    exceptions_of(points("start", "write", readings="plain", fault="kill"))


def test_a_stray_byte_in_e1h_does_not_make_a_chip_that_mirrors_it_foreign():
    exceptions_of(points("level", "write", BLC, readings="holds", fault="address-1"))


def test_a_wrong_read_of_sr1_does_not_lock_out_a_lamp_that_awaits_its_restrike():
    exceptions_of(points("restrike", "read", SR1, board="pdne", fault="wrong-read"))


def test_both_kinds_of_eeprom_write_come_about_and_are_reported():
    start = {"script": "start", "kind": "write", "board": "fresh", "readings": "plain"}

    assert exceptions_of(points(**start, fault="reset")) == {RACE}
    assert exceptions_of(points(**start, fault="address-4")) == {ASTRAY}


def test_a_driver_that_believes_its_writes_is_caught(monkeypatch):
    def trust(chip, register, code):
        if chip.codes[register] != code:
            chip.write(register, code)

    point = points("sleep", "write", BLC, board="car", readings="plain", fault="bit-5")[0]
    monkeypatch.setattr(Ds3881, "_set", trust)
    monkeypatch.setattr(Ds3881, "check", lambda chip: chip.read(BLC))

    with pytest.raises(BrokenPromiseError, match="a lamp burns in sleep"):
        try_point(point)
