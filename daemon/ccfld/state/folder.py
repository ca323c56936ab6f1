"""The state folder, which may be missing, read-only, full, or mounted over at any moment.

Each save opens the folder by its path, reads what is there and writes through the same descriptor.
So a file is replaced only if it has been read. Everything here blocks.
"""

import errno
import json
import logging
import os
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from ccfld.state import cache
from ccfld.state.files import FolderLock, write_atomically
from ccfld.state.format import FILES, STATE_FILE, Document, File, NewerError, State, join, split

log = logging.getLogger(__name__)

_MAX_BYTES = 4 << 20
_REMEMBERED_TEXTS = 1000
# Any other failure to read is none of the file's fault, and may pass.
_DAMAGE = {errno.EIO, errno.EISDIR, errno.ELOOP, errno.EBADMSG, errno.EUCLEAN}


def read_state(path: str | Path) -> State:
    """What is saved there, as far as it can be read. Nothing is changed."""
    documents: dict[File, Document] = {}
    for file in FILES:
        for name in reversed(file.copies):
            with suppress(OSError, ValueError):
                documents[file] = file.parse(_read(os.path.join(path, name)))
    return join(documents)


class StateFolder:
    def __init__(self, path: Path, lock: FolderLock | None) -> None:
        self.path = path
        self._lock = lock
        self._loaded: dict[File, Document] = {}
        # Hashes of the texts that we have read or written. A mount may bring a copy of one.
        self._known: deque[int] = deque(maxlen=_REMEMBERED_TEXTS)
        self._untaken = False  # `_loaded` has news that no caller has had
        self._looked_like: object = None
        self._left: set[str] = set()  # the bad files that the log has told of

    def load(self) -> State:
        with suppress(OSError), self._open() as folder:
            self._look(folder)
        self._untaken = False
        return join(self._loaded)

    def has_changed(self) -> bool:
        """Whether the path leads to another folder or state than at the last load or save."""
        return _appearance(self.path) != self._looked_like

    def save(self, state: State, cached: bytes) -> State | None:
        """If the folder holds state that is new to us, return that instead. Raises OSError."""
        with self._open(create=True) as folder:
            if self._lock:
                self._lock.move_to(folder)
            on_disk = self._look(folder)
            if self._untaken:
                self._untaken = False
                return join(self._loaded)
            for file, document in split(state, self._loaded).items():
                text = json.dumps(document, indent=1).encode()
                self._remember(text)
                self._write_copies(folder, file, text, on_disk)
            with suppress(OSError):
                if _read(cache.FILE_NAME, folder) == cached:
                    return None
            write_atomically(cache.FILE_NAME, cached, folder)
        return None

    @contextmanager
    def _open(self, *, create: bool = False) -> Iterator[int]:
        self._looked_like = _appearance(self.path)
        if create:
            self.path.mkdir(parents=True, exist_ok=True)
        folder = os.open(self.path, os.O_RDONLY | os.O_DIRECTORY)
        try:
            yield folder
        finally:
            self._looked_like = _appearance(".", folder)
            os.close(folder)

    def _look(self, folder: int) -> dict[str, bytes]:
        """Load what is new. Return the text of each copy that may be replaced, empty if missing."""
        on_disk, failure = {}, None
        for file in FILES:
            for name in reversed(file.copies):  # so that the first has the last word
                try:
                    on_disk[name] = self._load_copy(folder, file, name)
                except (OSError, ValueError) as error:
                    if isinstance(error, OSError) and error.errno not in _DAMAGE:
                        failure = error
                    elif self._set_aside(folder, name, error):
                        on_disk[name] = b""
        if failure:
            raise failure
        return on_disk

    def _load_copy(self, folder: int, file: File, name: str) -> bytes:
        try:
            text = _read(name, folder)
        except FileNotFoundError:
            return b""
        if hash(text) not in self._known:
            self._loaded[file], self._untaken = file.parse(text), True
        self._remember(text)
        return text

    def _remember(self, text: bytes) -> None:
        with suppress(ValueError):
            self._known.remove(hash(text))
        self._known.append(hash(text))

    def _set_aside(self, folder: int, name: str, error: Exception) -> bool:
        label, reason = "damaged", "it is damaged"
        if isinstance(error, NewerError):
            label, reason = "newer", str(error)
        elif isinstance(error, OSError):
            reason = f"it cannot be read: {error.strerror}"
        taken = os.listdir(folder)
        aside = next(a for n in count(1) if (a := f"{name}.{label}-{n}") not in taken)
        try:
            os.rename(name, aside, src_dir_fd=folder, dst_dir_fd=folder)
        except OSError as failure:
            if name not in self._left:
                log.warning(
                    "%s: %s; left as it is (%s)", self.path / name, reason, failure.strerror
                )
            self._left.add(name)
            return False
        log.warning("%s: %s; set aside as %s", self.path / name, reason, aside)
        return True

    @staticmethod
    def _write_copies(folder: int, file: File, text: bytes, on_disk: dict[str, bytes]) -> None:
        if on_disk.keys().isdisjoint(file.copies):
            raise OSError(errno.EEXIST, "its files could not be set aside")
        for name in file.copies:
            if on_disk.get(name, text) != text:
                write_atomically(name, text, folder)


def _read(name: str, folder: int | None = None) -> bytes:
    # A pipe of that name must not hang us.
    with open(name, "rb", opener=lambda n, f: os.open(n, f | os.O_NONBLOCK, dir_fd=folder)) as file:
        return file.read(_MAX_BYTES) or b""


def _appearance(path: str | Path, folder: int | None = None) -> object:
    """What a mount, a change of owner or another writer would alter."""
    marks: list[object] = []
    with suppress(OSError):
        found = os.stat(path, dir_fd=folder)
        marks += found.st_dev, found.st_ino, found.st_uid, found.st_gid, found.st_mode
        found = os.stat(os.path.join(path, STATE_FILE.copies[0]), dir_fd=folder)
        marks += found.st_ino, found.st_size, found.st_ctime_ns
    return marks
