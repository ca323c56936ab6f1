"""What the kernel's backlight and LED have in common: a device node that brings requests."""

import asyncio
import os
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import Path

from ccfld.hardware.ports import Request
from ccfld.hardware.watch import Watch
from ccfld.hardware.worker import post

OpenNode = Callable[[Path, int], int]


class RequestNode(ABC):
    """Opens `node` and writes `greeting`, which says what device the descriptor is for."""

    def __init__(
        self,
        node: Path,
        greeting: bytes,
        on_request: Callable[[Request], None],
        loop: asyncio.AbstractEventLoop,
        open_node: OpenNode,
    ) -> None:
        self._on_request = on_request
        self._loop = loop
        self._is_open = True
        self._fd = open_node(node, os.O_RDWR)
        try:
            os.write(self._fd, greeting)
            self._watch = Watch(loop, self._fd, self._collect)
        except BaseException:
            os.close(self._fd)
            raise
        # So that a request that is waiting arrives before the news that the device is open.
        with self._watch.lock:
            self._collect()
        self._watch.start()

    def close(self) -> None:
        with self._watch.lock:
            if self._is_open:
                self._is_open = False
                self._watch.close()
                os.close(self._fd)

    @abstractmethod
    def _collect(self) -> bool:
        """Read the node and pass on any request. Say whether there can be more."""

    def _pass_on(self, request: Request) -> None:
        post(self._loop, self._deliver, request)

    def _deliver(self, request: Request) -> None:
        if self._is_open:
            self._on_request(request)
