"""Files in the state folder, which must survive a power cut at any moment."""

import errno
import fcntl
import os
from contextlib import suppress
from functools import partial
from pathlib import Path

from ccfld.errors import CcfldError


class StateDirBusyError(CcfldError):
    """Another process works in this state folder."""


def write_atomically(
    path: str | Path, data: bytes, folder: int | None = None, *, sync: bool = True
) -> None:
    """Leave either the old content or the new. With `sync`, return once the new is on the disk.

    A relative path starts at the descriptor `folder`, if that is given.
    """
    # These are strings, because a Path interns its names anew at each save, which grows the heap.
    above, name = os.path.split(path)
    parent = os.open(above or ".", os.O_RDONLY | os.O_DIRECTORY, dir_fd=folder)
    scratch = f".{name}.new"
    try:
        with open(scratch, "wb", opener=partial(os.open, mode=0o666, dir_fd=parent)) as file:
            file.write(data)
            file.flush()
            if sync:
                os.fsync(file.fileno())
        os.replace(scratch, name, src_dir_fd=parent, dst_dir_fd=parent)
        if sync:
            os.fsync(parent)
    except OSError:
        with suppress(OSError):
            os.unlink(scratch, dir_fd=parent)
        raise
    finally:
        os.close(parent)


def lock_state_dir(path: Path) -> int:
    """Create the folder and hold it until the returned descriptor is closed."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        folder = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise CcfldError(
            f"{path}: cannot be used as the state folder: {error.strerror}; "
            "give another with --state-dir"
        ) from None
    if not _try_lock(folder):
        os.close(folder)
        raise StateDirBusyError(
            f"{path}: another ccfld is already running with this state folder; "
            "stop it, or give another --state-dir"
        )
    return folder


class FolderLock:
    """The daemon's lock, which follows the path when that comes to lead to another folder."""

    def __init__(self, path: Path) -> None:
        """Raises `StateDirBusyError`. A folder that cannot be opened yet is locked later."""
        self._held: int | None = None
        try:
            self._held = lock_state_dir(path)
        except StateDirBusyError:
            raise
        except CcfldError:
            pass  # the first save tells of it

    def move_to(self, folder: int) -> None:
        """Raises OSError if another process holds that folder."""
        if self._held is None or not os.path.sameopenfile(self._held, folder):
            if not _try_lock(folder):
                raise OSError(errno.EBUSY, "another ccfld or ccflctl is working in it")
            self.close()
            self._held = os.dup(folder)

    def close(self) -> None:
        if (held := self._held) is not None:
            self._held = None
            os.close(held)


def _try_lock(folder: int) -> bool:
    try:
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        pass  # a file system without locks; the chips have a lock of their own
    return True
