"""A simulated board, and daemons that come and go on it in virtual time."""

import asyncio
import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ccfld.config.models import Config
from ccfld.hardware.ports import Worker
from ccfld.service.controls import Controls
from ccfld.service.core import Service
from ccfld.service.simulated import board_spec
from ccfld.simulator.board import Board
from ccfld.simulator.host import Host, Killed
from ccfld.simulator.spec import BoardSpec
from ccfld.simulator.virtual import InlineWorker, VirtualClock, VirtualLoop


class Rig:
    """Time passes only in `run_for` and `call`, which raise any error that the service let slip."""

    service: Service
    host: Host

    def __init__(self, config: Config, state_dir: Path, spec: BoardSpec | None = None) -> None:
        self.config = config
        self.state_dir = state_dir
        self.runtime_dir = state_dir  # the unit has one, and a test may set it apart
        self.source = b""  # the file that `config` came from, which first light compares
        self.clock = VirtualClock()
        self.board = Board(spec or board_spec(config), self.clock)
        self.make_worker: Callable[[str], Worker] = InlineWorker
        self._loop: VirtualLoop | None = None
        self._slips: list[BaseException] = []
        self._call: asyncio.Task[Any] | None = None

    @property
    def running(self) -> bool:
        return self._loop is not None

    def controls(self, display: str | None = None) -> Controls:
        """Those of the named display, or of the first."""
        return self.service.controls[display or next(iter(self.config.display))]

    def make_host(self) -> Host:
        """A new process on the board."""
        return Host(self.board, self.make_worker)

    def start(self, prepare: Callable[[Service], None] = lambda _: None) -> None:
        """Start a daemon. `prepare` may listen to it before it first touches the hardware."""
        self._loop = VirtualLoop(self.clock)
        self._loop.set_exception_handler(self._on_slip)
        self.host = self.make_host()
        make_service = partial(Service, runtime_dir=self.runtime_dir)
        self.service = self.call(make_service, self.host, self.config, self.state_dir, self.source)
        prepare(self.service)
        self.call(self.service.start)

    def stop(self) -> None:
        """As SIGTERM does."""
        self.call(self.service.stop)
        self.kill()

    def kill(self) -> None:
        """As SIGKILL does."""
        if (loop := self._loop) is None:
            return
        self.host.kill()
        self._loop = None
        if tasks := asyncio.all_tasks(loop):
            for task in tasks:
                task.cancel()
            loop.run_until_complete(asyncio.wait(tasks))
        loop.close()

    def interrupt(self) -> None:
        """SIGKILL from a hook that the daemon's own code has reached: `call` raises `Killed`."""
        self.host.kill()
        if self._call:
            self._call.cancel()
            self._call = None

    def run_for(self, seconds: float) -> None:
        if self._loop is None:
            self.clock.advance(seconds)
        else:
            self.call(asyncio.sleep, seconds)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call on the daemon's event loop, and wait for the result if it comes later."""

        async def run() -> Any:
            result = function(*arguments)
            return await result if inspect.isawaitable(result) else result

        if self._loop is None:
            raise RuntimeError("no daemon is running")
        call = self._call = self._loop.create_task(run())
        with suppress(asyncio.CancelledError):
            self._loop.run_until_complete(call)
        if self._slips:
            raise self._slips.pop(0)
        if self._call is None:
            self.kill()
            raise Killed
        return call.result()

    def _on_slip(self, _: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
        self._slips.append(context.get("exception") or RuntimeError(context["message"]))
