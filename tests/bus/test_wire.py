"""Messages that our own client never sends. The bytes follow the D-Bus specification."""

import os
import select
import socket
import struct

import pytest

from ccfld.bus import wire


def message(order, kind, serial, fields, body=b""):
    data = b""
    for code, type_, value in fields:
        data += bytes(-len(data) % 8) + bytes([code, 1]) + type_.encode() + b"\0"
        if type_ == "u":
            data += struct.pack(order + "I", value)
        elif type_ == "y":
            data += bytes([value])
        else:
            length = struct.pack(order + ("B" if type_ == "g" else "I"), len(value))
            data += length + value.encode() + b"\0"
    start = (b"B" if order == ">" else b"l") + bytes([kind, 0, 1])
    start += struct.pack(order + "III", len(body), serial, len(data))
    return start + data + bytes(-len(data) % 8) + body


def call(order, serial, target, *fields, body=b""):
    destination, path, _, member = target
    fields = [(1, "o", path), (3, "s", member), (6, "s", destination), *fields]
    return message(order, wire.CALL, serial, fields, body)


@pytest.fixture
def raw(client):
    with socket.socket(fileno=os.dup(client.fileno())) as sock:
        yield sock


def test_a_big_endian_caller_is_understood(lamp, client, raw):
    raw.send(call(">", 900, lamp.method("Set"), (8, "g", "u"), body=b"\0\0\1\2"))

    assert client.call(*lamp.properties("Get"), "ss", "", "Level") == [0x0102]


def test_descriptors_that_nobody_asked_for_are_closed(lamp, raw):
    read_end, write_end = os.pipe()
    data = call("<", 900, lamp.method("Set"), (8, "g", "h"), (9, "u", 1), body=bytes(4))
    socket.send_fds(raw, [data], [write_end])
    os.close(write_end)

    assert select.select([read_end], [], [], 30)[0]
    assert os.read(read_end, 1) == b""
    os.close(read_end)


@pytest.mark.parametrize("order", "<>")
def test_a_stream_is_read_byte_by_byte_past_unknown_fields_and_large_bodies(order):
    target = ("org.example.Lamps", "/lamp", "", "Echo")
    text = struct.pack(order + "I", 2) + b"hi\0"
    stream = call(order, 1, target, (8, "g", "s"), body=bytes(100))
    stream += call(order, 2, target, (200, "y", 7), (8, "g", "s"), body=text)
    ours, theirs = socket.socketpair()
    reader, messages = wire.Reader(ours, max_body_bytes=50), []
    with ours, theirs:
        for byte in stream:
            theirs.send(bytes([byte]))
            reader.fill()
            messages += filter(None, [reader.take()])

    large, small = messages
    assert (large.serial, large.data) == (1, None)
    assert (small.serial, small.header.member, small.values()) == (2, "Echo", ["hi"])
