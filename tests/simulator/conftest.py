import pytest

from simulator.rig import Rig


@pytest.fixture
def build():
    """Makes rigs. Misuse that the test has not taken fails it."""
    rigs = []

    def make(*chips, **options):
        rigs.append(Rig(*chips, **options))
        return rigs[-1]

    yield make
    assert [what for rig in rigs for what in rig.board.misuse] == []


@pytest.fixture
def rig(build):
    """One factory-fresh DS3881."""
    return build()
