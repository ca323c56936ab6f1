import itertools

import pytest

from ccfld.simulator.spec import Readings
from support.boards import FAULT, Bench, toml

OTHER_READINGS = Readings(0x00, True, True, True, None, False)


@pytest.fixture
def make(tmp_path):
    """Make a board, and unless `start` is false a daemon on it. Any misuse fails the test."""
    benches, numbers = [], itertools.count()

    def make(text=None, start=True, excuse=None, **options):
        bench = Bench(text or toml(each=FAULT), tmp_path / f"state{next(numbers)}", **options)
        benches.append((bench, excuse))
        if start:
            bench.start()
        return bench

    yield make
    for bench, excuse in benches:
        bench.kill()
        assert excuse or bench.board.misuse == []


@pytest.fixture
def car(make):
    return make()


@pytest.fixture(params=[Readings(), OTHER_READINGS], ids=["one reading", "the other"])
def readings(request):
    return request.param
