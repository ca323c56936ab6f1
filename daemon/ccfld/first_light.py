"""Put the saved brightness on DS3881s that have just powered up or were left off.

It runs before the daemon's slow imports, and is only a head start. Whatever it skips, or fails to
do, the daemon does a moment later.
"""

import os
from collections.abc import Callable
from contextlib import closing, suppress

from ccfld.chips import registers as r
from ccfld.chips.encoding import differences
from ccfld.chips.parts import DS3881
from ccfld.drivers.identity import WrongDeviceError, claim_shadow, identify, read_confirmed
from ccfld.hardware.ports import BusRef, Device, LineRef, OutputLine
from ccfld.names import HOLDS_NAME
from ccfld.state import cache
from ccfld.state.cache import Entry

OpenDevice = Callable[[BusRef, int], Device]
OpenOutput = Callable[[LineRef], OutputLine]

_SETTINGS = range(r.SSP1, r.LCOC + 1)


def kernel_has_blanked(backlight: str) -> bool:
    with suppress(OSError), open(f"/sys/class/backlight/{backlight}/bl_power", "rb") as file:
        return file.read().strip() != b"0"
    return False


def restore(
    config_path: str,
    state_dir: str,
    open_device: OpenDevice,
    open_output: OpenOutput,
    boot: str,
    runtime_dir: str | None = None,
    is_blanked: Callable[[str], bool] = kernel_has_blanked,
) -> None:
    if _is_kept_dark(runtime_dir or state_dir, boot) or (cached := cache.read(state_dir)) is None:
        return
    try:
        with open(config_path, "rb") as file:
            source = file.read(len(cached.source) + 1)
    except OSError:
        return
    saved = cached.first_light if cached.fits(source) else ()
    entries = [entry for entry in saved if not (entry.backlight and is_blanked(entry.backlight))]
    # Every chip comes before any line, since opening one takes a slow import.
    unready = {entry.enable_line for entry in entries if not _restore(entry, open_device)}
    for ref in dict.fromkeys(entry.enable_line for entry in entries):
        if ref and ref not in unready:
            with suppress(OSError), closing(open_output(ref)) as line:
                if not line.is_active():
                    line.set(True)
                    for entry in entries:  # PDN may have held them in reset
                        if entry.enable_line == ref:
                            _restore(entry, open_device)


def _is_kept_dark(folder: str, boot: str) -> bool:
    """Whether a daemon of this boot left a lamp off, blanked or locked out, to stay so.

    The cache cannot tell, since the state folder may have refused it.
    """
    if not os.path.exists(os.path.join(folder, HOLDS_NAME)):
        return False  # as at every boot, which is spared the import
    from ccfld.state.format import HOLDS_FILE, join, read_holds

    try:
        document = read_holds(folder, boot)
    except (OSError, ValueError):
        return False
    if not document:
        return False
    state = join({HOLDS_FILE: document})
    if any(each.lock for each in state.controllers.values()):
        return True
    return any(
        not each.power or any(hold.blank for hold in each.holds) for each in state.displays.values()
    )


def _write(device: Device, register: int, code: int) -> None:
    """A wrong bit could dazzle until the daemon has started, so a spoilt write is repeated."""
    device.write(register, code)
    if read_confirmed(device, register) != code:
        device.write(register, code)


def _restore(entry: Entry, open_device: OpenDevice) -> bool:
    """Say whether we may light its lamp: it has its settings, and is not locked out."""
    if entry.locked_out:
        return False  # setting SEEB would hide the power-up that ends its lock-out
    with suppress(OSError, WrongDeviceError), closing(open_device(*entry[:2])) as device:
        codes = identify(device, DS3881.name, entry.trust_identity, _SETTINGS)
        # Stored power-down or overdrive must stay in sight of the daemon, and setting SEEB would
        # hide that they are in the EEPROM.
        if codes[r.CR2] & r.PDNE or codes[r.LCOC] & r.LCOE:
            return False
        may_light = not differences(DS3881, entry.settings, codes)
        if not codes[r.BLC] & r.SEEB:
            if claim_shadow(device, codes[r.BLC] & r.CH1D | entry.current):
                _write(device, r.BPWM, entry.burst)
        elif codes[r.BLC] & r.CH1D and may_light:
            _write(device, r.BPWM, entry.burst)
            _write(device, r.BLC, r.SEEB | entry.current)
        return may_light
    return False
