"""dbus-next's MessageBus, with its faults mended.

Only this module reaches behind the library's public names, and it is why the version is pinned.
"""

import asyncio
import logging
import socket
from collections.abc import Callable
from functools import partial
from time import monotonic
from typing import Any

from dbus_next import DBusError, ErrorType, Message, MessageFlag, MessageType, SignatureTree
from dbus_next.aio import MessageBus

from ccfld.dbus.errors import LIMITS_EXCEEDED, BusError
from ccfld.tasks import report_bug

log = logging.getLogger(__name__)

MAX_CALL_BYTES = 129 * 1024  # 128 KiB of arguments, and a header
MAX_WAITING_CALLS = 32_768
MAX_QUEUED_SIGNALS = 10_000
_INTERNAL = "internal error; see the log"


def sendable(value: Any) -> Any:
    """A copy with lists for tuples. A broker drops whoever sends it a NUL or broken UTF-8."""
    if isinstance(value, str):
        return value.replace("\0", "\\x00").encode(errors="backslashreplace").decode()
    if isinstance(value, dict):
        return {key: sendable(item) for key, item in value.items()}
    return [sendable(item) for item in value] if isinstance(value, list | tuple) else value


def as_reply(what: str, error: BaseException) -> DBusError:
    """The error for a caller. Any that our code did not mean for one is reported as a bug."""
    if isinstance(error, DBusError):
        return error
    report_bug(what, error)
    return BusError(ErrorType.FAILED, _INTERNAL)


def _drop_reply(future: asyncio.Future[Any]) -> None:
    if not future.cancelled() and (error := future.exception()):
        as_reply("a call that wants no reply", error)


class _Socket(socket.socket):
    def send(self, data: Any, flags: int = socket.MSG_NOSIGNAL, /) -> int:
        try:
            return super().send(data, flags)
        except BlockingIOError:  # the library would take a full socket for a broken one
            return 0
        except OSError:  # the reader finds that out, outside anybody's call to send
            return len(data)

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if data := super().recv(size, flags):
            return data
        raise ConnectionResetError("the broker hung up")  # or the handshake would spin for ever


class MendedBus(MessageBus):
    """A method may return a future, which many calls may share."""

    def __init__(self, address: str) -> None:
        super().__init__(address, negotiate_unix_fd=True)
        self.ended: asyncio.Future[None] = self._disconnect_future
        self.congested = False  # nothing is read while the socket is full, so replies stay few
        self._dropped_signals = self._waiting_calls = 0
        self._slow_methods: set[object] = set()
        self._quiet_until = 0.0
        self._wants_no_reply: tuple[str, int] | None = None  # the sender and serial of a call

    def _setup_socket(self) -> None:
        """The library blocks on a stalled broker, and fails if an earlier alternative did."""
        for options in (options for kind, options in self._bus_address if kind == "unix"):
            self._sock = _Socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
            try:
                self._sock.connect(options.get("path") or "\0" + options.get("abstract", ""))
                self._stream, self._fd = self._sock.makefile("rwb"), self._sock.fileno()
                return
            except OSError as error:
                self._sock.close()
                failure = error
        raise failure

    def disconnect(self) -> None:
        self._finalize(ConnectionAbortedError("the connection is closed"))

    def _finalize(self, err: Exception | None = None) -> None:
        """The library leaves the socket open."""
        if not self._disconnected:
            super()._finalize(err)
            self.ended.exception()  # nobody need be waiting for it
            self._stream.close()
            self._sock.close()

    def send(self, msg: Message) -> None:
        """The library's queue has no limit, and its errors show tracebacks to callers.

        It also ignores NO_REPLY_EXPECTED wherever a message handler gives the answer.
        """
        if (msg.destination, msg.reply_serial) == self._wants_no_reply:
            return
        if msg.error_name in (ErrorType.SERVICE_ERROR.value, ErrorType.INTERNAL_ERROR.value):
            self._log_failure(msg.body[0])
            msg.error_name, msg.body = ErrorType.FAILED.value, [_INTERNAL]
        elif msg.error_name:
            msg.body = sendable(msg.body)
        full = self._writer.messages.qsize() >= MAX_QUEUED_SIGNALS
        if full and msg.message_type is MessageType.SIGNAL:
            self._dropped_signals += 1
        elif not self._disconnected:
            self._serial: int = self._serial % 0xFFFF_FFF0  # it would outgrow 32 bits
            msg.serial = msg.serial or self.next_serial()
            self._writer.buffer_message(msg)
            if not self.congested:
                self._write()

    def _log_failure(self, words: str) -> None:
        """A message has tripped the library up. Callers can repeat that, so log it seldom."""
        if monotonic() >= self._quiet_until:
            self._quiet_until = monotonic() + 60
            log.error("dbus-next failed on a message: %s", words)

    def _write(self) -> None:
        self._writer.write_callback()
        was_congested, self.congested = self.congested, self._writer.buf is not None
        if self.congested:
            self._loop.remove_reader(self._fd)
            self._loop.add_writer(self._fd, self._write)
        elif was_congested:
            self._loop.add_reader(self._fd, self._message_reader)
            if self._dropped_signals:
                log.warning("dropped %d signals while D-Bus was stalled", self._dropped_signals)
                self._dropped_signals = 0

    def _message_reader(self) -> None:
        """One message a turn. The library reads until the socket is empty, which a flood isn't."""
        reader = self._unmarshaller
        try:
            if not reader.unmarshall():
                return
        except Exception as error:
            # Once a message is in whole, one that it cannot parse need not cost us the bus.
            if isinstance(error, OSError | EOFError) or len(reader.buf) <= 16:
                self._finalize(error)
        self._unmarshaller, message = self._create_unmarshaller(), reader.message
        if not (message and message.reply_serial in self._method_return_handlers):
            for fd in reader.unix_fds:  # it would leak those that nobody asked for
                socket.close(fd)
        if message and message.flags & MessageFlag.NO_REPLY_EXPECTED:
            self._wants_no_reply = message.sender, message.serial
        if message and (len(reader.buf) <= MAX_CALL_BYTES or message.reply_serial):
            self._on_message(message)
        elif message and message.message_type is MessageType.METHOD_CALL:
            self.send(Message.new_error(message, LIMITS_EXCEEDED, "arguments may take 128 KiB"))
        self._wants_no_reply = None
        vars(reader).clear()  # its reference cycles would keep the bytes until a collection
        if len(SignatureTree._cache) > 256:  # callers choose what goes into it
            SignatureTree._cache.clear()

    def _create_unmarshaller(self) -> Any:
        """Parsing megabytes of arguments would stall the loop, so stop after such a header."""
        reader = super()._create_unmarshaller()

        def read_header(type_: object) -> object:
            reader.readers["a"] = reader.read_array
            fields = reader.read_array(type_)
            if len(reader.buf) > MAX_CALL_BYTES and reader.buf[1] != 2:  # 2 marks a reply
                reader.read_argument = lambda _: None
            return fields

        reader.readers["a"] = read_header
        return reader

    def _on_message(self, msg: Message) -> None:
        """The library logs a traceback for each call that it refuses."""
        try:
            self._process_message(msg)
        except Exception as error:
            if not isinstance(error, DBusError):
                self._log_failure(repr(error))

    def _make_method_handler(self, interface: Any, method: Any) -> Callable[[Message, Any], None]:
        """A task for each call would let a later Get overtake it, and there would be no limit."""

        def answer(call: Message, result: object) -> Message:
            body = [] if result is None else [sendable(result)]
            return Message.new_method_return(call, method.out_signature, body)

        def on_done(call: Message, future: asyncio.Future[Any]) -> None:
            self._waiting_calls -= 1
            try:
                # Raising the future's error would lengthen the traceback that its callers share.
                if not (error := future.exception()):
                    self.send(answer(call, future.result()))
            except (Exception, asyncio.CancelledError) as failure:
                error = failure
            if error:
                self._send_reply(call).send_error(as_reply(method.name, error))

        def handle(call: Message, send_reply: Any) -> None:
            if self._waiting_calls >= MAX_WAITING_CALLS and method in self._slow_methods:
                raise BusError(LIMITS_EXCEEDED, "too many calls are waiting; try again later")
            try:
                result = method.fn(interface, *call.body)
            except Exception as error:
                raise as_reply(method.name, error) from None
            if not isinstance(result, asyncio.Future):
                send_reply(answer(call, result))
            elif call.flags & MessageFlag.NO_REPLY_EXPECTED:
                result.remove_done_callback(_drop_reply)  # once is enough
                result.add_done_callback(_drop_reply)
            else:
                self._waiting_calls += 1
                self._slow_methods.add(method)
                result.add_done_callback(partial(on_done, call))

        return handle

    def _default_get_machine_id_handler(self, msg: Message, send_reply: Any) -> None:
        self._machine_id = None  # the library cannot send the one that it has cached
        super()._default_get_machine_id_handler(msg, send_reply)

    def _emit_interface_added(self, path: str, interface: Any) -> None:
        """It would come from the wrong path, and the objects are there before the name is."""
