"""Run the handler of each call and send its reply, with no task and little work per call."""

import asyncio
import logging
from collections.abc import Callable
from time import monotonic
from typing import Any

from ccfld.bus import codec, wire
from ccfld.bus.connection import MAX_BODY_BYTES, Connection
from ccfld.bus.errors import FAILED, INVALID_ARGS, LIMITS_EXCEEDED, BusError
from ccfld.bus.interface import Method

log = logging.getLogger(__name__)

MAX_WAITING_CALLS = 32_768
_MAX_ERROR_CHARACTERS = 1000
_BUG_LOG_INTERVAL_S = 60

_Reply = tuple[str, str, bytes]
"""Error name (empty for success), signature and body."""
_EMPTY_REPLY: _Reply = ("", "", b"")


class BugLog:
    """Logs a place's traceback once a minute at most, since a caller can repeat it at will."""

    def __init__(self) -> None:
        self._quiet_until: dict[str, float] = {}

    def report(self, place: str, error: BaseException) -> None:
        now = monotonic()
        if now >= self._quiet_until.get(place, now):
            self._quiet_until[place] = now + _BUG_LOG_INTERVAL_S
            log.error("bug in %s", place, exc_info=error)


class PromptFuture(asyncio.Future[None]):
    """A handler's future whose success is sent at once, not a turn of the event loop later."""

    _answer: Callable[[asyncio.Future[None]], None] | None = None

    def answer_with(self, answer: Callable[[asyncio.Future[None]], None]) -> None:
        self._answer = answer
        self.add_done_callback(answer)

    def set_result(self, result: None, /) -> None:
        answer, self._answer = self._answer, None
        if answer:
            self.remove_done_callback(answer)
        super().set_result(result)
        if answer:
            answer(self)


class Dispatcher:
    """Serves one connection. `find` gives a header's method, or raises BusError."""

    def __init__(self, connection: Connection, find: Callable[[wire.Header], Method]) -> None:
        self._connection = connection
        self._build = connection.builder.reply
        self._find = find
        self._bugs = BugLog()
        self._waiters: dict[asyncio.Future[Any], list[tuple[str, int, Method]]] = {}
        self._waiting_calls = 0
        self._slow_methods: set[Method] = set()

    def on_call(self, call: wire.Message) -> None:
        header = call.header
        try:
            method, decode = header.route or self._route(header)
            if call.data is None:
                raise BusError(LIMITS_EXCEEDED, f"arguments may take {MAX_BODY_BYTES} bytes")
            if self._waiting_calls >= MAX_WAITING_CALLS and method in self._slow_methods:
                raise BusError(LIMITS_EXCEEDED, "too many calls are waiting; try again later")
            if method.wants_sender:
                result = method.handler(header.sender, *decode(call.data))
            else:
                result = method.handler(*decode(call.data))
        except Exception as error:
            reply = self._failure(header.member, error)
        else:
            if not isinstance(result, asyncio.Future):
                reply = self._success(method, result)
            elif result.done():
                reply = self._settled(method, result)
            else:
                self._wait(result, call, method)
                return
        if not call.flags & wire.NO_REPLY_EXPECTED:
            self._connection.send(self._build(header.sender, call.serial, *reply))

    def _route(self, header: wire.Header) -> tuple[Method, codec.Decoder]:
        method = self._find(header)
        if header.signature != method.takes.signature:
            raise BusError(
                INVALID_ARGS,
                f"{method.name} takes '{method.takes.signature}', not '{header.signature}'",
            )
        route = header.route = (method, codec.decoder(header.signature, header.byte_order))
        return route

    def _wait(self, future: asyncio.Future[Any], call: wire.Message, method: Method) -> None:
        waiters = self._waiters.get(future)
        if waiters is None:
            waiters = self._waiters[future] = []
            if isinstance(future, PromptFuture):
                future.answer_with(self._on_done)
            else:
                future.add_done_callback(self._on_done)
        if not call.flags & wire.NO_REPLY_EXPECTED:
            waiters.append((call.header.sender, call.serial, method))
            self._waiting_calls += 1
            self._slow_methods.add(method)

    def _on_done(self, future: asyncio.Future[Any]) -> None:
        waiters = self._waiters.pop(future)
        if not waiters:
            if not future.cancelled() and (error := future.exception()):
                self._failure("a call that wanted no reply", error)
            return
        self._waiting_calls -= len(waiters)
        messages = []
        previous, reply = None, _EMPTY_REPLY
        for caller, serial, method in waiters:
            if method is not previous:
                previous, reply = method, self._settled(method, future)
            messages.append(self._build(caller, serial, *reply))
        self._connection.send(b"".join(messages))

    def _settled(self, method: Method, future: asyncio.Future[Any]) -> _Reply:
        if future.cancelled():
            return self._failure(method.name, BusError(FAILED, f"{method.name} was abandoned"))
        if error := future.exception():
            return self._failure(method.name, error)
        return self._success(method, future.result())

    def _success(self, method: Method, result: Any) -> _Reply:
        gives = method.gives
        if not gives.count:
            return _EMPTY_REPLY
        try:
            body = codec.encode(gives.signature, [result] if gives.count == 1 else result)
        except ValueError as error:
            return self._failure(method.name, error)
        return "", gives.signature, body

    def _failure(self, place: str, error: BaseException) -> _Reply:
        if not isinstance(error, BusError):
            self._bugs.report(place, error)
            error = BusError(FAILED, "internal error; the service's log has the details")
        return error.name, "s", codec.encode("s", [error.text[:_MAX_ERROR_CHARACTERS]])
