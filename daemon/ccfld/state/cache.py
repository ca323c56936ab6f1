"""The start-up cache: the validated configuration, and what first light is to write.

It is a checksum and a line of JSON. First light reads it, so this imports nothing slow.
"""

import json
import os
from binascii import crc32
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import ccfld
from ccfld.hardware.ports import BusRef, LineRef
from ccfld.record import Record, from_data, to_data
from ccfld.state import reading

# ccfld 0.1 keeps a cache of its own under this name. Each version ignores and replaces the other's,
# so that neither finds one with stale levels after an update or a rollback.
FILE_NAME = "first-light"
MAX_BYTES = 4 << 20  # it holds the configuration twice

_SOURCE_ENCODING = "latin-1"  # which has a character for every byte
_DESCRIBING_PACKAGES = ("chips", "config")


class Entry(NamedTuple):
    """What first light writes to one controller."""

    bus: BusRef
    address: int
    current: int
    burst: int
    settings: dict[str, Any]  # which it must hold before its lamp is switched on
    trust_identity: bool
    locked_out: bool
    enable_line: LineRef | None
    backlight: str | None = None  # while the kernel has it blanked, the lamp stays off


class Cache(Record):
    program: str
    source: str
    description: Any  # a `Config` as data, since its classes are too slow for first light
    first_light: tuple[Entry, ...]

    def fits(self, source: bytes) -> bool:
        """Whether this very program made it, from a file of these bytes."""
        return self.source == source.decode(_SOURCE_ENCODING) and self.program == _program()


def encode(source: bytes, description: Record, first_light: tuple[Entry, ...]) -> bytes:
    content = Cache(
        program=_program(),
        source=source.decode(_SOURCE_ENCODING),
        description=to_data(description, defaults=False),
        first_light=first_light,
    )
    body = json.dumps(to_data(content)).encode()
    return b"%08x %b" % (crc32(body), body)


def read(state_dir: str | os.PathLike[str]) -> Cache | None:
    """None if it is missing, damaged or in another format. It may still be stale."""
    with suppress(OSError, ValueError, RecursionError):
        text = reading.read(os.path.join(state_dir, FILE_NAME), limit=MAX_BYTES)
        checksum, _, body = text.partition(b" ")
        if int(checksum, 16) == crc32(body):
            content: Cache = from_data(Cache, json.loads(body))
            return content
    return None


@cache
def _program() -> str:
    """The version, and a checksum of the code that describes a board, which a patch may change."""
    checksum = 0
    for package in _DESCRIBING_PACKAGES:
        folder = os.path.join(ccfld.__path__[0], package)
        for name in sorted(os.listdir(folder)):
            if name.endswith((".py", ".pyc")):
                with suppress(OSError), open(os.path.join(folder, name), "rb") as file:
                    checksum = crc32(file.read(), checksum)
    return f"{ccfld.__version__} {checksum:08x}"
