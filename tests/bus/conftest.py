"""A small service on a real broker, with its loop in a thread so that tests may block."""

import asyncio
import os
import signal
import tempfile
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest

from ccfld.bus.client import Client
from ccfld.bus.errors import BusError
from ccfld.bus.objects import Interface, Method, ObjectTree, Signal
from ccfld.bus.private import PrivateBus
from ccfld.bus.server import Server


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
        self.tree = ObjectTree(self.ROOT)
        methods = [
            Method("Set", self.set, "u level"),
            Method("SetSlowly", self._set_slowly, "u level", "u level"),
            Method("Echo", lambda text: text, "s text", "s text"),
            Method("Divide", divmod, "i dividend, i divisor", "i quotient, i remainder"),
            Method("Refuse", self._refuse),
            Method("Hold", self._hold, gives="s sender", wants_sender=True),
        ]
        interface = Interface(
            self.INTERFACE,
            {"Level": "u", "Faults": "a(ss)"},
            lambda: {"Level": self.level, "Faults": self.faults},
            methods,
            [Signal("Fault", "s controller, s kind")],
        )
        self.tree.add(self.PATH, interface)
        self.server = Server(address, self.NAME, self.tree, self.gone.append, self._connected)
        self._thread = threading.Thread(target=self.loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.run(self.server.close)
        self.run(asyncio.sleep, 0)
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
        self.tree.changed(self.PATH)

    def _set_slowly(self, level):
        self.set(level)
        return self.hardware

    def _refuse(self):
        raise BusError("org.example.Error.No", "not today")

    def _hold(self, sender):
        self.server.watch_client(sender)
        return sender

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
