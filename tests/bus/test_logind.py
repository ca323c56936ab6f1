import asyncio
import logging
import os
import signal

import pytest

from ccfld.bus import wire
from ccfld.bus.logind import SleepWatcher
from support.daemon import wait_for
from support.logind import MANAGER, PATH, MockLogind


class Screen:
    def __init__(self, lamp, patience_s):
        self.events = []
        self.may_finish = asyncio.Event()
        self.may_finish.set()
        lamp.on_connection = SleepWatcher(self._down, self._up, patience_s).attach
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
    return lambda patience_s=60: Screen(make_lamp(bus.address), patience_s)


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
    screen = make_screen(patience_s=0.05)
    screen.may_finish.clear()
    logind.suspend()
    logind.resume()
    screen.lamp.run(screen.may_finish.set)

    wait_for(lambda: screen.events == ["going down", "up", "down", "up"])
    assert len(logind.locks()) == 1


def test_only_logind_can_announce_sleep(logind, make_screen, client):
    screen = make_screen()
    logind.wait_for_locks(1)
    # A call and a signal differ in one byte of the header, and this makes the signal unicast.
    builder = wire.Builder()
    builder.serial = 900
    data = builder.call((screen.lamp.NAME, PATH, MANAGER, "PrepareForSleep"), "b", [True], 0)
    os.write(client.fileno(), data[:1] + bytes([wire.SIGNAL]) + data[2:])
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


def test_sleep_is_followed_without_a_lock(logind, make_screen, caplog):
    logind.deny_locks()
    screen = make_screen()
    wait_for(lambda: "no delay lock" in caplog.text)
    logind.prepare_for_sleep(True)
    wait_for(lambda: screen.events == ["going down", "down"])
    logind.prepare_for_sleep(False)

    wait_for(lambda: screen.events == ["going down", "down", "up"])
