"""Runs in the guest, as `kde_client.py LEVEL`: ask KDE's backlight helper, as PowerDevil does."""

import asyncio
import struct
import sys

from dbus_next import BusType, Message, MessageType
from dbus_next.aio import MessageBus

HELPER = "org.kde.powerdevil.backlighthelper"
QT_INT = 2


def variant_map(key, number):
    """A QVariantMap of one int, as QDataStream writes it."""
    text = key.encode("utf-16-be")
    return struct.pack(f">II{len(text)}sI?i", 1, len(text), text, QT_INT, False, number)


async def main():
    bus = await MessageBus(bus_type=BusType.SYSTEM).connect()
    arguments = variant_map("brightness", int(sys.argv[1]))
    body = [f"{HELPER}.setbrightness", bus.unique_name.encode(), {}, arguments]
    reply = await bus.call(
        Message(HELPER, "/", "org.kde.kf5auth", "performAction", signature="saya{sv}ay", body=body)
    )
    assert reply.message_type is MessageType.METHOD_RETURN, reply.body


asyncio.run(main())
