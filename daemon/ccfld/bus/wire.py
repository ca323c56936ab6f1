"""D-Bus messages: cut them out of a socket's stream, and build them.

A client's repeated calls differ only in serial and body, so headers are cached in both directions.
"""

import os
import socket
from collections.abc import Sequence
from functools import lru_cache
from struct import Struct
from typing import Any

from ccfld.bus import codec
from ccfld.bus.errors import FAILED, BusError

CALL, RETURN, ERROR, SIGNAL = 1, 2, 3, 4
NO_REPLY_EXPECTED, NO_AUTO_START = 1, 2

BROKER = "org.freedesktop.DBus"
BROKER_OBJECT = (BROKER, "/org/freedesktop/DBus", BROKER)
"""Destination, path and interface of the broker's own methods."""

_PATH, _INTERFACE, _MEMBER, _ERROR_NAME, _REPLY_SERIAL = 1, 2, 3, 4, 5
_DESTINATION, _SENDER, _SIGNATURE, _UNIX_FDS = 6, 7, 8, 9

# Byte order, kind, flags, version, body size, serial, size of the header fields.
_LITTLE_START, _BIG_START = Struct("<BBBBIII"), Struct(">BBBBIII")
_START_BYTES = _LITTLE_START.size
_REPLY_SERIAL_FIELD = bytes([_REPLY_SERIAL, 1, ord("u"), 0])
_REPLY_START = Struct("<BBBBIII4sI")
_LAST_SERIAL = 0xFFFF_FFFF

_READ_BYTES = 32 * 1024
_ANCILLARY_BYTES = socket.CMSG_SPACE(253 * 4)  # the kernel's SCM_MAX_FD
_RECEIVE_FLAGS = int(socket.MSG_CMSG_CLOEXEC)
_MAX_CACHED_HEADERS = 256
_MAX_CACHED_HEADER_BYTES = 1024


class Header:
    """The header fields, shared by every message that has the same ones. Absent text is empty."""

    __slots__ = (
        "byte_order",
        "error_name",
        "fd_count",
        "interface",
        "member",
        "path",
        "reply_serial",
        "route",
        "sender",
        "signature",
    )

    def __init__(self, byte_order: int, data: bytes) -> None:
        fields = _read_fields(byte_order, data)
        self.byte_order = byte_order
        self.path: str = fields.get(_PATH, "")
        self.interface: str = fields.get(_INTERFACE, "")
        self.member: str = fields.get(_MEMBER, "")
        self.error_name: str = fields.get(_ERROR_NAME, "")
        self.reply_serial: int = fields.get(_REPLY_SERIAL, 0)
        self.sender: str = fields.get(_SENDER, "")
        self.signature: str = fields.get(_SIGNATURE, "")
        self.fd_count: int = fields.get(_UNIX_FDS, 0)
        self.route: Any = None
        """Where the receiver may note what it has worked out from these fields."""


class Message:
    """A received message. Its body stays undecoded until somebody has checked the signature."""

    __slots__ = ("data", "fds", "flags", "header", "kind", "serial")

    def __init__(
        self, kind: int, flags: int, serial: int, header: Header, data: bytes | None
    ) -> None:
        self.kind = kind
        self.flags = flags
        self.serial = serial
        self.header = header
        self.data = data
        """None when the body was too large to keep."""
        self.fds: list[int] = []

    def values(self) -> list[Any]:
        return list(codec.decoder(self.header.signature, self.header.byte_order)(self.data or b""))

    def outcome(self) -> list[Any] | BusError:
        """What a reply says."""
        if self.data is None:
            return BusError(FAILED, "the reply is too large")
        if self.kind == RETURN:
            return self.values()
        has_text = self.header.signature.startswith("s")
        return BusError(self.header.error_name, self.values()[0] if has_text else "")

    def close_fds(self) -> None:
        while self.fds:
            os.close(self.fds.pop())


class Reader:
    """Reads a socket in bulk and hands out one message at a time."""

    def __init__(self, sock: socket.socket, max_body_bytes: int) -> None:
        self._socket = sock
        self._max_body_bytes = max_body_bytes
        self._buffer = bytearray()
        self._bytes_to_skip = 0
        self._fds: list[int] = []
        self._headers: dict[bytes, Header] = {}

    def fill(self) -> None:
        """Read once. Raises what the socket raises, and ConnectionError at its end."""
        data, ancillary, _, _ = self._socket.recvmsg(_READ_BYTES, _ANCILLARY_BYTES, _RECEIVE_FLAGS)
        if not data:
            raise ConnectionError("the broker closed the connection")
        for level, kind, payload in ancillary:
            if (level, kind) == (socket.SOL_SOCKET, socket.SCM_RIGHTS):
                self._fds += memoryview(payload).cast("i")
        self._buffer += data
        if self._bytes_to_skip:
            self._discard(self._bytes_to_skip)

    def take(self) -> Message | None:
        """The next whole message that has been read. The caller must close its fds."""
        buffer = self._buffer
        if len(buffer) < _START_BYTES:
            return None
        start = _LITTLE_START if buffer[0] == codec.LITTLE_ENDIAN else _BIG_START
        byte_order, kind, flags, _, body_bytes, serial, field_bytes = start.unpack_from(buffer)
        fields_end = _START_BYTES + field_bytes
        body_start = (fields_end + 7) & ~7
        end = body_start + body_bytes
        keep_body = body_bytes <= self._max_body_bytes
        if len(buffer) < (end if keep_body else body_start):
            return None

        # The key begins with the fields' size, which also tells the byte orders apart.
        key = bytes(buffer[_START_BYTES - 4 : fields_end])
        header = self._headers.get(key) or self._parse_header(byte_order, key)
        if keep_body:
            message = Message(kind, flags, serial, header, bytes(buffer[body_start:end]))
            del buffer[:end]
        else:
            message = Message(kind, flags, serial, header, None)
            self._discard(end)
        if header.fd_count:
            message.fds = self._fds[: header.fd_count]
            del self._fds[: header.fd_count]
        return message

    def close(self) -> None:
        self._buffer.clear()
        while self._fds:
            os.close(self._fds.pop())

    def _discard(self, count: int) -> None:
        self._bytes_to_skip = max(0, count - len(self._buffer))
        del self._buffer[:count]

    def _parse_header(self, byte_order: int, key: bytes) -> Header:
        header = Header(byte_order, key[4:])
        if not header.reply_serial and len(key) <= _MAX_CACHED_HEADER_BYTES:
            if len(self._headers) >= _MAX_CACHED_HEADERS:
                self._headers.clear()
            self._headers[key] = header
        return header


class Builder:
    """Builds one connection's messages. `serial` is that of the latest."""

    def __init__(self) -> None:
        self.serial = 0

    def call(
        self, target: tuple[str, str, str, str], signature: str, args: Sequence[Any], flags: int
    ) -> bytes:
        """`target` is the destination, path, interface and member."""
        return self._request(CALL, flags, _request_fields(*target, signature), signature, args)

    def signal(
        self, path: str, interface: str, member: str, signature: str, values: Sequence[Any]
    ) -> bytes:
        fields = _request_fields("", path, interface, member, signature)
        return self._request(SIGNAL, NO_REPLY_EXPECTED, fields, signature, values)

    def reply(
        self, caller: str, call_serial: int, error_name: str, signature: str, body: bytes
    ) -> bytes:
        """A method's return or, given an error name, its error."""
        fields, size = _reply_fields(caller, error_name, signature)
        self.serial = serial = self.serial % _LAST_SERIAL + 1
        start = _REPLY_START.pack(
            codec.LITTLE_ENDIAN,
            ERROR if error_name else RETURN,
            NO_REPLY_EXPECTED,
            1,
            len(body),
            serial,
            size + 8,
            _REPLY_SERIAL_FIELD,
            call_serial,
        )
        return start + fields + body

    def _request(
        self, kind: int, flags: int, fields: tuple[bytes, int], signature: str, args: Sequence[Any]
    ) -> bytes:
        body = codec.encode(signature, args)
        self.serial = self.serial % _LAST_SERIAL + 1
        start = _LITTLE_START.pack(
            codec.LITTLE_ENDIAN, kind, flags, 1, len(body), self.serial, fields[1]
        )
        return start + fields[0] + body


def _read_fields(byte_order: int, data: bytes) -> dict[int, Any]:
    """Read the array of (code, variant), ten times faster than the general unmarshaller does."""
    unpack = Struct("<I" if byte_order == codec.LITTLE_ENDIAN else ">I")
    fields: dict[int, Any] = {}
    offset = 0
    while offset < len(data):
        code, type_ = data[offset], data[offset + 1 : offset + 3]
        if type_ == b"\1u":
            (fields[code],) = unpack.unpack_from(data, offset + 4)
            offset += 8
            continue
        if type_ == b"\1g":
            start, size = offset + 5, data[offset + 4]
        elif type_ in (b"\1s", b"\1o"):
            start, size = offset + 8, unpack.unpack_from(data, offset + 4)[0]
        else:  # a field from a later specification, which an old broker passes on
            array = unpack.pack(len(data)) + bytes(4) + data
            return dict(codec.decoder("a(yv)", byte_order)(array)[0])
        fields[code] = data[start : start + size].decode()
        offset = (start + size + 8) & ~7
    return fields


@lru_cache(maxsize=_MAX_CACHED_HEADERS)
def _request_fields(
    destination: str, path: str, interface: str, member: str, signature: str
) -> tuple[bytes, int]:
    return _write_fields(
        (_PATH, "o", path),
        (_INTERFACE, "s", interface),
        (_MEMBER, "s", member),
        (_DESTINATION, "s", destination),
        (_SIGNATURE, "g", signature),
    )


@lru_cache(maxsize=_MAX_CACHED_HEADERS)
def _reply_fields(destination: str, error_name: str, signature: str) -> tuple[bytes, int]:
    return _write_fields(
        (_DESTINATION, "s", destination),
        (_ERROR_NAME, "s", error_name),
        (_SIGNATURE, "g", signature),
    )


def _write_fields(*fields: tuple[int, str, str]) -> tuple[bytes, int]:
    """The fields that have a value, padded for a body to follow, and their size without that."""
    present = [(code, (type_, value)) for code, type_, value in fields if value]
    data = codec.encode("a(yv)", [present])[8:]
    return data + bytes(-len(data) % 8), len(data)
