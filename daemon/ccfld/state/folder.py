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
from math import inf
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
)
from ccfld.state.reading import read

log = logging.getLogger(__name__)

_FILES = STATE_FILE, FACTS_FILE  # in the order of writing, with what matters most first
# While this empty file is there, the lamps may be warmer than the folder says.
_UNSAVED_NAME = "unsaved"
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
    complete: bool  # the last save that was begun has ended well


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
        self._wall_offset_s = clock.wall() - clock.uptime()  # the greatest of this boot
        self._outdated = False
        self._unwritten: tuple[str, ...] = ()

    def load(self) -> tuple[dict[File, Document], bool]:
        """Read the folder at the start. Also say whether it is complete, as in `News`."""
        complete = True
        with suppress(OSError), self._open() as folder:
            self._known, complete = self._look(folder).documents, _is_complete(folder)
        self._inherited = join(self._known)
        return dict(self._known), complete

    def is_writable(self) -> bool:
        """A full disk passes for writable."""
        path = self.path.absolute()
        return os.access(next(p for p in (path, *path.parents) if os.path.exists(p)), os.W_OK)

    @property
    def unwritten(self) -> tuple[str, ...]:
        """The files that the save in progress has yet to write. Any thread may ask."""
        return self._unwritten

    def outdate(self) -> None:
        """From any thread, end the save in progress at its next file, with `InterruptedError`."""
        self._outdated = True

    def has_changed(self) -> bool:
        """Whether the path leads to another folder or state than at the last load or save."""
        return _appearance(self.path) != self._looked_like

    def save(self, state: State, cached: bytes) -> News | None:
        """If the folder holds state that is new to us, return that instead. Raises OSError."""
        self._outdated, self._unwritten = False, tuple(file.copies[0] for file in _FILES)
        with self._open(create=True) as folder:
            if self._lock:
                self._lock.move_to(folder)
            found = self._look(folder)
            if found.failures:
                raise found.failures[-1]
            if news := self._news_in(found.documents, _is_complete(folder)):
                return news
            stamp = self._stamp()
            self._first_stamp = self._first_stamp or stamp
            if any(display.heat for display in state.displays.values()):
                # An empty file fits even on a full disk.
                os.close(os.open(_UNSAVED_NAME, os.O_CREAT | os.O_NONBLOCK, 0o666, dir_fd=folder))
            self._write(folder, state, stamp, found)
            with suppress(OSError, ValueError):
                if read(cache.FILE_NAME, folder, cache.MAX_BYTES) == cached:
                    return None
            self._replace(folder, cache.FILE_NAME, cached)
        return None

    def _stamp(self) -> Stamp:
        """The next boot may begin with any setting that the wall clock has had in this one.

        The stamp goes by the latest of them, so that no step can pass for time spent switched off.
        """
        boot, uptime_s = self._clock.boot(), self._clock.uptime()
        last = from_data(Stamp, self._known.get(STATE_FILE, {}))
        earlier_s = last.wall_s - last.uptime_s if last.boot == boot else -inf
        self._wall_offset_s = max(self._wall_offset_s, earlier_s, self._clock.wall() - uptime_s)
        return Stamp(boot=boot, uptime_s=uptime_s, wall_s=uptime_s + self._wall_offset_s)

    def _news_in(self, documents: dict[File, Document], complete: bool) -> News | None:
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
        return None if disk == base else News(base, disk, complete)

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

    def _write(self, folder: int, state: State, stamp: Stamp, found: _Found) -> None:
        """A stop may not wait for a slow disk, so the second copies come after all else."""
        spares: dict[str, bytes] = {}
        for file, header in zip(_FILES, (stamp, Record()), strict=True):
            if not (names := [name for name in file.copies if name in found.texts]):
                raise OSError(errno.EEXIST, "its files could not be set aside")
            document = file.compose(state, header, self._known.get(file, {}))
            text = json.dumps(document, indent=1).encode()
            self._tried[file] = text, document
            if found.texts[names[0]] != text:
                self._replace(folder, names[0], text)
            self._known[file], self._unwritten = document, self._unwritten[1:]
            spares |= {name: text for name in names[1:] if found.texts[name] != text}
        with suppress(FileNotFoundError):
            os.unlink(_UNSAVED_NAME, dir_fd=folder)
        for name, text in spares.items():
            self._replace(folder, name, text)

    def _replace(self, folder: int, name: str, text: bytes) -> None:
        if self._outdated:
            raise InterruptedError
        write_atomically(name, text, folder)


def _is_complete(folder: int) -> bool:
    return not os.access(_UNSAVED_NAME, os.F_OK, dir_fd=folder)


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
