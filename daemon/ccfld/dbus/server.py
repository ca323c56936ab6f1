"""Own a name on the bus, keep it through broker restarts, and notice clients that leave."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress

from dbus_next import ErrorType, Message, NameFlag, RequestNameReply

from ccfld.dbus.connection import BROKER, OWNER_RULE, Connection
from ccfld.dbus.errors import BusError, BusUnavailableError, NameTakenError
from ccfld.dbus.objects import CallFilter, Interface
from ccfld.errors import CcfldError
from ccfld.tasks import spawn

log = logging.getLogger(__name__)


class Server:
    """Serves `interfaces` as `name`, under an ObjectManager at `root`."""

    def __init__(self, address: str, name: str, root: str) -> None:
        self.interfaces: list[Interface] = []
        self.on_client_gone: Callable[[str], None] = lambda client: None
        self.on_bus_id: Callable[[str], None] = lambda bus_id: None  # before any call can come
        self.on_connection: Callable[[Connection], None] = lambda bus: None
        self._address, self._name, self._root = address, name, root
        self._bus: Connection | None = None
        self._keeper: asyncio.Future[None] | None = None
        self._clients: dict[str, asyncio.Future[None]] = {}

    async def start(self) -> None:
        """Connect and take the name, or raise NameTakenError or BusUnavailableError."""
        bus = self._bus = await Connection.open(self._address)
        try:
            bus.add_message_handler(CallFilter(self._root, self.interfaces))
            bus.on_signal(self._on_signal)
            for interface in self.interfaces:
                interface.export(bus)
            await self._take_name(bus)
        except BaseException:
            bus.disconnect()
            raise
        self.on_connection(bus)

    def keep_connected(self) -> None:
        """From now on, connect in the background whenever the connection is missing."""
        self._keeper = spawn(self._keep_connected())

    def close(self) -> None:
        """Announce the last changes and leave the bus. Watched clients are not reported."""
        self._clients.clear()
        if self._keeper:
            self._keeper.cancel()
        for interface in self.interfaces:
            interface.announce()
        if self._bus:
            self._bus.disconnect()

    def watch_client(self, client: str) -> None:
        """Have `on_client_gone` called, later and once, when this unique name is off the bus."""
        if self._bus and client not in self._clients:
            self._clients[client] = spawn(self._check(self._bus, client))

    async def _take_name(self, bus: Connection) -> None:
        try:
            await bus.ask_broker("AddMatch", "s", OWNER_RULE)
            self.on_bus_id(await bus.ask_broker("GetId"))
            answer = await bus.ask_broker("RequestName", "su", self._name, NameFlag.DO_NOT_QUEUE)
        except BusError as error:
            advice = "its policy refuses; run 'ccflctl install' as root and start ccfld.service"
            reason = advice if error.name == ErrorType.ACCESS_DENIED.value else error
            raise BusUnavailableError(f"cannot own {self._name} at {bus.where}: {reason}") from None
        if answer != RequestNameReply.PRIMARY_OWNER.value:
            raise NameTakenError(
                f"{self._name} is already owned on the bus at {bus.where}; "
                "stop the other ccfld, or choose another bus with --bus"
            )

    async def _keep_connected(self) -> None:
        while True:
            if self._bus and self._bus.connected:
                await asyncio.wait([self._bus.ended])
                log.warning("%s", self._bus.lost())
                for client in list(self._clients):
                    self._report_gone(client)
            wait_s = 0.05
            last_failure: type[CcfldError] = BusUnavailableError
            while not (self._bus and self._bus.connected):
                await asyncio.sleep(wait_s)
                wait_s = min(2 * wait_s, 1.0)
                try:
                    await self.start()
                except CcfldError as error:
                    if not isinstance(error, last_failure):
                        log.warning("%s", error)
                    last_failure = type(error)
            log.info("connected to D-Bus as %s", self._name)

    async def _check(self, bus: Connection, client: str) -> None:
        """The client may have left before we began to watch it."""
        with suppress(CcfldError):
            if not await bus.ask_broker("NameHasOwner", "s", client):
                self._report_gone(client)

    def _on_signal(self, signal: Message) -> None:
        if (signal.sender, signal.member) == (BROKER, "NameOwnerChanged") and not signal.body[2]:
            self._report_gone(signal.body[0])

    def _report_gone(self, client: str) -> None:
        if self._clients.pop(client, None):
            self.on_client_gone(client)
