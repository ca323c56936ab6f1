"""A blocking D-Bus client."""

import asyncio
from collections import deque
from typing import Any, Self

from dbus_next import Message, MessageFlag, SignatureType

from ccfld.dbus.connection import BROKER_OBJECT, Connection
from ccfld.dbus.errors import INVALID_ARGS, BusError
from ccfld.dbus.mended import sendable


class Client:
    """Connects at once. A failed call raises BusError, and a missing bus BusUnavailableError."""

    def __init__(self, address: str, timeout: float = 25.0) -> None:
        self.timeout = timeout
        self._loop = asyncio.new_event_loop()
        # Ctrl-C abandons a task wherever it stands, which is not worth a message.
        self._loop.set_exception_handler(lambda *_: None)
        try:
            self._bus = self._loop.run_until_complete(Connection.open(address))
        except BaseException:
            self._loop.close()
            raise
        self.unique_name = self._bus.unique_name
        self._signals: deque[Message] = deque()
        self._news = self._loop.create_future()
        self._bus.on_signal(self._on_signal)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._bus.disconnect()
        self._loop.close()

    def call(self, *call: Any) -> list[Any]:
        """Give the destination, path, interface and member, then any signature and arguments."""
        return self._loop.run_until_complete(self._call(*call))

    def add_match(self, rule: str) -> None:
        self.call(*BROKER_OBJECT, "AddMatch", "s", rule)

    def receive(self, timeout: float | None = None) -> Message | None:
        """The next signal, or None after `timeout` seconds."""
        if not self._signals:
            self._news = self._loop.create_future()
            ends = self._news, self._bus.ended
            wait = asyncio.wait(ends, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
            self._loop.run_until_complete(wait)
        if not self._signals and not self._bus.connected:
            raise self._bus.lost()
        return self._signals.popleft() if self._signals else None

    async def _call(self, *call: Any) -> list[Any]:
        destination, path, interface, member = call[:4]
        signature, *args = call[4:] or [""]
        try:
            message = Message(destination, path, interface, member, signature=signature)
            # A service that was stopped is to stay so, and the broker would only wait for it.
            message.flags, message.body = MessageFlag.NO_AUTOSTART, sendable(args)
            return _values(await self._bus.ask(message, self.timeout))
        except ValueError as error:
            raise BusError(INVALID_ARGS, f"{member}: {error}") from error

    def _on_signal(self, signal: Message) -> None:
        if signal.member != "NameAcquired":
            signal.body = _values(signal)
            self._signals.append(signal)
            self._news.cancel()  # which ends any wait for it


def _values(message: Message) -> list[Any]:
    return list(map(_plain, message.signature_tree.types, message.body))


def _plain(type_: SignatureType, value: Any) -> Any:
    """With tuples for structs, and the bare value for a variant."""
    if type_.token == "v":
        return _plain(value.type, value.value)
    if type_.token == "(":
        return tuple(map(_plain, type_.children, value))
    if isinstance(value, dict):
        return {key: _plain(type_.children[0].children[1], item) for key, item in value.items()}
    return [_plain(type_.children[0], item) for item in value] if isinstance(value, list) else value
