"""A real `ccfld --simulate` on a real broker."""

import json
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from ccfld.cli.owned import ask_daemon
from ccfld.dbus.connection import BROKER_OBJECT
from ccfld.dbus.private import OPEN_POLICY, PrivateBus
from ccfld.names import BUS_NAME
from ccfld.resources import resource
from support.client import Client
from support.daemon import DaemonProcess


@pytest.fixture
def folder():
    with tempfile.TemporaryDirectory(prefix="ccfld-") as name:  # short enough for a socket
        yield Path(name)


@contextmanager
def daemon(folder, *words):
    launcher = sys.executable, "-m", "ccfld"
    with (
        PrivateBus(folder / "bus") as bus,
        DaemonProcess(bus.address, folder, "--simulate", *words, launcher=launcher),
    ):
        yield bus.address


def test_the_tools_go_by_the_daemons_word_and_say_that_it_simulates(ccflctl, folder):
    with daemon(folder) as bus:
        lower = json.loads(ccflctl("dump", "lower", "--json", bus=bus)[1])["controllers"]
        draft = ccflctl("dump", "--as-config", bus=bus)[1]
        checks = json.loads(ccflctl("doctor", "--json", "--config", folder, bus=bus)[1])["checks"]

    [found] = lower
    assert (found["address"], found["source"]) == ("0x51", "the daemon's simulated board")
    assert found["registers"][0] == {
        "register": "E0",
        "name": "SR1",
        "code": "00",
        "meaning": ["no fault"],
    }
    assert found["settings"]["dimming_receiver"] is True
    assert draft.count("overcurrent_detection = true") == 2
    assert "only simulates" in checks[-1]["text"]


def test_the_daemon_runs_on_what_was_provisioned_and_then_keeps_provisioning_out(ccflctl, folder):
    config = "--config", resource("config/tv-scanning.toml")
    provision = "provision", "--simulate", "--state-dir", folder / "state", "--write", *config
    assert ccflctl(*provision, "--serial", "A1")[0] == 0

    with daemon(folder, *config) as bus:
        assert ccflctl("dump", bus=bus)[1].count('41 31 00 ("A1")') == 2
        assert ccflctl(*provision)[0] == 4


def test_asking_does_not_make_the_bus_start_the_daemon(ccflctl, folder):
    started = folder / "started"
    service = f"[D-BUS Service]\nName={BUS_NAME}\nExec=/bin/sh -c 'touch {started}; exit 1'\n"
    (folder / f"{BUS_NAME}.service").write_text(service)
    policy = f"{OPEN_POLICY}<servicedir>{folder}</servicedir>"

    with PrivateBus(folder / "bus", policy=policy) as bus, Client(bus.address) as client:
        assert BUS_NAME in client.call(*BROKER_OBJECT, "ListActivatableNames")[0]
        assert ask_daemon(bus.address) is None
        assert "ccfld is not running" in ccflctl("get", bus=bus.address)[2]

    assert not started.exists()
