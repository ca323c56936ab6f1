"""Publish a display as a kernel LED, for programs that know nothing of ccfld."""

import asyncio
import logging
from functools import partial

from ccfld.display.controls import Controls
from ccfld.drivers.wires import Wire
from ccfld.hardware.ports import Led, Platform
from ccfld.names import MAX_LEVEL

log = logging.getLogger(__name__)

_LONGEST_WAIT_S = 600


class LedBridge:
    def __init__(self, platform: Platform, name: str, controls: Controls) -> None:
        self._display = controls.display
        self._controls = controls
        self._worker = platform.worker("led")
        self._wire: Wire[Led] = Wire(
            f"the LED {name}", partial(platform.open_led, name, MAX_LEVEL, self._on_request)
        )
        self._mirrored: int | None = None
        self._failures = 0
        self._busy = False
        self._display.on_change.append(self._mirror)
        self._mirror()

    def _on_request(self, level: int) -> None:
        self._mirrored = None  # a mirror in flight may overwrite it
        self._controls.set_brightness(level)

    def _mirror(self) -> None:
        level = self._display.planner.intent.level
        if not self._busy and level != self._mirrored:
            self._busy, self._mirrored = True, level
            self._worker.submit(lambda: self._wire.use(lambda led: led.mirror(level)), self._done)

    def _done(self, _: None) -> None:
        if self._wire.failure is None:
            self._failures = 0
            self._go_on()
            return
        self._failures += 1
        self._mirrored = None
        if self._failures == 1:
            log.warning("%s: %s; carrying on without it", self._display.name, self._wire.failure)
        # The module, or its udev rule, may come after us.
        wait_s = min(2**self._failures, _LONGEST_WAIT_S)
        asyncio.get_running_loop().call_later(wait_s, self._go_on)

    def _go_on(self) -> None:
        self._busy = False
        self._mirror()

    def close(self) -> None:
        self._busy = True
        self._worker.submit(self._wire.close, lambda _: None)
        self._worker.close()
