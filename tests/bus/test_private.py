import os
import signal
import socket
import subprocess
import sys

import pytest

from ccfld.dbus.address import is_alive, resolve
from ccfld.dbus.private import PrivateBus
from ccfld.errors import CcfldError
from support.client import Client
from support.daemon import wait_for


@pytest.fixture(autouse=True)
def environment(folder, monkeypatch):
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(folder))
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={folder}/system")
    monkeypatch.setenv("DBUS_SESSION_BUS_ADDRESS", f"unix:path={folder}/session")


def test_the_private_bus_is_preferred_only_while_it_lives(folder):
    with PrivateBus() as bus:
        assert resolve(None) == resolve("private") == bus.address
        assert bus.address == f"unix:path={folder}/ccfld/bus"

    assert resolve(None) == resolve("system") == f"unix:path={folder}/system"
    assert resolve("session") == f"unix:path={folder}/session"
    assert list((folder / "ccfld").iterdir()) == []


def test_a_folder_that_others_can_write_is_not_trusted(folder, monkeypatch):
    monkeypatch.delenv("XDG_RUNTIME_DIR")
    with PrivateBus() as bus:
        assert resolve(None) == bus.address
        (folder / f"ccfld-{os.geteuid()}").chmod(0o777)

        assert resolve(None) == resolve("system")
        with pytest.raises(CcfldError, match="mode 0700"):
            resolve("private")


@pytest.mark.parametrize("choice", ["sytem", "", "unix:", "unix:path", "tcp:", "/a/bus", "a\x1b:"])
def test_a_bad_address_is_explained(choice):
    with pytest.raises(CcfldError, match="write system, session, private or an address") as caught:
        resolve(choice)
    assert str(caught.value).isprintable()


def test_an_odd_path_and_a_dead_alternative_work(folder):
    with PrivateBus(folder / "a b,<ü>~" / "bus") as bus:
        address = resolve(f"unix:path={folder}/none;{bus.address}")
        with Client(address) as client:
            assert client.unique_name.startswith(":")


def test_a_living_bus_is_refused_and_left_alone():
    with PrivateBus() as bus:
        with pytest.raises(CcfldError, match="already running"), PrivateBus():
            pass
        assert resolve(None) == bus.address


def test_a_stale_socket_is_replaced_but_no_other_file(folder):
    with socket.socket(socket.AF_UNIX) as stale:
        stale.bind(str(folder / "bus"))
    with PrivateBus(folder / "bus"):
        assert is_alive(str(folder / "bus"))

    (folder / "bus").write_text("mine")
    with pytest.raises(CcfldError, match="not a socket"), PrivateBus(folder / "bus"):
        pass


def test_the_brokers_own_complaint_is_passed_on(folder):
    with pytest.raises(CcfldError, match="too long"), PrivateBus(folder / ("x" * 120)):
        pass


def test_a_missing_broker_says_what_to_install(folder, monkeypatch):
    monkeypatch.setenv("PATH", str(folder))
    with pytest.raises(CcfldError, match="install the package dbus-daemon"), PrivateBus():
        pass


def test_the_bus_outlives_ctrl_c_but_not_its_parent(folder):
    script = """
import signal, sys
from ccfld.dbus.private import PrivateBus
signal.signal(signal.SIGINT, lambda *_: print("interrupted", flush=True))
with PrivateBus():
    print("up", flush=True)
    while True:
        sys.stdin.read(1)
"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(
        [sys.executable, "-c", script], start_new_session=True, **pipes
    ) as parent:
        try:
            assert parent.stdout.readline() == b"up\n"
            os.killpg(parent.pid, signal.SIGINT)
            parent.stdin.write(b".")
            parent.stdin.flush()
            assert parent.stdout.readline() == b"interrupted\n"
            Client(resolve("private")).close()
        finally:
            parent.kill()

    wait_for(lambda: not is_alive(str(folder / "ccfld/bus")))
