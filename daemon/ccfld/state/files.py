"""Files in the state folder, which must survive a power cut at any moment."""

import fcntl
import os
from contextlib import suppress
from pathlib import Path

from ccfld.errors import CcfldError


class StateDirBusyError(CcfldError):
    """Another process works in this state folder."""


def write_atomically(path: Path, data: bytes) -> None:
    """Leave either the old content or the new, and return once the new is on the disk."""
    # Not a Path, which would intern the name anew at each save until Python's table had doubled.
    scratch = os.path.join(path.parent, f".{path.name}.new")
    try:
        with open(scratch, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, path)
    except OSError:
        with suppress(FileNotFoundError):
            os.unlink(scratch)
        raise
    folder = os.open(path.parent, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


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
    try:
        fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(folder)
        raise StateDirBusyError(
            f"{path}: another ccfld is already running with this state folder; "
            "stop it, or give another --state-dir"
        ) from None
    except OSError:
        pass  # a file system without locks; the chips have a lock of their own
    return folder
