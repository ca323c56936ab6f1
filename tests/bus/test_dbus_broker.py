"""The same service on dbus-broker, the other implementation that a system may run."""

import os
import shutil
import signal
import socket
import subprocess
from types import SimpleNamespace

import pytest

from ccfld.dbus.logind import LogindWatcher
from ccfld.dbus.private import OPEN_POLICY
from support.client import Client
from support.daemon import wait_for
from support.logind import MockLogind

# The launcher insists on a journal at its usual path, so it gets a /run of its own.
LAUNCH = """
mount -t tmpfs none /run && mkdir -p /run/systemd/journal &&
ln -s "$1/journal" /run/systemd/journal/socket && exec 3<&0 </dev/null &&
LISTEN_PID=$$ LISTEN_FDS=1 exec dbus-broker-launch --scope user --config-file "$1/config"
"""
UNSHARE = ["unshare", "--map-root-user", "--mount"]


@pytest.fixture
def bus(folder):
    if not shutil.which("dbus-broker-launch"):
        pytest.skip("dbus-broker is not installed")
    if subprocess.run([*UNSHARE, "mount", "-t", "tmpfs", "none", "/run"]).returncode:
        pytest.skip("user namespaces are not allowed here")
    address = f"unix:path={folder}/bus"
    (folder / "config").write_text(f"<busconfig>{OPEN_POLICY}</busconfig>")
    with (
        socket.socket(socket.AF_UNIX) as listener,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as journal,
    ):
        journal.bind(str(folder / "journal"))
        listener.bind(str(folder / "bus"))
        listener.listen()
        environment = {"PATH": os.environ["PATH"], "DBUS_SESSION_BUS_ADDRESS": address}
        command = [*UNSHARE, "sh", "-c", LAUNCH, "sh", folder]
        with subprocess.Popen(command, stdin=listener, env=environment, process_group=0) as broker:
            listener.close()
            yield SimpleNamespace(address=address, pid=broker.pid)
            os.killpg(broker.pid, signal.SIGKILL)


def test_a_flood_is_answered_across_a_freeze(bus, lamp, client):
    client.add_match("member='PropertiesChanged'")
    for level in range(1, 2001):
        client.send(*lamp.method("SetSlowly"), "u", level)
    wait_for(lambda: lamp.level == 2000)
    os.killpg(bus.pid, signal.SIGSTOP)
    lamp.run(lamp.hardware.set_result, 7)
    lamp.run(lamp.set, 5000)
    os.killpg(bus.pid, signal.SIGCONT)

    assert client.collect() == [[7]] * 2000
    while client.receive(30).body[1] != {"Level": 5000}:
        pass
    assert len(lamp.connections) == 1


def test_a_client_that_leaves_is_reported(bus, lamp):
    with Client(bus.address) as holder:
        holder.call(*lamp.method("Hold"))

    wait_for(lambda: lamp.gone == [holder.unique_name])


def test_sleep_is_delayed_and_followed(bus, make_lamp):
    events = []

    async def before_sleep():
        events.append("down")

    lamp = make_lamp(bus.address)
    lamp.on_connection = LogindWatcher(before_sleep, lambda: events.append("up"), print).attach
    lamp.run(lamp.server.start)
    with MockLogind(bus.address) as logind:
        logind.suspend()
        logind.resume()
        wait_for(lambda: events == ["down", "up"])
