"""The state folder, which may be missing, read-only, full, or mounted over at any moment.

Each save opens the folder by its path, reads what is there and writes through the same descriptor.
So a file is replaced only if it has been read. Everything here blocks.
"""

import errno
import json
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from ccfld.hardware.ports import Clock
from ccfld.model.saved import merge_entry
from ccfld.record import Record, from_data
from ccfld.state import cache
from ccfld.state.files import FolderLock, write_atomically
from ccfld.state.format import (
    FACTS_FILE,
    NOTHING,
    STATE_FILE,
    Document,
    File,
    NewerError,
    Stamp,
    State,
    join,
    read,
)

log = logging.getLogger(__name__)

_FILES = FACTS_FILE, STATE_FILE  # in the order of writing, so that no fact lags behind the state
# Any other failure to read is none of the file's fault, and may pass.
_DAMAGE = {errno.EIO, errno.EISDIR, errno.ELOOP, errno.EBADMSG, errno.EUCLEAN}


def read_state(path: str | Path) -> State:
    """What is saved there, as far as it can be read. Nothing is changed."""
    documents: dict[File, Document] = {}
    for file in _FILES:
        for name in reversed(file.copies):
            with suppress(OSError, ValueError):
                documents[file] = file.parse(read(os.path.join(path, name)))
    return join(documents)


class News(NamedTuple):
    """The folder holds `disk`, of which the daemon has already taken in `base`."""

    base: State
    disk: State
    writable: bool


class _Found(NamedTuple):
    documents: dict[File, Document]  # each from its first good copy
    texts: dict[str, bytes]  # of each copy that may be replaced, empty if it is missing
    failures: list[OSError]


class StateFolder:
    def __init__(self, path: Path, lock: FolderLock | None, clock: Clock) -> None:
        self.path = path
        self._lock = lock
        self._clock = clock
        self._first_stamp: Stamp | None = None  # of our first write
        self._known: dict[File, Document] = {}  # as last read or written
        self._tried: dict[File, tuple[bytes, Document]] = {}  # a write that fails may yet land
        self._inherited = NOTHING  # all that has been taken in of what other daemons saved
        self._looked_like: object = None
        self._left: set[str] = set()  # the bad files that the log has told of

    def load(self, more: dict[File, Document]) -> News:
        """Read the folder at the start, when all is news. `more` are files from elsewhere."""
        with suppress(OSError), self._open() as folder:
            self._known = self._look(folder).documents
        self._inherited = join(self._known)
        return News(NOTHING, join(self._known | more), self._is_writable())

    def has_changed(self) -> bool:
        """Whether the path leads to another folder or state than at the last load or save."""
        return _appearance(self.path) != self._looked_like

    def save(self, state: State, cached: bytes) -> News | None:
        """If the folder holds state that is new to us, return that instead. Raises OSError."""
        with self._open(create=True) as folder:
            if self._lock:
                self._lock.move_to(folder)
            found = self._look(folder)
            if found.failures:
                raise found.failures[-1]
            if news := self._news_in(found.documents):
                return news
            stamp = self._stamp()
            self._first_stamp = self._first_stamp or stamp
            for file, header in zip(_FILES, (Record(), stamp), strict=True):
                document = file.compose(state, header, self._known.get(file, {}))
                self._write(folder, file, document, found)
            with suppress(OSError):
                if read(cache.FILE_NAME, folder) == cached:
                    return None
            write_atomically(cache.FILE_NAME, cached, folder)
        return None

    def _stamp(self) -> Stamp:
        clock = self._clock
        return Stamp(boot=clock.boot(), uptime_s=clock.uptime(), wall_s=clock.wall())

    def _news_in(self, documents: dict[File, Document]) -> News | None:
        """The stamp tells who wrote the state, and so what it has in common with ours."""
        known, first = self._known, self._first_stamp
        for file, (_, tried) in self._tried.items():
            if documents.get(file) == tried:
                known[file] = tried
        if known | documents == known:
            return None
        stated = documents.get(STATE_FILE) or known.get(STATE_FILE, {})
        stamp = from_data(Stamp, stated)
        if stamp == from_data(Stamp, known.get(STATE_FILE, {})):  # what we knew has been edited
            base, self._known = join(known), known | documents
        elif first and stamp.boot == first.boot and stamp.uptime_s >= first.uptime_s:
            return None  # an earlier save of our own has come back
        else:
            base, self._known = self._inherited, documents
            self._inherited = _inherit(base, join(documents))
        disk = join(self._known)
        return None if disk == base else News(base, disk, self._is_writable())

    def _is_writable(self) -> bool:
        path = self.path.absolute()
        return os.access(next(p for p in (path, *path.parents) if os.path.exists(p)), os.W_OK)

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

    def _look(self, folder: int) -> _Found:
        found = _Found({}, {}, [])
        for file in _FILES:
            parsed = dict([self._tried[file]] if file in self._tried else [])  # by their texts
            for name in reversed(file.copies):  # so that the first has the last word
                try:
                    text = read(name, folder)
                    found.documents[file] = parsed[text] = parsed.get(text) or file.parse(text)
                    found.texts[name] = text
                except FileNotFoundError:
                    found.texts[name] = b""
                except (OSError, ValueError) as error:
                    if isinstance(error, OSError) and error.errno not in _DAMAGE:
                        found.failures.append(error)
                    elif self._set_aside(folder, name, error):
                        found.texts[name] = b""
        return found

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

    def _write(self, folder: int, file: File, document: Document, found: _Found) -> None:
        if found.texts.keys().isdisjoint(file.copies):
            raise OSError(errno.EEXIST, "its files could not be set aside")
        text = json.dumps(document, indent=1).encode()
        self._tried[file] = text, document
        for name in file.copies:
            if found.texts.get(name, text) != text:
                write_atomically(name, text, folder)
        self._known[file] = document


def _inherit(base: State, disk: State) -> State:
    """Merging `base` into itself keeps the higher of each counter, so that none is added twice."""

    def merged(old: Any, new: Any) -> Any:
        return {**old} | {
            name: merge_entry(old[name], old[name], entry) if name in old else entry
            for name, entry in new.items()
        }

    displays = merged(base.displays, disk.displays)
    return disk._replace(displays=displays, controllers=merged(base.controllers, disk.controllers))


def _appearance(path: str | Path, folder: int | None = None) -> object:
    """What a mount, a change of owner or another writer would alter."""
    marks: list[object] = []
    with suppress(OSError):
        found = os.stat(path, dir_fd=folder)
        marks += found.st_dev, found.st_ino, found.st_uid, found.st_gid, found.st_mode
        found = os.stat(os.path.join(path, STATE_FILE.copies[0]), dir_fd=folder)
        marks += found.st_ino, found.st_size, found.st_ctime_ns
    return marks
