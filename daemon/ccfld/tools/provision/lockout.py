"""Find the lamps that are locked out. Holding a lamp off ends that, and it is then struck again."""

from contextlib import closing, suppress

from ccfld.chips import registers as r
from ccfld.config.models import Display
from ccfld.hardware.ports import Device, LineRef, Platform
from ccfld.state.format import State
from ccfld.tools.provision.pdn import pdn_of
from ccfld.tools.provision.plan import Plan


def releasable_pdn(display: Display, state: State) -> LineRef | None:
    """PDN, unless releasing it might strike a lamp that the daemon has locked out."""
    saved = state.controllers
    locked = any(saved[c.name].lock for c in display.controller if c.name in saved)
    return None if locked else pdn_of(display)


def known_lockout(platform: Platform, plan: Plan, state: State) -> str | None:
    """What shows that this lamp is locked out, in the daemon's state or on its FAULT line."""
    controller = plan.controller
    if (saved := state.controllers.get(controller.name)) and saved.lock:
        # It lasts until the chip's next power-up, for which a part with no shadow shows no sign.
        same_boot = state.stamp.boot == platform.clock.boot()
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
