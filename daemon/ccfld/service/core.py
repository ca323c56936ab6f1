"""All the displays of a board and their saved state: the daemon, less its process and its bus."""

import asyncio
import logging
from collections.abc import Awaitable, Iterable
from pathlib import Path

from ccfld.config.models import Config, wiring_changes
from ccfld.config.settings import chip_settings
from ccfld.dbus.errors import BusError
from ccfld.errors import CcfldError
from ccfld.hardware.ports import ClaimedError, Platform
from ccfld.model import events as e
from ccfld.model.policies.curve import curve_of
from ccfld.service.boot_store import BootStore
from ccfld.service.controls import Controls
from ccfld.service.display import RunningDisplay
from ccfld.service.display_log import log_replacement
from ccfld.service.errors import HARDWARE
from ccfld.service.group import display_configs, join_groups
from ccfld.service.kernel_device import Bridge, Sleeper, bridges
from ccfld.service.store import Store
from ccfld.state import cache
from ccfld.state.files import FolderLock
from ccfld.state.folder import StateFolder
from ccfld.tasks import spawn

log = logging.getLogger(__name__)

_PATIENCE_S = 3  # with a display whose bus hangs, or with the disk


class Service:
    """Create it on the event loop. `source` is the file that `config` came from."""

    def __init__(
        self,
        platform: Platform,
        config: Config,
        state_dir: Path,
        source: bytes = b"",
        lock: FolderLock | None = None,
        runtime_dir: Path | None = None,
    ) -> None:
        self._platform = platform
        self._config = config
        self._source = source
        self.displays = {
            name: RunningDisplay(platform, name, each)
            for name, each in display_configs(config).items()
        }
        join_groups(self.displays)
        folder = StateFolder(state_dir, lock, platform.clock)
        self._has_runtime_dir = runtime_dir is not None
        self._boot_store = BootStore(platform, runtime_dir or state_dir, self.displays)
        self._store = Store(platform, folder, self._boot_store, self.displays, self._make_cache)
        self._store.load()
        self.controls = {
            name: Controls(display, self._boot_store) for name, display in self.displays.items()
        }
        self._bridges: list[Bridge] = []
        self._starts: list[asyncio.Future[None]] = []

    @property
    def responsive(self) -> bool:
        return all(display.responsive for display in self.displays.values())

    async def start(self) -> None:
        """Return once each display has had its first try at the hardware."""
        try:
            await _in_time(display.claim() for display in self.displays.values())
        except ClaimedError as error:
            self._close()
            raise CcfldError(error.strerror) from None
        await self._store.start()
        sleeper = Sleeper(self.sleep, self.resume)
        for controls in self.controls.values():
            self._bridges += bridges(self._platform, controls, sleeper)
        await _in_time(bridge.open() for bridge in self._bridges)
        self._starts = await _in_time(display.start() for display in self.displays.values())
        self._store.save_now()  # the cache must match this configuration
        for bridge in self._bridges:
            bridge.start()

    async def stop(self) -> None:
        """End any overdrive, save the state, and leave the lamps as they are."""
        for start in self._starts:
            start.cancel()
        await _in_time(display.stop() for display in self.displays.values())
        # systemd keeps the runtime folder over a restart and removes it at a stop. Without one,
        # treat every exit as a stop.
        if not self._has_runtime_dir:
            await self._boot_store.forget()
        await _in_time([self._store.flush(), self._boot_store.save()])
        self._close()

    def _close(self) -> None:
        for bridge in self._bridges:
            bridge.close()
        for display in self.displays.values():
            display.close()
        self._store.close()
        self._boot_store.close()

    def reload(self, config: Config, source: bytes = b"") -> None:
        """Apply a change of policies. With a change of wiring, nothing is applied."""
        if changes := wiring_changes(self._config, config):
            raise CcfldError(f"a change to {', '.join(changes)} needs a restart")
        self._config, self._source = config, source
        for name, display in self.displays.items():
            display.reconfigure(display_configs(config)[name])
        self._store.save_now()

    async def sleep(self) -> None:
        await _in_time(display.sleep() for display in self.displays.values())
        await self._store.flush()

    def resume(self) -> None:
        for display in self.displays.values():
            display.tell(e.Resumed())

    def set_shutting_down(self, shutting_down: bool) -> None:
        for display in self.displays.values():
            display.tell(e.ShuttingDown(shutting_down))

    async def replace_lamps(self, name: str, controllers: list[str]) -> None:
        """Return once the old figures are in the log, and gone from the disk."""
        before = self.displays[name].view
        done = self.controls[name].replace_lamps(controllers, self._platform.clock.uptime())
        log_replacement(name, before, controllers)
        await asyncio.wait([done])
        if await _in_time([self._store.flush()]) or not self._store.is_saving:
            words = "the figures are reset, but cannot be saved, so a reboot would bring them back"
            raise BusError(HARDWARE, words)

    def set_bus_id(self, bus_id: str) -> None:
        """Say which broker we have reached, if any. On another, an owner's name means nothing."""
        same_bus = self._boot_store.set_bus_id(bus_id)
        for name, controls in self.controls.items():
            holds = controls.display.view.holds
            for owner in controls.display.view.clients:
                if same_bus:
                    controls.on_hold(owner)
                else:
                    controls.release_all(owner)
            if holds:
                fate = "taken up again" if same_bus else "ended with their bus"
                reasons = ", ".join(f'"{hold.reason}"' for hold in holds[:8])
                log.info("%s: the last daemon's holds are %s: %s", name, fate, reasons)

    def release_all(self, owner: str) -> None:
        for controls in self.controls.values():
            controls.release_all(owner)

    def _make_cache(self) -> bytes:
        entries = (entry for display in self.displays.values() for entry in _first_light(display))
        return cache.encode(self._source, self._config, tuple(entries))


def _first_light(display: RunningDisplay) -> list[cache.Entry]:
    config = display.config
    if config.brightness.via != "i2c" or config.start_off_s:
        return []
    _, burst, current = curve_of(config).point(display.model.first_light_level())
    saved = display.model.saved().controllers
    return [
        cache.Entry(
            controller.bus,
            controller.address,
            controller.current_code(current),
            burst,
            chip_settings(config, index),
            controller.trust_identity,
            saved[index].lock is not None,
            config.enable_ref,
            None if config.always_on else config.backlight,
        )
        for index, controller in enumerate(config.controller)
    ]


async def _in_time(steps: Iterable[Awaitable[None]]) -> list[asyncio.Future[None]]:
    """Run the steps together, and return those that are still going when patience runs out."""
    tasks = [asyncio.ensure_future(step) for step in steps]
    if tasks:
        await asyncio.wait(tasks, timeout=_PATIENCE_S)
    for error in [task.exception() for task in tasks if task.done()]:
        if error:
            raise error
    return [spawn(task) for task in tasks if not task.done()]
