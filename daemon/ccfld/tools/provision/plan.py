"""Which bytes a chip needs, and in which order. Pure."""

from dataclasses import dataclass
from functools import cached_property

from ccfld.chips import registers as r
from ccfld.chips.encoding import Codes, Difference, decode, differences, encode
from ccfld.chips.parts import RESERVED, Part, Value
from ccfld.config.controller import Controller
from ccfld.config.models import Display
from ccfld.config.settings import chip_settings, full_settings
from ccfld.config.warnings import chip_warnings
from ccfld.tools.provision.readout import Readout, location_of
from ccfld.tools.provision.records import Record
from ccfld.tools.provision.request import Request

_TIMER = "overdrive_timer_units"


@dataclass(frozen=True)
class Plan:
    controller: Controller
    readout: Readout
    wanted: dict[int, int]  # F0-FF
    unseen: frozenset[int]  # written whatever they read, as they may read from a shadow
    source: Record | None  # when restoring
    warnings: tuple[str, ...]  # about the chip as it will be

    @cached_property
    def steps(self) -> list[tuple[int, int]]:
        """The writes, as (register, code).

        A corrupted byte goes first, so that no series of cuts leaves two. The roles in CR1 change
        only once the rest is right. CR2 goes last: it locks user memory, and a stored PDNE in it
        keeps a half-written chip dark.
        """
        part, found, wanted = self.controller.part, self.readout.found, self.wanted
        due = {n for n in r.EEPROM if found[n] != wanted[n] or n in self.unseen}
        middle = sorted({*r.EEPROM} - {*part.user_memory, r.CR1, r.CR2})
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
    kept = _kept(part, readout)
    settings = (full_settings if request.reset_unstated else chip_settings)(display, index)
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
    settings |= {field.key: field.safe for field in part.fields if field.safe is not None}
    if _TIMER in settings:  # it may be the board's only limit on overdrive by the LCO pin
        settings[_TIMER] = max(int(settings[_TIMER]), int(decode(part, kept)[_TIMER]))
    wanted = kept | encode(part, settings, kept) | user
    if controller.chip in request.confirmed_parts:
        wanted = {n: part.mend_reserved_bits(n, code) for n, code in wanted.items()}

    unseen = set(readout.unfinished.unseen if readout.unfinished else ())
    if readout.may_hide_eeprom:
        unseen |= {*part.factory, *user}
    unseen &= {*part.factory, *user}
    warnings = tuple(map(str, chip_warnings(display, index, decode(part, wanted))))
    return Plan(controller, readout, wanted, frozenset(unseen), source, warnings)


def _kept(part: Part, readout: Readout) -> dict[int, int]:
    """What the chip is to hold wherever nothing else is asked for."""
    kept = readout.before
    if earlier := readout.unfinished:
        # Under a shadow, garbage that the cut left could pass for the board maker's setting.
        kept |= {n: earlier.wanted[n] for n in earlier.unseen if n in part.factory}
    held = decode(part, kept)
    if readout.may_hide_eeprom and held.get("frequency_step") and not held["spread_percent"]:
        kept[r.EMIC] &= ~(r.STEPE | r.FS)  # the daemon's, for the station of the moment
    return kept


def takes_user_memory(controller: Controller, request: Request) -> bool:
    return not request.user_memory_on or controller.name in request.user_memory_on


def show_user_memory(data: bytes) -> str:
    text = data.rstrip(b"\0").decode("latin-1")
    words = f' ("{text}")' if text and text.isascii() and text.isprintable() else ""
    return data.hex(" ").upper() + words
