"""The tests share a guest, since booting takes longer than most of them.

An emulated guest keeps one core busy. With two cores there are two guests, and each module's
`xdist_group` says which one runs it. Keep their times about equal.
"""

import pytest
from guests import GUEST
from headunit import config, head_unit


def pytest_collection_modifyitems(items):
    items[:] = filter(GUEST.runs, items)


@pytest.fixture(scope="session")
def booted(tmp_path_factory):
    with head_unit(tmp_path_factory.mktemp("vm")) as unit:
        yield unit


@pytest.fixture
def vm(booted):
    """The head unit, in whatever state it is. Harm to the board or a crash fails the test."""
    booted.mark_journal()
    yield booted
    booted.board.repair()
    booted.wires.thermometer.celsius = 25
    misuse = list(booted.board.misuse)
    booted.board.misuse.clear()
    journal = booted.journal("--unit=ccfld --output=short-monotonic")
    print(journal)  # shown if the test has failed
    assert misuse == []
    assert "Traceback" not in journal


@pytest.fixture
def car(vm):
    """The service on two healthy DS3881s, at level 500."""
    vm.serve(config("car"))
    vm.wait_for(State="lit", Faults=[])
    vm.call("SetAuto", "b", "false")
    vm.call("SetBrightness", "u", 500)
    vm.wait_for(ActualBrightness=500, OverdrivePercent=100)
    return vm
