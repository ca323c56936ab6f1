import pytest

from ccfld.bus.private import PrivateBus
from support.daemon import DaemonProcess


@pytest.fixture
def bus(tmp_path_factory):
    with PrivateBus(tmp_path_factory.mktemp("bus") / "socket") as bus:
        yield bus


@pytest.fixture
def daemon(bus, tmp_path):
    with DaemonProcess(bus.address, tmp_path) as daemon:
        yield daemon
        if daemon.process.poll() is None:
            assert daemon.simulator("Misuse") == []
        assert "Traceback" not in daemon.log
