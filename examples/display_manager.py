#!/usr/bin/env python3
"""A head unit's display manager: idle dim, blank, wake, reversing camera and keys.

It reads one event a line from standard input, where a real one would read its input devices and
the vehicle's bus: touch, reverse, forward, brighter, dimmer or power.
"""

import argparse
import asyncio
import os
import sys

from dbus_next import BusType, DBusError, Message
from dbus_next.aio import MessageBus

NAME = "org.ccfld.Backlight1"
BROKER = "org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus"

# The call that takes each hold. Its fade time also serves for its release.
HOLDS = {
    "idle": ("FadeHold", "suuu", 0, 200, 500),
    "blank": ("Blank", "su", 300),
    "reversing camera": ("FadeHold", "suuu", 800, 1000, 1000),
}


class DisplayManager:
    """Events change `wanted`, and `apply` makes the daemon's holds match it."""

    def __init__(self, bus: MessageBus, options: argparse.Namespace) -> None:
        self.bus = bus
        self.options = options
        self.path = f"/org/ccfld/Backlight1/display/{options.display}"
        self.wanted: set[str] = set()
        self.cookies: dict[str, int] = {}
        self.unwanted_cookies: list[int] = []

    async def call(self, member: str, signature: str, *body, interface=f"{NAME}.Display"):
        call = Message(NAME, self.path, interface, member, signature=signature, body=list(body))
        reply = await self.bus.call(call)
        if reply.error_name:
            raise DBusError(reply.error_name, reply.body[0])
        return reply.body[0] if reply.body else None

    async def take(self, reason: str) -> None:
        member, signature, *arguments = HOLDS[reason]
        self.cookies[reason] = await self.call(member, signature, reason, *arguments)

    async def apply(self) -> None:
        # The camera goes first, so that nothing else can delay or fail before it.
        for reason in sorted(self.wanted - self.cookies.keys(), reverse=True):
            await self.take(reason)
        self.unwanted_cookies += [self.cookies.pop(r) for r in self.cookies.keys() - self.wanted]
        # Holds outlive a crash, so a cookie is kept until a daemon has answered its release.
        while self.unwanted_cookies:
            try:
                await self.call("Release", "u", self.unwanted_cookies[-1])
            except DBusError as error:
                if error.type != f"{NAME}.Error.UnknownHold":  # it was stopped, and forgot
                    raise
            self.unwanted_cookies.pop()

    def seconds_to_idle(self) -> float | None:
        if self.wanted & {"blank", "reversing camera"}:
            return None
        return self.options.blank_after if "idle" in self.wanted else self.options.dim_after

    async def handle(self, event: str) -> None:
        if event == "timeout":
            self.wanted.add("blank" if "idle" in self.wanted else "idle")
        elif event == "daemon started":
            # It may or may not know our holds. Taking them anew and releasing the old suits both.
            self.unwanted_cookies += self.cookies.values()
            self.cookies.clear()
        else:
            was_blank = "blank" in self.wanted
            self.wanted -= {"idle", "blank"}
            if event == "reverse":
                self.wanted.add("reversing camera")
            elif event == "forward":
                self.wanted.discard("reversing camera")
            elif not was_blank:  # a key that wakes the screen does nothing else
                await self.press(event)

    async def press(self, key: str) -> None:
        if key in ("brighter", "dimmer"):
            await self.call("StepBrightness", "i", 100 if key == "brighter" else -100)
        elif key == "power":
            properties = "org.freedesktop.DBus.Properties"
            on = await self.call("Get", "ss", f"{NAME}.Display", "Power", interface=properties)
            await self.call("FadePower", "bu", not on.value, 300)
        elif key != "touch":
            print(f"unknown event {key!r}", file=sys.stderr)


async def connect(choice: str) -> MessageBus:
    if choice in ("system", "session"):
        return await MessageBus(bus_type=BusType[choice.upper()]).connect()
    return await MessageBus(bus_address=choice).connect()


async def read_lines(events: asyncio.Queue) -> None:
    reader = asyncio.StreamReader()
    loop = asyncio.get_running_loop()
    await loop.connect_read_pipe(lambda: asyncio.StreamReaderProtocol(reader), sys.stdin)
    async for line in reader:
        events.put_nowait(line.decode(errors="replace").strip())
    events.put_nowait(None)


async def watch_daemon(bus: MessageBus, events: asyncio.Queue) -> None:
    def on_message(message: Message) -> None:
        if (message.sender, message.member) == (BROKER[0], "NameOwnerChanged") and message.body[2]:
            events.put_nowait("daemon started")

    bus.add_message_handler(on_message)
    rule = f"sender='{BROKER[0]}',member='NameOwnerChanged',arg0='{NAME}'"
    await bus.call(Message(*BROKER, "AddMatch", signature="s", body=[rule]))


async def main(options: argparse.Namespace) -> None:
    bus = await connect(options.bus)
    manager, events = DisplayManager(bus, options), asyncio.Queue()
    await watch_daemon(bus, events)
    reading = asyncio.create_task(read_lines(events))
    # Without its bus it ends, for its service manager to start it again.
    lost = asyncio.create_task(bus.wait_for_disconnect())
    lost.add_done_callback(lambda _: events.put_nowait(None))
    while True:
        try:
            event = await asyncio.wait_for(events.get(), manager.seconds_to_idle())
        except TimeoutError:
            event = "timeout"
        if event is None:  # leaving the bus releases every hold
            return await (lost if lost.done() else reading)
        for step in manager.handle(event), manager.apply():
            try:
                await step
            except DBusError as error:  # what is still wanted is tried again at the next event
                print(f"{event}: {error.text}", file=sys.stderr)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    bus = os.environ.get("CCFLD_BUS") or "system"
    parser.add_argument("--bus", default=bus, help="system, session or an address")
    parser.add_argument("--display", default="main")
    parser.add_argument("--dim-after", type=float, default=30, metavar="SECONDS")
    parser.add_argument("--blank-after", type=float, default=30, metavar="SECONDS")
    asyncio.run(main(parser.parse_args()))
