import asyncio
import ctypes
import os
import struct
import time

import pytest

from ccfld.hardware.linux import LinuxPlatform


@pytest.fixture
def lay(tmp_path):
    """Write files, as keywords, into a folder of the fake root. A path makes a link."""

    def lay(folder, **files):
        folder = tmp_path / folder
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            if isinstance(content, os.PathLike):
                (folder / name).symlink_to(content)
            else:
                (folder / name).write_text(f"{content}\n")
        return folder

    return lay


@pytest.fixture
def platform(tmp_path):
    return LinuxPlatform(str(tmp_path))


class Loop(asyncio.SelectorEventLoop):
    def turn(self):
        """Handle all that is ready, and what that leads to."""
        for _ in range(5):
            self.run_until_complete(asyncio.sleep(0))

    def run_until(self, condition):
        deadline = time.monotonic() + 30
        while not condition():
            assert time.monotonic() < deadline
            self.run_until_complete(asyncio.sleep(0.001))

    def evaluate(self, function):
        async def call():
            return function()

        return self.run_until_complete(call())


@pytest.fixture
def loop():
    loop = Loop()
    loop.errors = []
    loop.set_exception_handler(lambda _, context: loop.errors.append(context))
    yield loop
    loop.close()
    assert loop.errors == []


@pytest.fixture
def watch_writes():
    """Gives a function that lists, in order, a folder's files modified since it was last called."""
    libc = ctypes.CDLL(None)
    fd = libc.inotify_init1(os.O_NONBLOCK)
    header = struct.Struct("iIII")
    in_modify = 2

    def writes():
        try:
            events = os.read(fd, 65536)
        except BlockingIOError:
            return []
        names = []
        while events:
            end = header.size + header.unpack_from(events)[-1]
            names.append(events[header.size : end].rstrip(b"\0").decode())
            events = events[end:]
        return names

    def watch(folder):
        assert libc.inotify_add_watch(fd, bytes(folder), in_modify) >= 0
        return writes

    yield watch
    os.close(fd)
