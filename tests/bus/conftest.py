"""A small service on a real broker, with its loop in a thread so that tests may block."""

import asyncio
import os
import signal
import tempfile
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from dbus_next import service

from ccfld.dbus.errors import BusError
from ccfld.dbus.objects import Interface, caller
from ccfld.dbus.private import PrivateBus
from ccfld.dbus.server import Server
from ccfld.service.api import I32, SS, S, U
from support.client import Client


class LampInterface(Interface):
    properties = {
        "Level": ("u", lambda lamp: lamp.level),
        "Faults": ("a(ss)", lambda lamp: list(lamp.faults)),
    }
    result_names = dict.fromkeys(["SetSlowly", "Echo", "Divide", "Hold"], "result")
    result_names["Fault"] = "controller kind"

    def __init__(self, lamp, path):
        super().__init__(path, lamp.INTERFACE, lamp)
        self.lamp = lamp

    @service.method()
    def Set(self, level: U):
        self.lamp.set(level)

    @service.method()
    def SetSlowly(self, level: U) -> U:
        self.lamp.set(level)
        return self.lamp.hardware

    @service.method()
    def Echo(self, text: S) -> S:
        return text

    @service.method()
    def Divide(self, dividend: I32, divisor: I32) -> I32:
        return dividend // divisor

    @service.method()
    def Refuse(self):
        raise BusError("org.example.Error.No", "not today")

    @service.method()
    def Hold(self) -> S:
        self.lamp.server.watch_client(caller.get())
        return caller.get()

    @service.signal()
    def Fault(self, controller, kind) -> SS:
        return [controller, kind]


class Lamp:
    NAME = "org.example.Lamps"
    ROOT = "/org/example"
    PATH = "/org/example/lamp/one"
    INTERFACE = "org.example.Lamp"

    def __init__(self, address):
        self.level = 0
        self.faults = []
        self.gone = []
        self.connections = []
        self.on_connection = lambda connection: None
        self.loop = asyncio.new_event_loop()
        self.hardware = self.loop.create_future()
        self.interface = LampInterface(self, self.PATH)
        self.server = Server(address, self.NAME, self.ROOT)
        self.server.interfaces.append(self.interface)
        self.server.on_client_gone = self.gone.append
        self.server.on_connection = self._connected
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.run(self.server.close)
        self.run(asyncio.sleep, 0.01)
        self.loop.call_soon_threadsafe(self.loop.stop)
        self._thread.join()
        self.loop.close()

    def run(self, function, *args):
        """Call a function, or await a coroutine function, on the service's loop."""

        async def on_loop():
            result = function(*args)
            return await result if asyncio.iscoroutine(result) else result

        return asyncio.run_coroutine_threadsafe(on_loop(), self.loop).result(30)

    def method(self, member):
        return self.NAME, self.PATH, self.INTERFACE, member

    def properties(self, member):
        return self.NAME, self.PATH, "org.freedesktop.DBus.Properties", member

    def set(self, level):
        self.level = level
        self.interface.changed()

    def skip(self, seconds):
        """Move the service's clock on."""
        time = self.loop.time
        self.loop.time = lambda: time() + seconds
        self.run(asyncio.sleep, 0.01)

    @contextmanager
    def stopped_clock(self):
        """The service's clock moves only by the function that this gives."""
        time, moments = self.loop.time, [self.loop.time()]

        def advance(seconds):
            moments.append(moments[-1] + seconds)
            self.run(asyncio.sleep, 0)

        self.loop.time = lambda: moments[-1]
        try:
            yield advance
        finally:
            self.loop.time = time

    @property
    def connected(self):
        return bool(self.connections) and self.connections[-1].connected

    def _connected(self, connection):
        self.connections.append(connection)
        self.on_connection(connection)


@pytest.fixture
def folder():
    # pytest's tmp_path can be too long for a socket's name.
    with tempfile.TemporaryDirectory(prefix="ccfld-") as name:
        yield Path(name)


@pytest.fixture
def bus(folder):
    with PrivateBus(folder / "bus") as bus:
        yield bus


@pytest.fixture
def make_lamp():
    with ExitStack() as stack:
        yield lambda address: stack.enter_context(Lamp(address))


@pytest.fixture
def lamp(bus, make_lamp):
    lamp = make_lamp(bus.address)
    lamp.run(lamp.server.start)
    lamp.run(lamp.server.keep_connected)
    return lamp


@pytest.fixture
def client(bus):
    with Client(bus.address) as client:
        yield client


@pytest.fixture
def frozen(bus):
    @contextmanager
    def frozen():
        os.kill(bus.pid, signal.SIGSTOP)
        try:
            os.waitid(os.P_PID, bus.pid, os.WSTOPPED)
            yield
        finally:
            os.kill(bus.pid, signal.SIGCONT)

    return frozen
