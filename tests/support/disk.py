"""A state folder on a disk that is full, read-only, slow or not mounted yet."""

import asyncio
import errno
import os
from contextlib import ExitStack, contextmanager
from unittest import mock

from ccfld.simulator.virtual import InlineWorker

STATES = ("good", "full", "read-only", "slow", "late")
FSYNC_S = 0.8


class Disk(ExitStack):
    """While it is entered, the system calls on `folder` behave as `state` says."""

    def __init__(self, folder):
        super().__init__()
        self.state = "good"
        self._folder = str(folder)
        self._waited_s = 0.0

    def __enter__(self):
        super().__enter__()
        for name in "open", "mkdir", "unlink", "rename", "stat", "fsync":
            call = self._standing_in_for(name, getattr(os, name))
            self.enter_context(mock.patch.object(os, name, call))
        return self

    @contextmanager
    def unhindered(self):
        """For a test's own look at the folder."""
        state, self.state = self.state, "good"
        try:
            yield
        finally:
            self.state = state

    def _standing_in_for(self, name, real):
        def call(path, *arguments, **options):
            if self.state != "good" and self._holds(path, options):
                self._interfere(name, arguments)
            return real(path, *arguments, **options)

        return call

    def _holds(self, path, options):
        fd = path if isinstance(path, int) else options.get("dir_fd", options.get("src_dir_fd"))
        place = os.fspath(path) if fd is None else os.readlink(f"/proc/self/fd/{fd}")
        return f"{place}/".startswith(f"{self._folder}/")

    def _interfere(self, name, arguments):
        flags = arguments[0] if name == "open" else 0
        writes = name in ("mkdir", "unlink", "rename") or flags & (os.O_CREAT | os.O_WRONLY)
        if self.state == "slow" and name == "fsync":
            self._waited_s += FSYNC_S
        elif self.state == "full" and name == "fsync":
            _fail(errno.ENOSPC)
        elif self.state in ("read-only", "late") and writes:
            _fail(errno.EROFS)
        elif self.state == "late":
            _fail(errno.ENOENT)

    def worker(self, name):
        """For `Rig.make_worker`. A job does its work at once, and ends after its syncs."""
        return _StateWorker(self) if name == "state" else InlineWorker(name)

    def take_wait_s(self):
        waited_s, self._waited_s = self._waited_s, 0.0
        return waited_s


def _fail(code):
    raise OSError(code, os.strerror(code))


class _StateWorker(InlineWorker):
    def __init__(self, disk):
        super().__init__("state")
        self._disk = disk

    def submit(self, job, done):
        def end(result):
            if wait_s := self._disk.take_wait_s():
                asyncio.get_running_loop().call_later(wait_s, done, result)
            else:
                done(result)

        super().submit(job, end)
