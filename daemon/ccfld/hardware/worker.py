"""A thread for jobs that block.

An executor would cost two futures a job, and would keep the process from exiting while a transfer
hangs.
"""

import asyncio
import os
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from ccfld.beat import next_beat

T = TypeVar("T")
_Order = tuple[Callable[[], Any], Callable[[Any], None], float]  # the arguments of `submit`


def post(loop: asyncio.AbstractEventLoop, callback: Callable[..., object], *args: object) -> None:
    """From any thread, have the loop call `callback`. Nothing happens once it has closed."""
    with suppress(RuntimeError):
        loop.call_soon_threadsafe(callback, *args)


class ThreadWorker:
    """Create it on the running loop. Jobs submitted before `close` still run."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._loop = asyncio.get_running_loop()
        self._orders: SimpleQueue[_Order | None] = SimpleQueue()
        self._results: deque[tuple[Callable[[Any], None], Any]] = deque()
        # It counts the results. Every call comes back this way, which takes half the time
        # of `post`.
        self._bell = os.eventfd(0, os.EFD_CLOEXEC | os.EFD_SEMAPHORE)
        weakref.finalize(self, os.close, self._bell).atexit = False
        self._loop.add_reader(self._bell, self._deliver)
        threading.Thread(target=self._run, name=name, daemon=True).start()

    def submit(self, job: Callable[[], T], done: Callable[[T], None], every_s: float = 0) -> None:
        self._orders.put((job, done, every_s))

    def close(self) -> None:
        self._orders.put(None)

    def _run(self) -> None:
        order = self._orders.get()
        while order:
            job, done, every_s = order
            try:
                if every_s:
                    order = self._repeat(job, done, every_s)
                    continue
                self._hand_back(done, job())
            except Exception as error:
                context = {"message": f"a job of worker {self._name} failed", "exception": error}
                self._hand_back(self._loop.call_exception_handler, context)
            order = self._orders.get()
        self._hand_back(self._loop.remove_reader, self._bell)

    def _repeat(
        self, job: Callable[[], T], done: Callable[[T], None], every_s: float
    ) -> _Order | None:
        """Return the order that follows."""
        while True:
            now = time.monotonic()
            try:
                return self._orders.get(timeout=next_beat(now, every_s) - now)
            except Empty:
                pass
            if (result := job()) is not None:
                self._hand_back(done, result)
                return self._orders.get()

    def _hand_back(self, done: Callable[[T], Any], result: T) -> None:
        self._results.append((done, result))
        os.eventfd_write(self._bell, 1)

    def _deliver(self) -> None:
        os.eventfd_read(self._bell)
        done, result = self._results.popleft()
        done(result)
