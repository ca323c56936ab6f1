"""What the operator must confirm or mend before a plan may run. Pure."""

from collections.abc import Iterator

from ccfld.chips import registers as r
from ccfld.chips.encoding import decode
from ccfld.chips.parts import PARTS, Part
from ccfld.tools.provision.plan import Plan, show_user_memory
from ccfld.tools.provision.request import Request


def objections(plan: Plan, request: Request) -> Iterator[str]:
    controller = plan.controller
    inverted = plan.after("gate_inversion")
    if inverted != plan.before("gate_inversion"):
        word = str(inverted).lower()
        danger = f"gate inversion would become {word}, and the wrong one destroys the MOSFETs"
        if controller.gate_inversion != inverted:
            yield f"{danger}; if the board takes it, configure gate_inversion = {word}"
        elif not request.confirm_gate_inversion:
            yield (
                f"{danger}; check the gate drivers, cut the inverter's supply (the enable line is "
                "no protection), then give --confirm-gate-inversion"
            )
    if controller.chip not in request.confirmed_parts and (risk := _risk_if_mistaken(plan)):
        yield f"{risk}; read the chip's marking, then give --confirm-part {controller.chip}"
    if plan.readout.shadow and plan.before("overdrive") and not plan.readout.unfinished:
        yield (
            "a daemon left it in overdrive, with a timer that hides the stored one; "
            "run `ccfld --end-overdrive`, or power-cycle the board"
        )
    if _is_another_unit(plan) and not request.overwrite_serial:
        held = show_user_memory(plan.user_memory(plan.readout.found))
        yield (
            f"its user memory holds {held}, which the backup does not know, "
            "so this may be another unit; if not, give --overwrite-serial"
        )


def _risk_if_mistaken(plan: Plan) -> str | None:
    """No part has an ID register, so the writes must be harmless to any that it may really be."""
    part, before = plan.controller.part, plan.readout.before
    user = {register for register, _ in plan.steps if register in part.user_memory}
    for other in (other for other in PARTS.values() if other is not part):
        if shared := sorted(user & other.factory.keys()):
            listed = ", ".join(f"{register:02X}h" for register in shared)
            return f"on a {other.name}, {listed} would be settings and not user memory"
        if part.has_shadow or other.has_shadow or not plan.steps:
            continue  # SEEB and BLC tell these apart
        if any(other.breaks_reserved_bits(*pair) for pair in before.items()):
            continue
        if _is_as_shipped(other, before) and not _is_as_shipped(part, before):
            return f"it holds a {other.name}'s factory settings, and not a {part.name}'s"
        if harm := _harm_to(other, plan):
            return f"it may be a {other.name}, on which these bytes would {harm}"
    return None


def _is_as_shipped(part: Part, codes: dict[int, int]) -> bool:
    return part.factory.items() <= codes.items()


def _harm_to(other: Part, plan: Plan) -> str | None:
    for register, code in plan.steps:
        if other.breaks_reserved_bits(register, code):
            return f"break the reserved bits of {register:02X}h"
    before, after = decode(other, plan.readout.before), decode(other, plan.wanted)
    unmeant = [key for key, value in after.items() if value not in (before[key], plan.after(key))]
    return f"change {', '.join(unmeant)}" if unmeant else None


def _is_another_unit(plan: Plan) -> bool:
    if plan.source is None:
        return False
    earlier = plan.readout.unfinished
    if earlier and earlier.wanted == plan.wanted:
        return False  # this same restore was cut short
    known = plan.source.found, plan.source.wanted, dict.fromkeys(r.EEPROM, 0)
    return plan.user_memory(plan.readout.found) not in map(plan.user_memory, known)
