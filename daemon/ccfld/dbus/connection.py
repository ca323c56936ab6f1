"""A connection to a broker, whose failures are our own errors."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from dbus_next import AuthError, ErrorType, Message, MessageType

from ccfld.dbus.errors import BusError, BusUnavailableError
from ccfld.dbus.mended import MendedBus
from ccfld.tasks import report_bug
from ccfld.text import printable

BROKER = "org.freedesktop.DBus"
BROKER_OBJECT = BROKER, "/org/freedesktop/DBus", BROKER
CALL_TIMEOUT_S = 10.0
OWNER_RULE = f"type='signal',sender='{BROKER}',member='NameOwnerChanged'"


class Connection(MendedBus):
    where = ""  # its address, fit for a message

    @classmethod
    async def open(cls, address: str) -> Self:
        bus, advice = None, "check that the bus is running, or choose another with --bus"
        try:
            async with asyncio.timeout(CALL_TIMEOUT_S):
                bus = cls(address)
                bus.where = printable(address)
                await bus.connect()
                return bus
        except (OSError, EOFError, AuthError) as error:
            reason = getattr(error, "strerror", "") or str(error) or "the broker does not answer"
            if isinstance(error, PermissionError | AuthError):
                advice = "run as a user who may use that bus"
            raise BusUnavailableError(
                f"cannot reach D-Bus at {printable(address)}: {reason}; {advice}"
            ) from error
        finally:
            if bus and not bus.connected:
                bus.disconnect()

    async def ask(self, call: Message, timeout_s: float | None) -> Message:
        """The reply. An error raises BusError, and the connection's end BusUnavailableError."""
        reply = None
        with suppress(OSError, EOFError):
            try:
                async with asyncio.timeout(timeout_s):
                    reply = await self.call(call) if self.connected else None
            except TimeoutError:
                raise BusError(ErrorType.NO_REPLY, f"no reply within {timeout_s:g} s") from None
        if reply is None:
            raise self.lost()
        if reply.message_type is MessageType.ERROR:
            raise BusError(reply.error_name, reply.body[0] if reply.signature[:1] == "s" else "")
        return reply

    async def ask_broker(self, member: str, signature: str = "", *args: object) -> Any:
        call = Message(*BROKER_OBJECT, member, signature=signature, body=list(args))
        return next(iter((await self.ask(call, CALL_TIMEOUT_S)).body), None)

    def on_signal(self, listener: Callable[[Message], None]) -> None:
        """Anyone can address a signal to us, so the listener checks its sender."""

        def handle(message: Message) -> None:
            try:
                if message.message_type is MessageType.SIGNAL:
                    listener(message)
            except Exception as error:  # the library would log it and carry on
                report_bug(f"the handler of {message.member}", error)

        self.add_message_handler(handle)

    def lost(self) -> BusUnavailableError:
        return BusUnavailableError(
            f"lost the connection to D-Bus at {self.where}; check that the bus is still running"
        )
