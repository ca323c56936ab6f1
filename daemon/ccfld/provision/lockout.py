"""Find the lamps that are locked out. Holding a lamp off ends that, and it is then struck again."""

import json
from contextlib import closing, suppress
from pathlib import Path
from typing import cast

from ccfld.chips import registers as r
from ccfld.config.files import FileError, read_bytes
from ccfld.config.models import Display
from ccfld.hardware.ports import Device, LineRef, Platform
from ccfld.provision.pdn import pdn_of
from ccfld.provision.plan import Plan
from ccfld.record import from_data
from ccfld.state.format import State


def peek_state(folder: Path) -> State | None:
    """The daemon's last good state. Unlike the daemon, this sets no damaged file aside."""
    for name in "state.json", "state.copy.json":
        with suppress(FileError, ValueError, RecursionError):
            return cast(State, from_data(State, json.loads(read_bytes(folder / name, 4 << 20))))
    return None


def releasable_pdn(display: Display, state: State | None) -> LineRef | None:
    """PDN, unless releasing it might strike a lamp that the daemon has locked out."""
    saved = state.controllers if state else {}
    locked = any(saved[c.name].lock for c in display.controller if c.name in saved)
    return None if locked else pdn_of(display)


def known_lockout(platform: Platform, plan: Plan, state: State | None) -> str | None:
    """What shows that this lamp is locked out, in the daemon's state or on its FAULT line."""
    controller = plan.controller
    if state and (saved := state.controllers.get(controller.name)) and saved.lock:
        # It lasts until the chip's next power-up, for which a part with no shadow shows no sign.
        same_boot = state.boot == platform.clock.boot()
        if plan.readout.may_hide_eeprom if controller.part.has_shadow else same_boot:
            return f"the daemon locked its lamp out for {saved.lock}"
    if controller.fault_ref and plan.before("overcurrent_detection"):
        with (
            suppress(OSError),  # a bench may have no such line
            closing(platform.open_input(controller.fault_ref, lambda: None)) as line,
        ):
            if line.is_active():
                return "its FAULT line is active, perhaps for an overcurrent"
    return None


def latched_lockout(device: Device, plan: Plan) -> str | None:
    """The same by SR1. Reading it clears the cause, so this is only for a run that will write."""
    if not (plan.controller.part.has_shadow and plan.before("overcurrent_detection")):
        return None
    # This is the second of two reads that agree, and FAULT_RT is the bit that outlasts a read.
    if device.read(r.SR1) & r.Status.FAULT_RT:
        return "SR1 shows a lamp fault, perhaps an overcurrent"
    return None
