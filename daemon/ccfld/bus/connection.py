"""One connection to a broker, on the event loop, that neither a flood nor a stall can break."""

import asyncio
import logging
import socket
from collections.abc import Callable, Sequence
from time import monotonic
from typing import Any, NamedTuple, Self

from ccfld.bus import address as addresses
from ccfld.bus import wire
from ccfld.bus.errors import DISCONNECTED, FAILED, NO_REPLY, BusError

log = logging.getLogger(__name__)

Outcome = list[Any] | BusError

CALL_TIMEOUT_S = 10.0
MAX_BODY_BYTES = 128 * 1024
_CONGESTED_BYTES = 64 * 1024
_TURN_S = 0.002
_SEND_FLAGS = int(socket.MSG_NOSIGNAL)


class _Pending(NamedTuple):
    destination: str
    gives: str
    on_outcome: Callable[[Outcome], None]
    timer: asyncio.TimerHandle


class Connection:
    """Set the `on_` attributes to be told of calls, of a drained queue and of the end."""

    def __init__(self, sock: socket.socket) -> None:
        self.builder = wire.Builder()
        self.on_call: Callable[[wire.Message], None] = lambda _: None
        self.on_drained: Callable[[], None] = lambda: None
        self.on_lost: Callable[[str], None] = lambda _: None
        self.closed = False
        self.congested = False
        """The write queue is long. Nothing is read until it is empty, so it stays bounded."""
        self._loop = asyncio.get_running_loop()
        self._socket = sock
        self._reader = wire.Reader(sock, MAX_BODY_BYTES)
        self._queue = bytearray()
        self._backlog: asyncio.Handle | None = None
        self._pending: dict[int, _Pending] = {}
        self._listeners: dict[tuple[str, str, str], list[Callable[[wire.Message], None]]] = {}
        self._loop.add_reader(sock, self._on_readable)

    @classmethod
    async def open(cls, address: str) -> Self:
        """Connect and authenticate, or raise BusUnavailableError. Hello is the caller's to say."""
        sock = addresses.connect(address)
        try:
            async with asyncio.timeout(CALL_TIMEOUT_S):
                answer = b""
                while True:
                    more = await asyncio.get_running_loop().sock_recv(sock, 256)
                    answer += more
                    if addresses.greeting_accepted(answer, more):
                        return cls(sock)
        except BaseException as error:
            sock.close()
            if isinstance(error, OSError):
                raise addresses.unavailable(address, error) from error
            raise

    @property
    def queued_bytes(self) -> int:
        return len(self._queue)

    def send(self, data: bytes) -> None:
        """Write at once, and queue what the socket will not take. Never raises."""
        if self.closed:
            return
        if not self._queue:
            sent = self._write(data)
            if sent == len(data) or self.closed:
                return
            data = data[sent:]
            self._loop.add_writer(self._socket, self._on_writable)
        self._queue += data
        if len(self._queue) > _CONGESTED_BYTES and not self.congested:
            self.congested = True
            self._loop.remove_reader(self._socket)

    def request(
        self,
        target: tuple[str, str, str, str],
        signature: str,
        args: Sequence[Any],
        gives: str,
        on_outcome: Callable[[Outcome], None],
    ) -> None:
        """Call (destination, path, interface, member), never starting a service to do so.

        `on_outcome` runs once, in order with the signals around the reply, which a future could
        not promise. If `gives` is "h", it gets the descriptor itself and must close it.
        """
        data = self.builder.call(target, signature, args, wire.NO_AUTO_START)
        serial = self.builder.serial
        timer = self._loop.call_later(
            0 if self.closed else CALL_TIMEOUT_S, self._give_up, serial, target[3]
        )
        self._pending[serial] = _Pending(target[0], gives, on_outcome, timer)
        self.send(data)

    def ask_broker(
        self, member: str, argument: str, gives: str, on_outcome: Callable[[Outcome], None]
    ) -> None:
        self.request((*wire.BROKER_OBJECT, member), "s", [argument], gives, on_outcome)

    def listen(
        self, interface: str, member: str, signature: str, listener: Callable[[wire.Message], None]
    ) -> None:
        """Hear such signals. Anyone can address one to us, so the listener checks the sender."""
        self._listeners.setdefault((interface, member, signature), []).append(listener)

    def on_owner_changed(self, listener: Callable[[str, str], None]) -> None:
        """Hear the name and new owner (empty for none) for each name given to `match_owner`."""

        def on_signal(message: wire.Message) -> None:
            if message.header.sender == wire.BROKER:
                name, _, owner = message.values()
                listener(name, owner)

        self.listen(wire.BROKER, "NameOwnerChanged", "sss", on_signal)

    def match_owner(
        self, name: str, on_outcome: Callable[[Outcome], None], *, remove: bool = False
    ) -> None:
        rule = f"type='signal',sender='{wire.BROKER}',member='NameOwnerChanged',arg0='{name}'"
        self.ask_broker("RemoveMatch" if remove else "AddMatch", rule, "", on_outcome)

    def close(self) -> None:
        if self.closed:
            return
        self.closed = True
        self._loop.remove_reader(self._socket)
        self._loop.remove_writer(self._socket)
        self._socket.close()
        self._reader.close()
        self._queue.clear()
        for pending in self._pending.values():
            pending.timer.cancel()
            self._loop.call_soon(pending.on_outcome, _disconnected())
        self._pending.clear()

    def _lose(self, error: OSError) -> None:
        self.close()
        # Not at once: we may be deep inside a handler that only wanted to emit a signal.
        self._loop.call_soon(self.on_lost, error.strerror or str(error))

    def _write(self, data: bytes | bytearray) -> int:
        try:
            return self._socket.send(data, _SEND_FLAGS)
        except BlockingIOError:
            return 0
        except OSError as error:
            self._lose(error)
            return 0

    def _on_writable(self) -> None:
        del self._queue[: self._write(self._queue)]
        if self._queue or self.closed:
            return
        self._loop.remove_writer(self._socket)
        if self.congested:
            self.congested = False
            self._loop.add_reader(self._socket, self._on_readable)
            self._continue_later()
            self.on_drained()

    def _on_readable(self) -> None:
        if self._backlog is not None:
            return
        try:
            self._reader.fill()
        except BlockingIOError:
            return
        except OSError as error:
            self._lose(error)
            return
        self._work()

    def _continue_later(self) -> None:
        if self._backlog is None:
            self._backlog = self._loop.call_soon(self._work)

    def _work(self) -> None:
        """Handle what has been read, for a short while, so that a flood starves nothing."""
        self._backlog = None
        deadline = monotonic() + _TURN_S
        while not self.congested:
            try:
                message = self._reader.take()
            except Exception as error:  # past a message that we cannot read, nothing makes sense
                self._lose(OSError(f"unreadable message: {error!r}"))
                return
            if message is None:
                return
            try:
                if message.kind == wire.CALL:
                    self.on_call(message)
                elif message.kind == wire.SIGNAL:
                    self._on_signal(message)
                elif message.kind in (wire.RETURN, wire.ERROR):
                    self._on_reply(message)
            except Exception:
                log.exception("bug while handling a D-Bus message")
            if message.fds:
                message.close_fds()
            if monotonic() > deadline:
                self._continue_later()
                return

    def _on_signal(self, message: wire.Message) -> None:
        header = message.header
        if message.data is not None:
            key = (header.interface, header.member, header.signature)
            for listener in self._listeners.get(key, ()):
                listener(message)

    def _on_reply(self, message: wire.Message) -> None:
        header = message.header
        pending = self._pending.get(header.reply_serial)
        if pending is None:
            return
        # A session broker lets a third party answer. A well-known name hides who may.
        knows_callee = pending.destination == wire.BROKER or pending.destination.startswith(":")
        if knows_callee and header.sender not in (pending.destination, wire.BROKER):
            return
        del self._pending[header.reply_serial]
        pending.timer.cancel()
        outcome = message.outcome()
        if not isinstance(outcome, BusError):
            if header.signature != pending.gives:
                outcome = BusError(FAILED, f"the reply is of type '{header.signature}'")
            elif pending.gives == "h" and outcome[0] < len(message.fds):
                outcome = [message.fds.pop(outcome[0])]
            elif pending.gives == "h":
                outcome = BusError(FAILED, "the reply's file descriptor did not arrive")
        pending.on_outcome(outcome)

    def _give_up(self, serial: int, member: str) -> None:
        late = BusError(NO_REPLY, f"no reply to {member} within {CALL_TIMEOUT_S:g} s")
        self._pending.pop(serial).on_outcome(_disconnected() if self.closed else late)


def _disconnected() -> BusError:
    return BusError(DISCONNECTED, "the connection to the bus is closed")
