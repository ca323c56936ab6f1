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
from typing import Any, Generic, TypeVar

T = TypeVar("T")


def post(loop: asyncio.AbstractEventLoop, callback: Callable[..., object], *args: object) -> None:
    """From any thread, have the loop call `callback`. Nothing happens once it has closed."""
    with suppress(RuntimeError):
        loop.call_soon_threadsafe(callback, *args)


class _Mailbox(Generic[T]):
    """A queue to one reader, whose descriptor counts the items.

    It takes half the time of `post`, and the event loop can wait on it.
    """

    def __init__(self) -> None:
        self.fd = os.eventfd(0, os.EFD_CLOEXEC | os.EFD_SEMAPHORE)
        weakref.finalize(self, os.close, self.fd).atexit = False
        self._items: deque[T] = deque()

    def put(self, item: T) -> None:
        self._items.append(item)
        os.eventfd_write(self.fd, 1)

    def take(self) -> T:
        os.eventfd_read(self.fd)
        return self._items.popleft()


class ThreadWorker:
    """Create it on the running loop. Jobs submitted before `close` still run."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._loop = asyncio.get_running_loop()
        self._jobs: _Mailbox[tuple[Callable[[], Any], Callable[[Any], None]] | None]
        self._jobs = _Mailbox()
        self._results: _Mailbox[tuple[Callable[[Any], object], Any]] = _Mailbox()
        self._loop.add_reader(self._results.fd, self._deliver)
        threading.Thread(target=self._run, name=name, daemon=True).start()

    def submit(self, job: Callable[[], T], done: Callable[[T], None]) -> None:
        self._jobs.put((job, done))

    def close(self) -> None:
        self._jobs.put(None)

    def _run(self) -> None:
        for job, done in iter(self._jobs.take, None):
            try:
                result = job()
            except Exception as error:
                context = {"message": f"a job of worker {self._name} failed", "exception": error}
                self._results.put((self._loop.call_exception_handler, context))
            else:
                self._results.put((done, result))
        self._results.put((self._loop.remove_reader, self._results.fd))

    def _deliver(self) -> None:
        done, result = self._results.take()
        done(result)
