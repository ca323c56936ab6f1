"""Put the saved brightness on freshly powered DS3881s, before the daemon's slow imports.

This is only a head start. Whatever it skips, or fails to do, the daemon does a moment later.
"""

from collections.abc import Callable
from contextlib import closing, suppress

from ccfld.chips import registers as r
from ccfld.drivers.identity import WrongDeviceError, claim_shadow, identify
from ccfld.hardware.ports import BusRef, Device
from ccfld.state import cache
from ccfld.state.cache import Entry

OpenDevice = Callable[[BusRef, int], Device]


def restore(config_path: str, state_dir: str, open_device: OpenDevice) -> None:
    if (cached := cache.read(state_dir)) is None:
        return
    with suppress(OSError), open(config_path, "rb") as file:
        if cached.fits(file.read(len(cached.source) + 1)):
            for entry in cached.first_light:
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
