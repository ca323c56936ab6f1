"""Which bytes a chip needs, in which order, and what stands in the way. Pure."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from ccfld.chips import registers as r
from ccfld.chips.encoding import Codes, Difference, decode, differences, encode
from ccfld.chips.parts import PARTS, RESERVED, Value, parts_where
from ccfld.config.controller import Controller
from ccfld.config.models import Display
from ccfld.config.settings import full_settings
from ccfld.provision.readout import Readout, location_of
from ccfld.provision.records import Record
from ccfld.provision.request import Request


@dataclass(frozen=True)
class Plan:
    controller: Controller
    readout: Readout
    wanted: dict[int, int]  # F0-FF
    unseen: frozenset[int]  # written whatever they read, as they may read from a shadow
    source: Record | None  # when restoring

    @cached_property
    def steps(self) -> list[tuple[int, int]]:
        """The writes, as (register, code).

        A corrupted byte goes first, so that no series of cuts leaves two. The roles in CR1 change
        only once the rest is right. CR2 goes last: it locks user memory, and a stored PDNE in it
        keeps a half-written chip dark.
        """
        part, found, wanted = self.controller.part, self.readout.found, self.wanted
        due = {n for n in r.EEPROM if found[n] != wanted[n] or n in self.unseen}
        middle = sorted(part.factory.keys() - {r.CR1, r.CR2})
        order = dict.fromkeys((*self.readout.corrupted, part.most_urgent, *middle, r.CR1))
        steps = [(n, wanted[n]) for n in order if n in due]
        if user := [(n, wanted[n]) for n in part.user_memory if n in due]:
            return [*steps, (r.CR2, wanted[r.CR2] | r.UMWP), *user, (r.CR2, wanted[r.CR2])]
        if r.CR2 in due and r.CR2 not in order:
            steps.append((r.CR2, wanted[r.CR2]))
        return steps

    @property
    def differences(self) -> list[Difference]:
        part = self.controller.part
        return differences(part, decode(part, self.wanted), self.readout.found)

    def before(self, key: str) -> Value | None:
        return decode(self.controller.part, self.readout.before).get(key)

    def after(self, key: str) -> Value | None:
        return decode(self.controller.part, self.wanted).get(key)

    def user_memory(self, codes: Codes) -> bytes:
        return bytes(codes[register] for register in self.controller.part.user_memory)

    @property
    def becomes_source(self) -> bool:
        roles = "lamp_clock_receiver", "dimming_receiver"
        return any(self.before(role) and not self.after(role) for role in roles)

    def record(self) -> Record:
        chip, bus, address = location_of(self.controller)
        return Record(
            name=self.controller.name,
            chip=chip,
            bus=bus,
            address=address,
            shadow=self.readout.shadow,
            found=self.readout.before,
            wanted=self.wanted,
        )


def make_plan(
    display: Display, index: int, readout: Readout, request: Request, source: Record | None
) -> Plan:
    controller = display.controller[index]
    part = controller.part
    settings = full_settings(display, index)
    user: dict[int, int] = {}
    if source:
        saved = decode(part, source.found)
        settings |= {key: value for key, value in saved.items() if value != RESERVED}
        if source.shadow or saved.get("spread_percent"):
            settings["frequency_step"] = False  # the daemon's doing, or ruled out by the spread
        user = {n: source.found[n] for n in part.user_memory}
    elif request.user_memory is not None and takes_user_memory(controller, request):
        padded = request.user_memory.ljust(len(part.user_memory), b"\0")
        user = dict(zip(part.user_memory, padded, strict=True))
    safe = {field.key: field.safe for field in part.fields if field.safe is not None}
    wanted = readout.before | encode(part, settings | safe, readout.before) | user

    unseen = set(readout.unfinished.unseen if readout.unfinished else ())
    if readout.shadow or readout.powered_down:  # PDNE may clear SEEB and keep the shadow
        unseen |= {*part.factory, *user}
    return Plan(controller, readout, wanted, frozenset(unseen & {*part.factory, *user}), source)


def takes_user_memory(controller: Controller, request: Request) -> bool:
    return not request.user_memory_on or controller.name in request.user_memory_on


def objections(plan: Plan, request: Request) -> Iterator[str]:
    """What the operator must confirm or mend before this plan may run."""
    controller = plan.controller
    inverted = plan.after("gate_inversion")
    if inverted != plan.before("gate_inversion"):
        word = str(inverted).lower()
        danger = f"gate inversion would become {word}, and the wrong one destroys the MOSFETs"
        if controller.gate_inversion != inverted:
            yield f"{danger}; if the board takes it, configure gate_inversion = {word}"
        elif not request.confirm_gate_inversion:
            yield f"{danger}; check the gate drivers, then give --confirm-gate-inversion"
    user = {n for n, _ in plan.steps if n in controller.part.user_memory}
    shared = sorted(n for n in user if any(n in part.factory for part in PARTS.values()))
    if shared and controller.chip not in request.confirmed_parts:
        others = parts_where(lambda part: user & part.factory.keys())
        yield (
            f"on a {others}, {', '.join(f'{n:02X}h' for n in shared)} would be settings and not "
            f"user memory; read the chip's marking, then give --confirm-part {controller.chip}"
        )
    if _is_another_unit(plan) and not request.overwrite_serial:
        held = show_user_memory(plan.user_memory(plan.readout.found))
        yield (
            f"its user memory holds {held}, which the backup does not know, "
            "so this may be another unit; if not, give --overwrite-serial"
        )


def _is_another_unit(plan: Plan) -> bool:
    if plan.source is None:
        return False
    earlier = plan.readout.unfinished
    if earlier and earlier.wanted == plan.wanted:
        return False  # this same restore was cut short
    known = plan.source.found, plan.source.wanted, dict.fromkeys(r.EEPROM, 0)
    return plan.user_memory(plan.readout.found) not in map(plan.user_memory, known)


def show_user_memory(data: bytes) -> str:
    text = data.rstrip(b"\0").decode("latin-1")
    words = f' ("{text}")' if text and text.isascii() and text.isprintable() else ""
    return data.hex(" ").upper() + words
