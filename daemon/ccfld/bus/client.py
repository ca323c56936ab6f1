"""A small blocking D-Bus client, for ccflctl, tests and benchmarks."""

import select
import socket
from collections import deque
from time import monotonic
from typing import Any, NamedTuple, Self

from ccfld.bus import address as addresses
from ccfld.bus import wire
from ccfld.bus.codec import encode
from ccfld.bus.errors import INVALID_ARGS, NO_REPLY, UNKNOWN_OBJECT, BusError, BusUnavailableError
from ccfld.text import printable

_MAX_BODY_BYTES = 128 * 1024 * 1024  # the specification's limit for a message
_LONGEST_POLL_S = 3600.0


class ReceivedSignal(NamedTuple):
    path: str
    interface: str
    member: str
    body: list[Any]
    sender: str


class Client:
    """Connects at once. Structs come back as tuples; give a variant as (signature, value).

    A failed call raises BusError, and a missing or lost bus BusUnavailableError.
    """

    def __init__(self, address: str, timeout: float = 25.0) -> None:
        self.timeout = timeout
        self._address = address
        self._socket = addresses.connect(address)
        self._reader = wire.Reader(self._socket, _MAX_BODY_BYTES)
        self._builder = wire.Builder()
        self._poll = select.poll()
        self._poll.register(self._socket, select.POLLIN)
        self._replies: dict[int, list[Any] | BusError | None] = {}
        self._signals: deque[ReceivedSignal] = deque()
        try:
            self._authenticate()
            self.unique_name: str = self.call(*wire.BROKER_OBJECT, "Hello")[0]
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._socket.close()
        self._reader.close()

    def fileno(self) -> int:
        """For select(). Call `receive(0)` until it gives None first: signals may be waiting."""
        return self._socket.fileno()

    def call(
        self,
        destination: str,
        path: str,
        interface: str,
        member: str,
        signature: str = "",
        *args: Any,
    ) -> list[Any]:
        return self.reply(self.send(destination, path, interface, member, signature, *args))

    def send(
        self,
        destination: str,
        path: str,
        interface: str,
        member: str,
        signature: str = "",
        *args: Any,
        expect_reply: bool = True,
    ) -> int:
        """Start a call and return its serial, for `reply`. Waits only while the socket is full."""
        flags = 0 if expect_reply else wire.NO_REPLY_EXPECTED
        try:
            data = self._builder.call(
                (destination, path, interface, member), signature, args, flags
            )
        except ValueError as error:
            raise BusError(INVALID_ARGS, f"{member}: {error}") from error
        serial = self._builder.serial
        if expect_reply:
            self._replies[serial] = None
        self._write(data)
        return serial

    def reply(self, serial: int) -> list[Any]:
        """Wait for the reply to one call that was sent."""
        outcome = self._outcome(serial)
        if isinstance(outcome, BusError):
            raise outcome
        return outcome

    def collect(self) -> list[list[Any] | BusError]:
        """Wait for every outstanding reply: bodies and errors, in the order of the calls."""
        return [self._outcome(serial) for serial in list(self._replies)]

    def add_match(self, rule: str) -> None:
        self.call(*wire.BROKER_OBJECT, "AddMatch", "s", rule)

    def receive(self, timeout: float | None = None) -> ReceivedSignal | None:
        """The next signal, or None after `timeout` seconds. With no timeout, waits for ever."""
        deadline = monotonic() + (float("inf") if timeout is None else timeout)
        while not self._signals:
            if not self._read(deadline):
                return None
        return self._signals.popleft()

    def _authenticate(self) -> None:
        self._socket.settimeout(self.timeout)
        answer = b""
        try:
            while True:
                more = self._socket.recv(256)
                answer += more
                if addresses.greeting_accepted(answer, more):
                    break
        except OSError as error:
            raise addresses.unavailable(self._address, error) from error
        self._socket.setblocking(False)

    def _outcome(self, serial: int) -> list[Any] | BusError:
        deadline = monotonic() + self.timeout
        try:
            while (outcome := self._replies[serial]) is None:
                in_time = monotonic() < deadline  # a stream of signals must not hide the deadline
                if not (in_time and self._read(deadline)):
                    raise BusError(NO_REPLY, f"no reply within {self.timeout:g} s")
            return outcome
        finally:
            self._replies.pop(serial, None)

    def _write(self, data: bytes) -> None:
        while data:
            try:
                data = data[self._socket.send(data, socket.MSG_NOSIGNAL) :]
            except BlockingIOError:
                # Read meanwhile: a broker disconnects a client that lets its replies pile up.
                self._poll.modify(self._socket, select.POLLIN | select.POLLOUT)
                try:
                    alive = self._wait(monotonic() + self.timeout)
                finally:
                    self._poll.modify(self._socket, select.POLLIN)
                if not alive:
                    raise self._lost(TimeoutError("the broker takes no more messages")) from None
                self._fill()
            except OSError as error:
                raise self._lost(error) from error

    def _wait(self, deadline: float) -> bool:
        while not self._poll.poll(1000 * min(max(deadline - monotonic(), 0), _LONGEST_POLL_S)):
            if monotonic() >= deadline:
                return False
        return True

    def _read(self, deadline: float) -> bool:
        """Sort the next message, if one comes in time."""
        while (message := self._reader.take()) is None:
            if not self._wait(deadline):
                return False
            self._fill()
        message.close_fds()
        self._sort(message)
        return True

    def _fill(self) -> None:
        try:
            self._reader.fill()
        except BlockingIOError:
            pass
        except OSError as error:
            raise self._lost(error) from error

    def _sort(self, message: wire.Message) -> None:
        header = message.header
        if message.kind == wire.SIGNAL:
            if (header.sender, header.member) != (wire.BROKER, "NameAcquired"):
                self._signals.append(
                    ReceivedSignal(
                        header.path,
                        header.interface,
                        header.member,
                        message.values(),
                        header.sender,
                    )
                )
        elif message.kind != wire.CALL:
            if header.reply_serial in self._replies:
                self._replies[header.reply_serial] = message.outcome()
        elif not message.flags & wire.NO_REPLY_EXPECTED:  # or `busctl tree` would wait for us
            body = encode("s", ["this client has no objects"])
            self._write(
                self._builder.reply(header.sender, message.serial, UNKNOWN_OBJECT, "s", body)
            )

    def _lost(self, error: OSError) -> BusUnavailableError:
        return BusUnavailableError(
            f"lost the connection to D-Bus at {printable(self._address)}: "
            f"{error.strerror or error}; check that the bus is still running"
        )
