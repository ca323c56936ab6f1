"""A thread for jobs that block.

An executor would cost two futures a job, and would keep the process from exiting while a transfer
hangs.
"""

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")


def post(loop: asyncio.AbstractEventLoop, callback: Callable[..., object], *args: object) -> None:
    """From any thread, have the loop call `callback`. Nothing happens once it has closed."""
    with suppress(RuntimeError):
        loop.call_soon_threadsafe(callback, *args)


class ThreadWorker:
    """Create it on the running loop. Jobs submitted before `close` still run."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._loop = asyncio.get_running_loop()
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Callable[[Any], None]] | None]
        self._jobs = SimpleQueue()
        threading.Thread(target=self._run, name=name, daemon=True).start()

    def submit(self, job: Callable[[], T], done: Callable[[T], None]) -> None:
        self._jobs.put((job, done))

    def close(self) -> None:
        self._jobs.put(None)

    def _run(self) -> None:
        for job, done in iter(self._jobs.get, None):
            try:
                result = job()
            except Exception as error:
                context = {"message": f"a job of worker {self._name} failed", "exception": error}
                post(self._loop, self._loop.call_exception_handler, context)
            else:
                post(self._loop, done, result)
