"""A thread for jobs that block.

An executor would cost two futures a job, and would keep the process from exiting while a transfer
hangs.
"""

import asyncio
import os
import select
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Generic, TypeVar

from ccfld.timers import next_multiple

T = TypeVar("T")


def post(loop: asyncio.AbstractEventLoop, callback: Callable[..., object], *args: object) -> None:
    """From any thread, have the loop call `callback`. Nothing happens once it has closed."""
    with suppress(RuntimeError):
        loop.call_soon_threadsafe(callback, *args)


class _Mailbox(Generic[T]):
    """A queue to one reader, whose descriptor counts the items.

    It takes half the time of `post`. Python's own queues would not do: the timeout of a
    `SimpleQueue` can be lost in 3.11, and with some C libraries they follow the wall clock.
    """

    def __init__(self) -> None:
        self.fd = os.eventfd(0, os.EFD_CLOEXEC | os.EFD_SEMAPHORE)
        weakref.finalize(self, os.close, self.fd).atexit = False
        self._items: deque[T] = deque()
        self._poller = select.poll()
        self._poller.register(self.fd, select.POLLIN)

    def put(self, item: T) -> None:
        self._items.append(item)
        os.eventfd_write(self.fd, 1)

    def take(self) -> T:
        os.eventfd_read(self.fd)
        return self._items.popleft()

    def wait(self, seconds: float) -> bool:
        """Say whether there is an item by then."""
        return bool(self._poller.poll(max(0.0, seconds) * 1000))


class ThreadWorker:
    """Create it on the running loop. Jobs submitted before `close` still run."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._loop = asyncio.get_running_loop()
        self._jobs: _Mailbox[tuple[Callable[[], Any], Callable[[Any], None], float] | None]
        self._jobs = _Mailbox()
        self._results: _Mailbox[tuple[Callable[[Any], object], Any]] = _Mailbox()
        self._loop.add_reader(self._results.fd, self._deliver)
        threading.Thread(target=self._run, name=name, daemon=True).start()

    def submit(self, job: Callable[[], T], done: Callable[[T], None], every_s: float = 0) -> None:
        self._jobs.put((job, done, every_s))

    def close(self) -> None:
        self._jobs.put(None)

    def _run(self) -> None:
        for job, done, every_s in iter(self._jobs.take, None):
            try:
                result = self._repeat(job, every_s) if every_s else job()
            except Exception as error:
                context = {"message": f"a job of worker {self._name} failed", "exception": error}
                self._results.put((self._loop.call_exception_handler, context))
            else:
                if result is not None or not every_s:
                    self._results.put((done, result))
        self._results.put((self._loop.remove_reader, self._results.fd))

    def _repeat(self, job: Callable[[], T], every_s: float) -> T | None:
        while True:
            now = time.monotonic()
            due_at = next_multiple(now, every_s)
            # A turn that is already due is still served, as whoever takes over begins at the next.
            if self._jobs.wait(due_at - now) and time.monotonic() < due_at:
                return None
            if (result := job()) is not None or self._jobs.wait(0):
                return result

    def _deliver(self) -> None:
        done, result = self._results.take()
        done(result)
