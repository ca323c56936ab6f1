"""The Calibration interface of a display, which `ccflctl calibrate` calls."""

import asyncio
import json
from typing import TYPE_CHECKING

from dbus_next.service import method

from ccfld import names
from ccfld.dbus.objects import Interface, caller
from ccfld.record import to_data
from ccfld.service.api import Done, S, U
from ccfld.service.controls import Controls

if TYPE_CHECKING:
    LaterReadings = asyncio.Future[dict[str, float]]
else:
    LaterReadings = "a{sd}"


class CalibrationInterface(Interface):
    result_names = {"GetConfiguration": "json", "Sample": "readings"}

    def __init__(self, controls: Controls) -> None:
        self._display = display = controls.display
        self._controls = controls
        super().__init__(f"{names.DISPLAY_PATH}/{display.name}", names.CALIBRATION_INTERFACE, None)

    @method()
    def GetConfiguration(self) -> S:
        return json.dumps(to_data(self._display.config, defaults=False))

    @method()
    def FixCodes(self, burst: U, current: U) -> Done:
        return self._controls.fix_codes(caller.get(), burst, current)

    @method()
    def Sample(self) -> LaterReadings:
        return asyncio.ensure_future(self._controls.sample(caller.get()))
