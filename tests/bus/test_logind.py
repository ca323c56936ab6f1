import asyncio
import logging
import os
import select
import signal

import pytest
from dbus_next import ErrorType, Message, MessageType

from ccfld.dbus.connection import Connection
from ccfld.dbus.logind import PATIENCE_S, LogindWatcher
from support.daemon import wait_for
from support.logind import MANAGER, NAME, PATH, MockLogind


class Screen:
    def __init__(self, lamp):
        self.events = []
        self.may_finish = asyncio.Event()
        self.may_finish.set()
        lamp.on_connection = LogindWatcher(self._down, self._up, self.events.append).attach
        lamp.run(lamp.server.start)
        self.lamp = lamp

    async def _down(self):
        self.events.append("going down")
        await self.may_finish.wait()
        self.events.append("down")

    def _up(self):
        self.events.append("up")


@pytest.fixture
def make_screen(bus, make_lamp):
    return lambda: Screen(make_lamp(bus.address))


@pytest.fixture
def logind(bus):
    with MockLogind(bus.address) as logind:
        yield logind


def test_sleep_waits_for_the_screen_every_time(logind, make_screen):
    screen = make_screen()
    logind.wait_for_locks(1)
    screen.may_finish.clear()
    logind.prepare_for_sleep(True)
    wait_for(lambda: screen.events == ["going down"])
    assert logind.locks() == [("sleep", "ccfld", "delay")]

    screen.lamp.run(screen.may_finish.set)
    logind.wait_for_locks(0)
    logind.resume()
    logind.suspend()
    logind.resume()
    wait_for(lambda: screen.events == ["going down", "down", "up"] * 2)


def test_a_hung_screen_neither_blocks_sleep_nor_ends_up_dark(logind, make_screen):
    screen = make_screen()
    screen.may_finish.clear()
    logind.wait_for_locks(1)
    logind.prepare_for_sleep(True)
    wait_for(lambda: screen.events)
    screen.lamp.skip(PATIENCE_S)
    logind.wait_for_locks(0)
    logind.resume()
    screen.lamp.run(screen.may_finish.set)

    wait_for(lambda: screen.events == ["going down", "up", "down", "up"])
    assert len(logind.locks()) == 1


def test_only_logind_can_announce_sleep(logind, make_screen, client):
    screen = make_screen()
    logind.wait_for_locks(1)
    forged = Message.new_signal(PATH, MANAGER, "PrepareForSleep", "b", [True])
    forged.destination = screen.lamp.NAME
    client.post(forged)
    client.call(*screen.lamp.method("Echo"), "s", "")

    assert screen.lamp.run(screen.events.copy) == []


def test_logind_may_come_late_die_during_sleep_and_return(bus, make_screen, caplog):
    caplog.set_level(logging.INFO, "ccfld")
    screen = make_screen()
    wait_for(lambda: caplog.records)
    with MockLogind(bus.address) as logind:
        logind.suspend()
    wait_for(lambda: screen.events == ["going down", "down", "up"])
    with MockLogind(bus.address) as logind:
        logind.wait_for_locks(1)

    assert [record.levelname for record in caplog.records] == ["INFO"]


def test_losing_the_bus_during_sleep_lights_the_screen(bus, logind, make_screen):
    screen = make_screen()
    logind.suspend()
    os.kill(bus.pid, signal.SIGKILL)

    wait_for(lambda: screen.events == ["going down", "down", "up"])


class BusyLogind:
    """Leaves each Inhibit for the test to answer."""

    def __init__(self, address, lamp):
        self.calls = []
        self._lamp = lamp
        self.bus = lamp.run(Connection.open, address)
        self.bus.add_message_handler(self._on_message)
        lamp.run(self.bus.request_name, NAME)

    def _on_message(self, message):
        if message.message_type is MessageType.METHOD_CALL:
            self.calls.append(message)
            return True
        return False

    def send(self, message):
        self._lamp.run(self.bus.send, message)


@pytest.mark.parametrize("broker_gives_up", [False, True])
def test_a_lock_that_comes_after_a_minute_still_delays_sleep(
    bus, make_lamp, make_screen, broker_gives_up
):
    logind = BusyLogind(bus.address, make_lamp(bus.address))
    screen = make_screen()
    wait_for(lambda: logind.calls)
    screen.lamp.skip(60)
    if broker_gives_up:
        logind.send(Message.new_error(logind.calls.pop(), ErrorType.NO_REPLY, "too slow"))
        wait_for(lambda: logind.calls)
    released, lock = os.pipe()
    logind.send(Message.new_method_return(logind.calls.pop(), "h", [0], [lock]))
    os.close(lock)
    screen.may_finish.clear()
    logind.send(Message.new_signal(PATH, MANAGER, "PrepareForSleep", "b", [True]))
    wait_for(lambda: screen.events == ["going down"])
    assert not select.select([released], [], [], 0)[0]

    screen.lamp.run(screen.may_finish.set)
    assert select.select([released], [], [], 30)[0]
    os.close(released)


def test_sleep_is_followed_without_a_lock(logind, make_screen, caplog):
    logind.deny_locks()
    screen = make_screen()
    wait_for(lambda: "no delay lock" in caplog.text)
    logind.prepare_for_sleep(True)
    wait_for(lambda: screen.events == ["going down", "down"])
    logind.prepare_for_sleep(False)

    wait_for(lambda: screen.events == ["going down", "down", "up"])
