import itertools

import pytest

from ccfld.simulator.spec import Readings
from ccfld.simulator.virtual import InlineWorker
from support.boards import FAULT, LIGHT, Bench, toml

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


@pytest.fixture
def auto(make):
    """Make a board that has been in auto mode for a while. `ambient` are keys of that table."""

    def auto(lux, ambient="", worker=InlineWorker):
        car = make(toml(f"{LIGHT}\nambient = {{ {ambient} }}"), start=False)
        car.make_worker = worker
        car.board.set_lux(lux)
        car.start()
        car.set_auto(True)
        car.run_for(3)
        return car

    return auto
