"""Own a name on the bus, keep it through broker restarts, and notice clients that leave."""

import asyncio
import logging
from collections.abc import Callable
from functools import partial
from typing import Any

from ccfld.bus import wire
from ccfld.bus.connection import Connection, Outcome
from ccfld.bus.errors import ACCESS_DENIED, BusError, BusUnavailableError, NameTakenError
from ccfld.bus.objects import ObjectTree
from ccfld.errors import CcfldError
from ccfld.text import printable

log = logging.getLogger(__name__)

_DO_NOT_QUEUE = 4
_PRIMARY_OWNER = 1
_FIRST_WAIT_S = 0.05
_LONGEST_WAIT_S = 1.0
_CLIENT_POLL_S = 1.0


class Server:
    """Serves `tree` as `name`. `on_connection` gets each new connection, and None at its end."""

    def __init__(
        self,
        address: str,
        name: str,
        tree: ObjectTree,
        on_client_gone: Callable[[str], None],
        on_connection: Callable[[Connection | None], None],
    ) -> None:
        self._address = address
        self._name = name
        self._tree = tree
        self._on_client_gone = on_client_gone
        self._on_connection = on_connection
        self._connection: Connection | None = None
        self._has_name = False
        self._reconnects = False
        self._reconnecting: asyncio.Task[None] | None = None
        self._watched: set[str] = set()
        # A match stays until its client leaves, so holding and releasing costs no bus traffic.
        self._followed: set[str] = set()

    @property
    def connected(self) -> bool:
        return self._has_name

    async def start(self) -> None:
        """Connect and take the name, or raise NameTakenError or BusUnavailableError."""
        connection = self._connection = await Connection.open(self._address)
        try:
            connection.on_owner_changed(self._on_owner_changed)
            self._tree.attach(connection)
            await self._take_name(connection)
        except BaseException:
            self._disconnect()
            raise
        self._has_name = True
        connection.on_lost = self._on_lost
        self._on_connection(connection)

    def keep_connected(self) -> None:
        """From now on, connect in the background whenever the connection is missing."""
        self._reconnects = True
        if not self._has_name and self._reconnecting is None:
            self._reconnecting = asyncio.create_task(self._reconnect())

    def close(self) -> None:
        """Announce the last changes and leave the bus. Watched clients are not reported."""
        self._reconnects = False
        if self._reconnecting is not None:
            self._reconnecting.cancel()
        self._watched.clear()
        self._tree.flush()
        self._disconnect()

    def watch_client(self, sender: str) -> None:
        """Have `on_client_gone` called, later and once, when this unique name is off the bus."""
        self._watched.add(sender)
        connection = self._connection
        if connection is None:
            asyncio.get_running_loop().call_soon(self._report_gone, sender)
        elif sender not in self._followed:
            self._followed.add(sender)
            connection.match_owner(sender, partial(self._on_matched, connection, sender))

    async def _take_name(self, connection: Connection) -> None:
        where = printable(self._address)
        try:
            await _ask(connection, "Hello", "", [], "s")
            [answer] = await _ask(connection, "RequestName", "su", [self._name, _DO_NOT_QUEUE], "u")
        except BusError as error:
            if error.name == ACCESS_DENIED:
                raise BusUnavailableError(
                    f"the policy of the bus at {where} does not let this user own {self._name}; "
                    "run 'ccflctl install' as root and start ccfld.service, "
                    "or choose another bus with --bus"
                ) from error
            raise BusUnavailableError(
                f"cannot take {self._name} on the bus at {where}: {error}; check the broker's log"
            ) from error
        if connection.closed:
            raise BusUnavailableError(f"the bus at {where} went away; check the broker's log")
        if answer != _PRIMARY_OWNER:
            raise NameTakenError(
                f"{self._name} is already owned on the bus at {where}; "
                "stop the other ccfld, or choose another bus with --bus"
            )

    async def _reconnect(self) -> None:
        wait_s = _FIRST_WAIT_S
        last_failure: type[CcfldError] = BusUnavailableError
        try:
            while not self._has_name:
                await asyncio.sleep(wait_s)
                wait_s = min(2 * wait_s, _LONGEST_WAIT_S)
                try:
                    await self.start()
                except CcfldError as error:
                    if not isinstance(error, last_failure):
                        log.warning("%s", error)
                    last_failure = type(error)
        finally:
            self._reconnecting = None
        log.info("connected to D-Bus as %s", self._name)

    def _on_lost(self, reason: str) -> None:
        if not self._has_name:
            return
        log.warning("lost the D-Bus connection: %s", reason)
        try:
            self._disconnect()
        finally:
            if self._reconnects:
                self.keep_connected()

    def _disconnect(self) -> None:
        if self._connection is not None:
            self._connection.close()
        self._connection = None
        self._tree.attach(None)
        self._followed.clear()
        if self._has_name:
            self._has_name = False
            self._on_connection(None)
        for sender in sorted(self._watched):
            self._report_gone(sender)

    def _on_matched(self, connection: Connection, sender: str, outcome: Outcome) -> None:
        # The client may have left before the match was in place. And where the broker refuses
        # one more match, asking again and again is all that is left.
        self._check_client(connection, sender, poll=isinstance(outcome, BusError))

    def _check_client(self, connection: Connection, sender: str, poll: bool) -> None:
        def on_outcome(outcome: Outcome) -> None:
            if connection.closed:
                return
            if outcome == [False]:
                self._on_owner_changed(sender, "")
            elif poll or isinstance(outcome, BusError):
                asyncio.get_running_loop().call_later(
                    _CLIENT_POLL_S, self._check_client, connection, sender, poll
                )

        if not connection.closed and sender in self._followed:
            connection.ask_broker("NameHasOwner", sender, "b", on_outcome)

    def _on_owner_changed(self, name: str, owner: str) -> None:
        if not owner and name in self._followed and self._connection is not None:
            self._followed.remove(name)
            self._connection.match_owner(name, lambda _: None, remove=True)
            self._report_gone(name)

    def _report_gone(self, sender: str) -> None:
        if sender in self._watched:
            self._watched.remove(sender)
            self._on_client_gone(sender)


async def _ask(
    connection: Connection, member: str, signature: str, args: list[Any], gives: str
) -> list[Any]:
    future: asyncio.Future[Outcome] = asyncio.get_running_loop().create_future()

    def on_outcome(outcome: Outcome) -> None:
        if not future.cancelled():
            future.set_result(outcome)

    connection.request((*wire.BROKER_OBJECT, member), signature, args, gives, on_outcome)
    outcome = await future
    if isinstance(outcome, BusError):
        raise outcome
    return outcome
