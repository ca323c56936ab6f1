"""The daemon as a process: its start, its signals, the bus and systemd."""

import argparse
import asyncio
import logging
import os
import signal
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ccfld import names
from ccfld.config.files import FileError, read_bytes
from ccfld.config.models import Config
from ccfld.config.warnings import warnings
from ccfld.dbus.address import resolve
from ccfld.dbus.errors import BusUnavailableError
from ccfld.dbus.logind import LogindWatcher
from ccfld.dbus.server import Server
from ccfld.errors import CcfldError
from ccfld.hardware.linux import LinuxPlatform
from ccfld.hardware.ports import Platform
from ccfld.resources import resource
from ccfld.service import api
from ccfld.service.calibration_api import CalibrationInterface
from ccfld.service.configuration import describe
from ccfld.service.core import Service
from ccfld.service.journal import logging_to_journal
from ccfld.service.notify import Notifier
from ccfld.service.workshop_api import WorkshopInterface
from ccfld.state import cache
from ccfld.state.files import FolderLock
from ccfld.tasks import spawn

if TYPE_CHECKING:
    from ccfld.simulator.board import Board

log = logging.getLogger(__name__)

WARNING_ID = "7c5d0f6a3be14f0c9a52e8d41b97c263"  # it has an entry in systemd/ccfld.catalog


def run(options: argparse.Namespace) -> int:
    with logging_to_journal(), ExitStack() as cleanup:
        loop = cleanup.enter_context(closing(asyncio.new_event_loop()))
        bugs: list[BaseException | None] = []

        def on_bug(_: object, context: dict[str, Any]) -> None:
            if "future" in context:  # only a library leaves a future for the collector to find
                loop.default_exception_handler(context)
            else:
                bugs.append(context.get("exception") or RuntimeError(context["message"]))
                loop.stop()

        loop.set_exception_handler(on_bug)
        try:
            loop.run_until_complete(_Daemon(options, cleanup).serve())
        except CcfldError as error:
            log.error("%s", error)
            return os.EX_CONFIG if isinstance(error, FileError) else 1
        except Exception as error:
            bugs.append(error)
        if bugs:
            # Nothing that the daemon knows can be trusted now, so it neither drives nor saves.
            words = "a bug has ended ccfld, which leaves the lamps as they are; please report it"
            log.critical(words, exc_info=bugs[0])
            return os.EX_SOFTWARE
    return 0


class _Daemon:
    def __init__(self, options: argparse.Namespace, cleanup: ExitStack) -> None:
        self._options = options
        self._cleanup = cleanup
        self._path = options.config or str(resource(names.EMBEDDED_BOARD))
        self._notifier = Notifier()
        self._reload_note = ""
        self._board: Board | None = None

    async def serve(self) -> None:
        config, source = self._read_config()
        state_dir = self._find_state_dir()
        lock = self._cleanup.enter_context(closing(FolderLock(state_dir)))
        address = self._find_bus()
        platform = self._simulate(config, state_dir) if self._options.simulate else LinuxPlatform()
        runtime_dir = Path(self._options.runtime_dir) if self._options.runtime_dir else None
        service = Service(platform, config, state_dir, source, lock, runtime_dir)
        server = self._make_server(service, address)
        await service.start()
        try:
            await self._join_bus(server, service)
            await self._run_until_stopped(service)
        finally:
            self._notifier.send("STOPPING=1")
            await service.stop()
            server.close()

    def _read_config(self) -> tuple[Config, bytes]:
        source = read_bytes(self._path)
        cached = cache.read(self._options.state_dir) if self._options.state_dir else None
        config = describe(source, self._path, cached)
        for warning in warnings(config):
            if warning.place[-1] == "overcurrent_detection":
                continue  # the display logs its cap on overdrive, whether stated or stored
            fields = {"MESSAGE_ID": WARNING_ID, "CCFL_DISPLAY": warning.place[1]}
            log.warning("warning: %s: %s", self._path, warning, extra={"fields": fields})
        return config, source

    def _find_state_dir(self) -> Path:
        if self._options.state_dir is None:
            import tempfile

            return Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="ccfld-")))
        return Path(self._options.state_dir)

    def _find_bus(self) -> str:
        if self._options.bus != "private":
            return resolve(self._options.bus)
        from ccfld.dbus.private import PrivateBus

        address = self._cleanup.enter_context(PrivateBus()).address
        log.info("started a private bus, which ccflctl finds by itself: %s", address)
        return address

    def _simulate(self, config: Config, state_dir: Path) -> Platform:
        from ccfld.hardware.clock import SystemClock
        from ccfld.hardware.worker import ThreadWorker
        from ccfld.service.simulated import board_spec
        from ccfld.service.simulated_eeprom import FILE_NAME, overlay
        from ccfld.simulator.board import Board
        from ccfld.simulator.host import Host

        provisioned = not self._options.unprovisioned
        if os.path.exists(state_dir / FILE_NAME):
            chips = "are as `ccflctl provision --simulate` left them in the state folder"
        elif provisioned:
            chips = "start provisioned; --unprovisioned gives ones fresh from the factory"
        else:
            chips = "are fresh from the factory"
        log.info("the board is simulated, and its chips %s", chips)
        spec = overlay(board_spec(config, provisioned=provisioned), state_dir)
        self._board = Board(spec, SystemClock())
        return Host(self._board, ThreadWorker)

    def _make_server(self, service: Service, address: str) -> Server:
        server = Server(address, names.BUS_NAME, names.ROOT_PATH)
        logind = LogindWatcher(
            service.sleep,
            service.resume,
            service.set_shutting_down,
            expected=self._options.bus == "system",
        )
        server.on_connection = logind.attach
        server.on_bus_id = service.set_bus_id
        server.on_client_gone = service.release_all
        for controls in service.controls.values():
            server.interfaces += [*api.interfaces(controls), CalibrationInterface(controls)]
            server.interfaces.append(WorkshopInterface(controls, service.replace_lamps))
            controls.on_hold = server.watch_client
        if self._board:
            from ccfld.service.simulator_api import SimulatorInterface

            server.interfaces.append(SimulatorInterface(self._board, [*service.displays.values()]))
        manager = api.ManagerInterface(names.ROOT_PATH, names.MANAGER_INTERFACE, None)
        server.interfaces.append(manager)
        return server

    async def _join_bus(self, server: Server, service: Service) -> None:
        try:
            await server.start()
        except BusUnavailableError as error:
            log.warning("%s; the lamps are supervised meanwhile", error)
            service.set_bus_id("")
        server.keep_connected()

    async def _run_until_stopped(self, service: Service) -> None:
        loop, stopped = asyncio.get_running_loop(), asyncio.Event()
        reload = asyncio.Event()

        def shut_down() -> None:
            service.set_shutting_down(True)
            stopped.set()

        handlers = {
            signal.SIGPWR: shut_down,
            signal.SIGTERM: stopped.set,
            signal.SIGINT: stopped.set,
            signal.SIGHUP: reload.set,
        }
        for number, handler in handlers.items():
            loop.add_signal_handler(number, handler)
        for display in service.displays.values():
            display.on_state.append(lambda: self._notifier.status(self._status(service)))
        self._notifier.status(self._status(service))
        self._notifier.send("READY=1")
        self._notifier.feed_watchdog_while(lambda: service.responsive)
        log.info("ready: %s", self._status(service))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, handlers)
        reloading = spawn(self._reload_on(reload, service))
        await stopped.wait()
        reloading.cancel()
        signal.pthread_sigmask(signal.SIG_BLOCK, handlers)

    async def _reload_on(self, asked: asyncio.Event, service: Service) -> None:
        while await asked.wait():
            asked.clear()
            await self._reload(service)

    async def _reload(self, service: Service) -> None:
        self._notifier.reloading()
        try:
            service.reload(*await asyncio.to_thread(self._read_config))
        except CcfldError as error:
            log.error("%s\nthe reload is refused, and the old configuration stays", error)
            self._reload_note = f"; reload refused: {str(error).splitlines()[0]}"
        else:
            log.info("reloaded %s", self._path)
            self._reload_note = ""
        finally:
            self._notifier.status(self._status(service))
            self._notifier.send("READY=1")

    def _status(self, service: Service) -> str:
        parts = []
        for name, display in service.displays.items():
            view = display.view
            faults = ", ".join(f"{controller}: {fault}" for controller, fault in view.faults)
            parts.append(f"{name} {view.state}" + (f" ({faults})" if faults else ""))
        return ", ".join(parts) + self._reload_note
