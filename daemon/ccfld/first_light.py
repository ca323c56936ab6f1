"""Put the saved brightness on freshly powered DS3881s, before the daemon's slow imports.

The daemon keeps a record beside its state: a checksum and version, a line for each controller, an
empty line, and the configuration that they were worked out from. This is only a head start.
Whatever it skips, or fails to do, the daemon does a moment later.
"""

import os
from binascii import crc32
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from typing import NamedTuple

from ccfld.chips import registers as r
from ccfld.drivers.identity import WrongDeviceError, claim_shadow, identify
from ccfld.hardware.ports import BusRef, Device

RECORD = "first-light"
_VERSION = b"ccfld first light 1"

OpenDevice = Callable[[BusRef, int], Device]


class Entry(NamedTuple):
    bus: BusRef
    address: int
    current: int
    burst: int


def make_record(entries: Iterable[Entry], config: bytes) -> bytes:
    lines = [
        f"{e.address} {e.current} {e.burst} {e.bus.by} {e.bus.value}".encode() for e in entries
    ]
    body = b"\n".join([_VERSION, *lines, b"", config])
    return b"%08x " % crc32(body) + body


def read_record(state_dir: str) -> tuple[list[Entry], bytes] | None:
    """The entries and the configuration, unless the record is missing or damaged."""
    with suppress(OSError, ValueError):
        with open(os.path.join(state_dir, RECORD), "rb") as file:
            checksum, _, body = file.read().partition(b" ")
        head, _, config = body.partition(b"\n\n")
        version, *lines = head.split(b"\n")
        if version == _VERSION and int(checksum, 16) == crc32(body):
            return [_parse(line.decode()) for line in lines], config
    return None


def _parse(line: str) -> Entry:
    address, current, burst, by, value = line.split(" ", 4)
    return Entry(BusRef(by, value), int(address), int(current), int(burst))  # type: ignore[arg-type]


def restore(config_path: str, state_dir: str, open_device: OpenDevice) -> None:
    if (record := read_record(state_dir)) is None:
        return
    entries, config = record
    with suppress(OSError), open(config_path, "rb") as file:
        if file.read(len(config) + 1) == config:
            for entry in entries:
                _restore_one(entry, open_device)


def _restore_one(entry: Entry, open_device: OpenDevice) -> None:
    with suppress(OSError, WrongDeviceError), closing(open_device(*entry[:2])) as device:
        codes = identify(device, "DS3881")
        # With SEEB set it has been driven since power-up. Stored power-down or overdrive must
        # stay in sight of the daemon, and setting SEEB would hide that they are in the EEPROM.
        if codes[r.BLC] & r.SEEB or codes[r.CR2] & r.PDNE or codes[r.LCOC] & r.LCOE:
            return
        if claim_shadow(device, codes[r.BLC] & r.CH1D | entry.current):
            device.write(r.BPWM, entry.burst)
