"""Publish a display as a kernel backlight or LED, for programs that know nothing of ccfld."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from functools import partial
from typing import NamedTuple

from ccfld.dbus.errors import BusError
from ccfld.drivers.wires import Wire
from ccfld.hardware.ports import KernelDevice, Platform, Request
from ccfld.model.events import SetLevel, Tick
from ccfld.service.controls import Controls
from ccfld.tasks import spawn

log = logging.getLogger(__name__)

_LONGEST_WAIT_S = 30

_NO_REQUEST = Request(serial=0, level=None, blank=False)

OpenDevice = Callable[[str, Callable[[Request], None]], KernelDevice]


class Sleeper(NamedTuple):
    """What to call when the kernel says that the system goes to sleep, and that it has woken."""

    sleep: Callable[[], Awaitable[None]]
    resume: Callable[[], None]


class Bridge:
    """Hands the device's requests to the display, and reports the display's level back."""

    def __init__(
        self,
        platform: Platform,
        controls: Controls,
        sleeper: Sleeper,
        kind: str,
        name: str,
        open_device: OpenDevice,
    ) -> None:
        self._sleeper = sleeper
        self._controls = controls
        self._display = controls.display
        self._worker = platform.worker(kind)
        self._wire = Wire(f"the {kind} {name}", partial(open_device, name, self._on_request))
        self._blank = False
        self._newest = _NO_REQUEST
        self._carried_out = _NO_REQUEST
        self._reported: tuple[int, int] | None = None
        self._early: list[Request] | None = []  # None once the display has started
        self._failures = 0
        self._busy = True

    async def open(self) -> None:
        """Call this before the display's first pass, so that a blanked display does not flash."""
        opened = asyncio.Event()
        self._worker.submit(lambda: self._wire.use(lambda _: None), lambda _: opened.set())
        await opened.wait()

    def start(self) -> None:
        """Call this after that pass, since the start may still change the display's level."""
        early, self._early = self._early or [], None
        for request in early:
            self._carry_out(request)
        self._display.on_change.append(self._report)
        self._go_on()

    def close(self) -> None:
        self._busy = True
        self._worker.submit(self._wire.close, lambda _: None)
        self._worker.close()

    def _on_request(self, request: Request) -> None:
        self._set_blank(request.blank)
        if self._early is None:
            self._carry_out(request)
        else:
            self._early.append(request)

    def _set_blank(self, blank: bool) -> None:
        # Only a change counts, so that a new level does not undo a client's SetPower.
        if blank != self._blank:
            self._blank = blank
            try:
                self._controls.set_kernel_blank(blank)
            except BusError as error:
                log.warning("%s: blanking is ignored: %s", self._display.name, error)

    def _carry_out(self, request: Request) -> None:
        def on_lamps(_: object) -> None:
            if request is self._newest:
                self._carried_out = request
                self._report()

        self._set_newest(request)
        self._display.tell(
            Tick() if request.level is None else SetLevel(request.level, by_kernel=True)
        )
        # A pass that fails counts too: the display keeps the request for later.
        done = spawn(self._sleep()) if request.sleep else self._display.next_pass()
        done.add_done_callback(on_lamps)

    def _set_newest(self, request: Request) -> None:
        before, self._newest = self._newest, request
        if before.sleep and not request.sleep:
            self._sleeper.resume()

    async def _sleep(self) -> None:
        """Every request to sleep comes here, because a wake-up between two may go unread."""
        await self._sleeper.sleep()
        if not self._newest.sleep:  # the system has woken meanwhile, and that has the last word
            self._sleeper.resume()

    def _report(self) -> None:
        report = self._carried_out.serial, self._display.view.level
        if not self._busy and self._carried_out is self._newest and report != self._reported:
            self._busy, self._reported = True, report
            self._worker.submit(
                lambda: self._wire.use(lambda device: device.report(*report)), self._on_reported
            )

    def _on_reported(self, _: None) -> None:
        if self._wire.failure is None:
            self._failures = 0
            self._go_on()
            return
        self._failures += 1
        self._set_blank(False)  # nothing else could unblank it now
        # The device will be opened afresh, and knows nothing of this one's serials.
        self._set_newest(_NO_REQUEST)
        self._carried_out, self._reported = _NO_REQUEST, None
        if self._failures == 1:
            log.warning("%s: %s; carrying on without it", self._display.name, self._wire.failure)
        # The module, or its udev rule, may come after us.
        wait_s = min(2**self._failures, _LONGEST_WAIT_S)
        asyncio.get_running_loop().call_later(wait_s, self._go_on)

    def _go_on(self) -> None:
        self._busy = False
        self._report()


def bridges(platform: Platform, controls: Controls, sleeper: Sleeper) -> list[Bridge]:
    config = controls.display.config
    devices = [
        ("backlight", config.backlight, platform.open_backlight),
        ("LED", config.led, platform.open_led),
    ]
    return [
        Bridge(platform, controls, sleeper, kind, name, opener)
        for kind, name, opener in devices
        if name
    ]
