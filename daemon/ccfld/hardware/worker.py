"""A thread for jobs that block.

An executor would cost two futures a job, and would keep the process from exiting while a transfer
hangs.
"""

import asyncio
import os
import threading
import weakref
from collections import deque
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
        self._results: deque[tuple[Callable[[Any], None], Any]] = deque()
        # It counts the results. Every call and poll comes back this way, which takes half the time
        # of `post`.
        self._bell = os.eventfd(0, os.EFD_CLOEXEC | os.EFD_SEMAPHORE)
        weakref.finalize(self, os.close, self._bell).atexit = False
        self._loop.add_reader(self._bell, self._deliver)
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
                self._hand_back(self._loop.call_exception_handler, context)
            else:
                self._hand_back(done, result)
        self._hand_back(self._loop.remove_reader, self._bell)

    def _hand_back(self, done: Callable[[T], Any], result: T) -> None:
        self._results.append((done, result))
        os.eventfd_write(self._bell, 1)

    def _deliver(self) -> None:
        os.eventfd_read(self._bell)
        done, result = self._results.popleft()
        done(result)
