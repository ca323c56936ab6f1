#!/usr/bin/env python3
"""backlight.py LEVEL: set the brightness, hold it up as a reversing camera would, and let go.

CCFLD_BUS chooses the bus: system, session or an address.
"""

import asyncio
import os
import sys

from dbus_next import BusType
from dbus_next.aio import MessageBus

NAME = "org.ccfld.Backlight1"
PATH = "/org/ccfld/Backlight1/display/main"


async def main(level: int) -> None:
    choice = os.environ.get("CCFLD_BUS") or "system"
    if choice in ("system", "session"):
        bus = await MessageBus(bus_type=BusType[choice.upper()]).connect()
    else:
        bus = await MessageBus(bus_address=choice).connect()
    proxy = bus.get_proxy_object(NAME, PATH, await bus.introspect(NAME, PATH))
    display = proxy.get_interface(f"{NAME}.Display")
    display.on_fault_raised(lambda controller, kind: print(f"{controller}: {kind}"))

    await display.call_set_brightness(level)
    cookie = await display.call_hold("reversing camera", 900, 1000)
    print("held at", await display.get_actual_brightness())
    await display.call_release(cookie)  # leaving the bus would release it too
    print("back at", await display.get_actual_brightness())


if __name__ == "__main__":
    asyncio.run(main(int(sys.argv[1])))
