"""Follow the daemon by its signals, through restarts of the daemon and of its bus."""

import time
from collections.abc import Iterator
from contextlib import suppress
from copy import copy
from typing import NamedTuple

from dbus_next import Message

from ccfld import names
from ccfld.cli.daemon import Daemon, NotRunningError, Properties
from ccfld.dbus.address import resolve
from ccfld.dbus.connection import BROKER, OWNER_RULE
from ccfld.dbus.errors import BusError, BusUnavailableError

AWAY = "ccfld has gone; waiting for it"

_RETRY_S = 0.25
_GONE = (NotRunningError, BusUnavailableError, BusError)

Lamp = tuple[int, float, int]  # channel, light and temperature


class FaultNews(NamedTuple):
    display: str
    controller: str
    kind: str
    raised: bool


class Picture(NamedTuple):
    """With no displays, the daemon is away."""

    displays: list[Properties]
    lamps: dict[str, list[Lamp]]  # by controller, if the board is simulated
    fault: FaultNews | None = None  # what brought this view about, if it was a fault


def follow(bus: str | None, only: list[str], *, gather: bool = False) -> Iterator[Picture]:
    """A view at once, and another at each signal, for ever. The daemon must be there at first.

    With `gather`, signals that wait together give one view, so a slow reader never falls behind.
    """
    # Resolved once: with the private bus away, the default would be the system bus.
    address = resolve(bus)
    mirror = _Mirror(address)
    with mirror:
        mirror.load()
        yield from mirror.views(only, gather)
    while True:
        yield Picture([], {})
        with _reconnect(address) as mirror:
            yield from mirror.views(only, gather)


def _reconnect(address: str) -> "_Mirror":
    while True:
        with suppress(*_GONE):
            mirror = _Mirror(address)
            try:
                mirror.wait_for_daemon()
                mirror.load()
            except BaseException:
                mirror.client.close()
                raise
            return mirror
        time.sleep(_RETRY_S)


class _Mirror(Daemon):
    """A copy of one daemon's properties, which its signals keep up to date."""

    def __init__(self, address: str) -> None:
        super().__init__(address)
        self.client.add_match(f"{OWNER_RULE},arg0='{names.BUS_NAME}'")
        self.client.add_match(f"type='signal',sender='{names.BUS_NAME}'")
        self._objects: dict[str, dict[str, Properties]] = {}
        self._owner = ""

    def wait_for_daemon(self) -> None:
        while not self.is_running():
            self.client.receive()

    def load(self) -> None:
        self._objects = super().objects()
        self._objects[names.ROOT_PATH] = {names.SIMULATOR_INTERFACE: {"Lamps": self.lamps() or []}}
        self._owner = str(self.ask_broker("GetNameOwner"))

    def objects(self) -> dict[str, dict[str, Properties]]:
        return {
            path: {interface: copy(properties) for interface, properties in interfaces.items()}
            for path, interfaces in self._objects.items()
        }

    def views(self, only: list[str], gather: bool) -> Iterator[Picture]:
        """Until this daemon or its bus goes away."""
        yield self._view(only)
        with suppress(BusUnavailableError):
            unshown = False
            while True:
                signal = self.client.receive(0 if unshown else None)
                if signal is None:
                    unshown = False
                    yield self._view(only)
                elif signal.sender == self._owner:
                    fault, unshown = self._take(signal), gather
                    if not gather:
                        yield self._view(only, fault)
                elif signal.sender == BROKER and signal.body[1:2] == [self._owner]:
                    return

    def _take(self, signal: Message) -> FaultNews | None:
        if signal.member == "PropertiesChanged":
            interface, changed, _ = signal.body
            self._objects.get(signal.path, {}).get(interface, {}).update(changed)
        elif signal.member in ("FaultRaised", "FaultCleared"):
            controller, kind = signal.body
            display = signal.path.rpartition("/")[2]
            return FaultNews(display, controller, kind, signal.member == "FaultRaised")
        return None

    def _view(self, only: list[str], fault: FaultNews | None = None) -> Picture:
        simulator = self._objects[names.ROOT_PATH][names.SIMULATOR_INTERFACE]
        lamps: dict[str, list[Lamp]] = {}
        for controller, channel, light, celsius in simulator["Lamps"]:
            lamps.setdefault(controller, []).append((channel, light, celsius))
        displays = self.displays(only)
        shown = fault if fault and any(d["Name"] == fault.display for d in displays) else None
        return Picture(displays, lamps, shown)
