"""A bug ends the process with its traceback, wherever it strikes, so that systemd restarts it."""

import os
import signal
import sys

import pytest

from support.daemon import DEADLINE_S, DaemonProcess

# The function fails once the daemon has been sent SIGUSR1.
WITH_A_BUG = """
import signal, sys
from {module} import {owner} as owner
armed, real = [], owner.{method}
signal.signal(signal.SIGUSR1, lambda *_: armed.append(True))
owner.{method} = lambda *a, **k: 1 / 0 if armed else real(*a, **k)
from ccfld.__main__ import main
sys.exit(main())
"""
PLACES = {
    "a pass": ("ccfld.drivers.cascade", "Cascade", "sync"),
    "the store": ("ccfld.state.folder", "StateFolder", "save"),
    "the model": ("ccfld.model.display", "DisplayModel", "view"),
    "a call": ("ccfld.service.controls", "Controls", "set_brightness"),
    "a reload": ("ccfld.service.core", "Service", "reload"),
}


def launcher(code):
    return sys.executable, "-c", code


@pytest.mark.parametrize("place", PLACES)
def test_a_bug_ends_the_process_with_its_traceback(bus, tmp_path, place):
    code = WITH_A_BUG.format(**dict(zip(("module", "owner", "method"), PLACES[place], strict=True)))
    with DaemonProcess(bus.address, tmp_path, launcher=launcher(code)) as daemon:
        daemon.process.send_signal(signal.SIGUSR1)
        daemon.call("SetBrightness", "u", 100)
        if place == "a reload":
            daemon.process.send_signal(signal.SIGHUP)

        assert daemon.process.wait(DEADLINE_S) == os.EX_SOFTWARE
        assert "Traceback" in daemon.log
        assert "ZeroDivisionError" in daemon.log


def test_no_call_needs_a_new_thread(bus, tmp_path):
    code = WITH_A_BUG.format(module="threading", owner="Thread", method="start")
    with DaemonProcess(bus.address, tmp_path, launcher=launcher(code)) as daemon:
        daemon.process.send_signal(signal.SIGUSR1)

        assert daemon.call("Blank", "su", "saver", 0).returncode == 0
        assert daemon.call("SetPower", "b", "false").returncode == 0
