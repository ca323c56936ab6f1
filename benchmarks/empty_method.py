"""The floor that our D-Bus library sets: a SetBrightness that does nothing, on plain dbus-next."""

import asyncio

from dbus_next.aio import MessageBus
from dbus_next.service import ServiceInterface, method

U = "u"


class Display(ServiceInterface):
    @method()
    def SetBrightness(self, level: U) -> None:  # noqa: N802
        pass


async def serve() -> None:
    bus = await MessageBus().connect()
    bus.export("/org/ccfld/Backlight1/display/main", Display("org.ccfld.Backlight1.Display"))
    await bus.request_name("org.ccfld.EmptyMethod")
    print("ready", flush=True)
    await bus.wait_for_disconnect()


asyncio.run(serve())
