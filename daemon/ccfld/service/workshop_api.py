"""The Service interface of a display, for the workshop and the production line."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING

from dbus_next.service import method

from ccfld import names
from ccfld.dbus.objects import Interface, caller
from ccfld.service.api import Done
from ccfld.service.controls import Controls

if TYPE_CHECKING:
    Names = list[str]
else:
    Names = "as"


class WorkshopInterface(Interface):
    def __init__(
        self, controls: Controls, replace_lamps: Callable[[str, list[str]], Awaitable[None]]
    ) -> None:
        self._controls = controls
        self._replace_lamps = replace_lamps
        path = f"{names.DISPLAY_PATH}/{controls.display.name}"
        super().__init__(path, names.SERVICE_INTERFACE, None)

    @method()
    def Darken(self) -> Done:
        return self._controls.darken(caller.get())

    @method()
    def LampsReplaced(self, controllers: Names) -> Done:
        return asyncio.ensure_future(self._replace_lamps(self._controls.display.name, controllers))
