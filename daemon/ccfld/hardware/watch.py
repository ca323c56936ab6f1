"""Let the event loop read a descriptor that a worker opens and closes."""

import asyncio
import os
import select
import threading
from collections.abc import Callable

from ccfld.hardware.worker import post


class Watch:
    """Calls `on_readable` on the loop with `lock` held, until it returns False or `close`.

    Only the loop may remove its readers, yet a worker must be able to close a descriptor and open
    the device again at once. So the loop watches a private epoll, which any thread may change.
    """

    def __init__(
        self, loop: asyncio.AbstractEventLoop, fd: int, on_readable: Callable[[], bool]
    ) -> None:
        self.lock = threading.RLock()
        self.is_open = True
        self._loop = loop
        self._fd = fd
        self._on_readable = on_readable
        os.set_blocking(fd, False)
        self._epoll = select.epoll()
        self._epoll.register(fd, select.EPOLLIN)

    def start(self) -> None:
        """Apart from construction, so that the owner is ready first. It may be repeated."""
        post(self._loop, self._attach)

    def close(self) -> None:
        """Once this returns, `on_readable` is not running and the descriptor may be closed."""
        with self.lock:
            if self.is_open:
                self.is_open = False
                self._epoll.unregister(self._fd)
                post(self._loop, self._detach)

    def _attach(self) -> None:
        if self.is_open:
            self._loop.add_reader(self._epoll, self._wake)

    def _detach(self) -> None:
        self._loop.remove_reader(self._epoll)
        self._epoll.close()

    def _wake(self) -> None:
        with self.lock:
            if self.is_open and not self._on_readable():
                self.close()
