import asyncio
import logging
import os
import signal
import socket

import pytest

from ccfld.dbus import connection, errors
from ccfld.dbus.errors import BusUnavailableError, NameTakenError
from ccfld.dbus.private import OPEN_POLICY, PrivateBus
from support.client import Client
from support.daemon import wait_for


def test_a_second_server_is_refused_and_can_take_over_later(bus, lamp, make_lamp):
    second = make_lamp(bus.address)
    with pytest.raises(NameTakenError, match="already owned"):
        second.run(second.server.start)
    assert second.connections == []

    second.run(second.server.keep_connected)
    lamp.run(lamp.server.close)
    wait_for(lambda: second.connected)


def test_a_policy_refusal_names_the_fix(folder, make_lamp):
    with PrivateBus(folder / "bus", policy=OPEN_POLICY.replace("allow own", "deny own")) as bus:
        lamp = make_lamp(bus.address)
        with pytest.raises(BusUnavailableError, match=r"policy.*ccflctl install"):
            lamp.run(lamp.server.start)


def test_a_bus_that_starts_late_is_joined(folder, make_lamp):
    bus = PrivateBus(folder / "bus")
    lamp = make_lamp(bus.address)
    with pytest.raises(BusUnavailableError, match=r"No such file.*check that the bus is running"):
        lamp.run(lamp.server.start)
    lamp.run(lamp.server.keep_connected)

    with bus:
        wait_for(lambda: lamp.connected)


def test_a_frozen_broker_fails_the_start_in_time(bus, make_lamp, frozen, monkeypatch):
    monkeypatch.setattr(connection, "CALL_TIMEOUT_S", 0.05)
    lamp = make_lamp(bus.address)
    with frozen(), pytest.raises(BusUnavailableError, match="does not answer"):
        lamp.run(lamp.server.start)


def test_a_restarted_broker_is_rejoined(bus, folder, lamp, client, caplog):
    caplog.set_level(logging.INFO, "ccfld")
    client.call(*lamp.method("Hold"))
    os.kill(bus.pid, signal.SIGKILL)
    wait_for(lambda: lamp.gone == [client.unique_name])
    os.waitid(os.P_PID, bus.pid, os.WEXITED | os.WNOWAIT)
    with pytest.raises(BusUnavailableError, match="lost the connection"):
        client.receive(30)
    lamp.run(lamp.set, 3)
    lamp.run(lamp.interface.Fault, "upper", "sensor")

    with PrivateBus(folder / "bus"), Client(bus.address) as again:
        wait_for(lambda: lamp.connected)
        assert again.call(*lamp.properties("Get"), "ss", lamp.INTERFACE, "Level") == [3]
        assert [each.connected for each in lamp.connections] == [False, True]
        assert [record.levelname for record in caplog.records] == ["WARNING", "INFO"]


def test_only_watched_clients_are_reported_gone(bus, lamp):
    with Client(bus.address) as holder:
        assert holder.call(*lamp.method("Hold")) == [holder.unique_name]
        with Client(bus.address) as bystander:
            bystander.call(*lamp.method("Set"), "u", 1)

    wait_for(lambda: lamp.gone)
    assert lamp.gone == [holder.unique_name]


def test_a_client_that_left_before_the_watch_is_reported(bus, lamp, client):
    with Client(bus.address) as early:
        name = early.unique_name
    wait_for(
        lambda: client.call("org.freedesktop.DBus", "/", None, "NameHasOwner", "s", name) == [False]
    )
    lamp.run(lamp.server.watch_client, name)

    wait_for(lambda: lamp.gone == [name])


def test_a_broker_that_hangs_up_at_once_fails_the_start(folder, make_lamp):
    lamp = make_lamp(f"unix:path={folder}/bus")
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(str(folder / "bus"))
        listener.listen()
        start = asyncio.run_coroutine_threadsafe(lamp.server.start(), lamp.loop)
        with listener.accept()[0] as accepted:
            accepted.shutdown(socket.SHUT_WR)
            with pytest.raises(BusUnavailableError, match="hung up"):
                start.result(30)


def test_a_client_call_times_out_and_the_client_stays_usable(lamp, client):
    client.timeout = 0.05
    with pytest.raises(errors.BusError) as caught:
        client.call(*lamp.method("SetSlowly"), "u", 1)
    client.timeout = 30
    lamp.run(lamp.hardware.set_result, 1)

    assert caught.value.name == "org.freedesktop.DBus.Error.NoReply"
    assert client.call(*lamp.method("Echo"), "s", "still here") == ["still here"]
