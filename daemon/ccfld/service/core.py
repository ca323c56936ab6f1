"""All the displays of a board and their saved state: the daemon, less its process and its bus."""

import asyncio
import logging
from collections.abc import Awaitable, Iterable
from pathlib import Path

from ccfld.config.models import Config, wiring_changes
from ccfld.display.controls import Controls
from ccfld.display.display import Display
from ccfld.errors import CcfldError
from ccfld.hardware.ports import ClaimedError, Platform
from ccfld.service.kernel_device import Bridge, bridges
from ccfld.state import cache
from ccfld.state.files import FolderLock
from ccfld.state.folder import StateFolder
from ccfld.state.format import State
from ccfld.state.holds import HoldsFile
from ccfld.state.store import Snapshot, Store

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
        folder = StateFolder(state_dir, lock)
        state = folder.load()
        self._store = Store(platform, folder)
        self.displays = {
            name: Display(platform, name, display, state, self._store)
            for name, display in config.display.items()
        }
        self._has_runtime_dir = runtime_dir is not None
        self._holds_file = kept = HoldsFile(platform, runtime_dir or state_dir)
        for name, display in self.displays.items():
            kept.keep(name, display.planner.holds, can_switch_off=display.driver.can_switch_off)
        self.controls = {name: Controls(display, kept) for name, display in self.displays.items()}
        self._bridges: list[Bridge] = []
        self._starts: list[asyncio.Future[None]] = []

    @property
    def responsive(self) -> bool:
        return all(display.loop.responsive for display in self.displays.values())

    async def start(self) -> None:
        """Return once each display has had its first try at the hardware."""
        try:
            await _in_time(display.claim() for display in self.displays.values())
        except ClaimedError as error:
            self._close()
            raise CcfldError(error.strerror) from None
        self._store.start(self)
        self._bridges = [b for c in self.controls.values() for b in bridges(self._platform, c)]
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
        if not self._has_runtime_dir:  # which alone tells a restart from a stop, by staying
            await self._holds_file.forget_power()
        await _in_time([self._store.flush()])
        self._close()

    def _close(self) -> None:
        for bridge in self._bridges:
            bridge.close()
        for display in self.displays.values():
            display.close()
        self._store.close()
        self._holds_file.close()

    def reload(self, config: Config, source: bytes = b"") -> None:
        """Apply a change of policies. With a change of wiring, nothing is applied."""
        if changes := wiring_changes(self._config, config):
            raise CcfldError(f"a change to {', '.join(changes)} needs a restart")
        self._config, self._source = config, source
        for name, display in self.displays.items():
            display.reconfigure(config.display[name])
        self._store.save_now()

    async def sleep(self) -> None:
        await _in_time(display.sleep() for display in self.displays.values())
        await self._store.flush()

    def resume(self) -> None:
        for display in self.displays.values():
            display.resume()

    def set_shutting_down(self, shutting_down: bool) -> None:
        for display in self.displays.values():
            display.set_shutting_down(shutting_down)

    def set_bus_id(self, bus_id: str) -> None:
        """Say which broker we have reached, if any. On another, an owner's name means nothing."""
        same_bus = bool(bus_id) and bus_id == self._holds_file.bus_id
        self._holds_file.bus_id = bus_id
        for name, controls in self.controls.items():
            holds = list(controls.display.planner.holds)
            for owner in dict.fromkeys(hold.owner for hold in holds):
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

    # What the store asks and tells.

    def take_up(self, state: State) -> None:
        for display in self.displays.values():
            display.take_up(state)

    def on_saved(self) -> None:
        for display in self.displays.values():
            if display.planner.overdrive.called_for:
                display.loop.wake()

    def snapshot(self) -> Snapshot:
        displays = self.displays.values()
        state = State(
            displays={display.name: display.snapshot() for display in displays},
            controllers={h.name: h.snapshot() for d in displays for h in d.controllers},
        )
        entries = tuple(entry for display in displays for entry in display.first_light())
        return state, cache.encode(self._source, self._config, entries)


async def _in_time(steps: Iterable[Awaitable[None]]) -> list[asyncio.Future[None]]:
    """Run the steps together, and return those that are still going when patience runs out."""
    tasks = [asyncio.ensure_future(step) for step in steps]
    if tasks:
        await asyncio.wait(tasks, timeout=_PATIENCE_S)
    for error in [task.exception() for task in tasks if task.done()]:
        if error:
            raise error
    return [task for task in tasks if not task.done()]
