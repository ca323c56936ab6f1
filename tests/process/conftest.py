import pytest

from ccfld.cli.main import main
from ccfld.dbus.private import PrivateBus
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


@pytest.fixture
def ctl(bus, capsys):
    """Run ccflctl in this process, which is quicker, and return all that it printed."""

    def ctl(line, code=0):
        try:
            result = main(["--bus", bus.address, *line.split()])
        except SystemExit as exit_:
            result = exit_.code
        printed = "".join(capsys.readouterr())
        assert result == code, printed
        return printed

    return ctl
