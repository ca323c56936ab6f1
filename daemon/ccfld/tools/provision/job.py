"""One run over a board: read every chip, pass every guard, then write and verify."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from ccfld.chips import registers as r
from ccfld.config.controller import Controller
from ccfld.config.models import Config, Display
from ccfld.config.values import suggest
from ccfld.drivers.identity import WrongDeviceError
from ccfld.errors import CcfldError
from ccfld.hardware.ports import ClaimedError, Platform
from ccfld.names import chosen_displays
from ccfld.state.folder import read_state
from ccfld.tools.provision import pdn
from ccfld.tools.provision.errors import NoChipError, ProvisionError, RefusedError, WriteError
from ccfld.tools.provision.guards import objections
from ccfld.tools.provision.lamps import LampHold, can_hold_off
from ccfld.tools.provision.lockout import known_lockout, latched_lockout, releasable_pdn
from ccfld.tools.provision.plan import Plan, make_plan, takes_user_memory
from ccfld.tools.provision.readout import describe, location_of, read_out
from ccfld.tools.provision.records import Record, Records, Unfinished
from ccfld.tools.provision.request import Request
from ccfld.tools.provision.retrying import RetryingDevice

_WRITE_TRIES = 3


class _Cascade(NamedTuple):
    name: str
    display: Display
    chips: list[tuple[Plan, RetryingDevice]]

    @property
    def plans(self) -> list[Plan]:
        return [plan for plan, _ in self.chips]

    @property
    def has_writes(self) -> bool:
        return any(plan.steps for plan in self.plans)

    @property
    def is_due(self) -> bool:
        """The lamps of an unfinished run are still to be put back, even with nothing to write."""
        return self.has_writes or any(plan.readout.unfinished for plan in self.plans)


class Job:
    """It claims the chips until it is closed. What it did can be read even after an error."""

    def __init__(self, platform: Platform, config: Config, state_dir: Path, request: Request):
        self.backup: Path | None = None
        self.written: dict[str, int] = {}  # bytes, by controller
        self._platform = platform
        self._config = config
        self._records = Records(state_dir)
        self._daemon_state = read_state(state_dir)
        self._request = request
        self._ports = ExitStack()
        self._cascades: list[_Cascade] = []

    @property
    def plans(self) -> list[Plan]:
        return [plan for cascade in self._cascades for plan in cascade.plans]

    @property
    def _may_strike(self) -> bool:
        return self._request.confirm_strike or self._request.inverter_off

    def close(self) -> None:
        self._ports.close()

    def compare(self) -> None:
        """Read and identify every chip, and plan its writes."""
        unfinished = self._records.unfinished()
        displays = _chosen_displays(self._config, self._request)
        sources = {
            controller.name: _source(controller, self._request)
            for display in displays.values()
            for controller in display.controller
        }
        state = self._daemon_state
        for name, display in displays.items():
            chips = []
            line = pdn.pdn_of(display) if self._may_strike else releasable_pdn(display, state)
            after_pdn = pdn.is_high_after_daemon(self._platform, display, state)
            for index, controller in enumerate(display.controller):
                with _identifying(controller):
                    port = self._platform.open_device(controller.bus, controller.address)
                    device = RetryingDevice(port, self._platform.clock)
                    self._ports.callback(device.close)
                    confirmed = controller.chip in self._request.confirmed_parts
                    read = partial(read_out, device, controller, unfinished, confirmed)
                    found = pdn.read_awake(self._platform, line, read)._replace(after_pdn=after_pdn)
                plan = make_plan(display, index, found, self._request, sources[controller.name])
                chips.append((plan, device))
            self._cascades.append(_Cascade(name, display, chips))

    def objections(self) -> list[str]:
        """Every reason for which `write` would refuse."""
        found = [
            f"{plan.controller.name}: {text}"
            for plan in self.plans
            for text in objections(plan, self._request)
        ]
        for cascade in self._cascades:
            if cascade.has_writes:
                found += (f"{cascade.name}: {text}" for text in self._unsafe(cascade))
            if cascade.is_due and not self._may_strike:
                for plan in cascade.plans:
                    if sign := known_lockout(self._platform, plan, self._daemon_state):
                        found.append(_would_strike(plan, sign))
        return found

    def back_up(self, path: Path | None = None) -> None:
        """Save every chip as it was found, by default as the state folder's next backup."""
        records = [plan.record() for plan in self.plans]
        self.backup = self._records.save_backup(records, self._platform.clock.wall(), path)

    def write(self) -> None:
        due = [cascade for cascade in self._cascades if cascade.is_due]
        if found := self.objections() or list(self._latched_lockouts(due)):
            raise RefusedError("\n".join(found))
        if not due:
            return
        for cascade, hold in zip(due, self._begin(due), strict=True):
            try:
                self._write_cascade(cascade, hold)
                hold.release(written=True)
                self._note(cascade.plans, finished=True)
            except (OSError, CcfldError) as error:
                raise WriteError(
                    f"{error.strerror if isinstance(error, OSError) else error}\n"
                    "the board is part-written and lamps may be left off; run this command again"
                ) from error

    def _latched_lockouts(self, due: list[_Cascade]) -> Iterator[str]:
        for plan, device in () if self._may_strike else (c for d in due for c in d.chips):
            with _identifying(plan.controller):
                if sign := latched_lockout(device, plan):
                    yield _would_strike(plan, sign)

    def _unsafe(self, cascade: _Cascade) -> Iterator[str]:
        display = cascade.display
        if not (self._request.inverter_off or can_hold_off(display, cascade.plans)):
            yield (
                "without an enable_line the lamps cannot be held off; "
                "switch the inverter's supply off, then give --inverter-off"
            )
        if display.temperature_ref is None:
            return
        try:
            with closing(self._platform.open_sensor(display.temperature_ref)) as sensor:
                celsius = sensor.read()
        except OSError as error:
            yield f"the temperature is unknown: {error.strerror}"
            return
        for chip, (low, high) in {c.chip: c.part.programming_c for c in display.controller}.items():
            if not low <= celsius <= high:
                yield (
                    f"the temperature is {celsius:g} °C, and a {chip} is programmed at "
                    f"{low} to {high} °C; let the board {'warm' if celsius < low else 'cool'} first"
                )

    def _begin(self, due: list[_Cascade]) -> list[LampHold]:
        """Save the backup and hold every lamp off, or else leave the board as it was."""
        plans = [plan for cascade in due for plan in cascade.plans]
        if any(cascade.has_writes for cascade in due):
            self.back_up()
        earlier = self._records.unfinished()
        self._note(plans, finished=False)
        holds = []
        try:
            for cascade in due:
                holds.append(LampHold(self._platform, self._ports, cascade.display, cascade.chips))
                holds[-1].take(self._request)
        except (OSError, ProvisionError) as error:
            with suppress(OSError):  # the note then stays, and the next run lights the lamps
                for hold in holds:
                    hold.release(written=False)
                self._records.set_unfinished(earlier)
            if isinstance(error, OSError):
                raise NoChipError(f"the lamps cannot be held off: {error.strerror}") from error
            raise
        return holds

    def _note(self, plans: list[Plan], finished: bool) -> None:
        locations = {location_of(plan.controller) for plan in plans}
        notes = [note for note in self._records.unfinished() if note.location not in locations]
        for plan in () if finished else plans:
            first = plan.readout.unfinished.backup if plan.readout.unfinished else None
            notes.append(
                Unfinished(
                    **dict(plan.record()),
                    writes=tuple(register for register, _ in plan.steps),
                    unseen=tuple(sorted(plan.unseen)),
                    backup=first or (str(self.backup) if self.backup else None),
                )
            )
        self._records.set_unfinished(notes)

    def _write_cascade(self, cascade: _Cascade, hold: LampHold) -> None:
        hold.open_eeprom()
        # Sources leave a wire before another joins it, so that no cut leaves more than there were.
        for plan, device in sorted(cascade.chips, key=lambda chip: chip[0].becomes_source):
            try:
                for register, code in plan.steps:
                    self._write_byte(plan, device, hold, register, code)
                for register in r.EEPROM:  # a write whose address arrived wrong has hit another
                    if device.read(register) != plan.wanted[register]:
                        self._write_byte(plan, device, hold, register, plan.wanted[register])
                for register in r.EEPROM:
                    _verify(plan, register, plan.wanted[register], device.read(register))
            except OSError as error:
                raise WriteError(f"{describe(plan.controller)}: {error.strerror}") from error
        hold.check()

    def _write_byte(
        self, plan: Plan, device: RetryingDevice, hold: LampHold, register: int, code: int
    ) -> None:
        name = plan.controller.name
        for _ in range(_WRITE_TRIES):
            hold.check()
            found, acknowledged = device.write_eeprom(register, code)
            # A shadow can read right although the write never came.
            if acknowledged or (found == code and register not in plan.unseen):
                self.written[name] = self.written.get(name, 0) + 1
                if found == code:  # a byte that arrived wrong is stored, and must not stay
                    hold.after_write(plan, device, register)
                    return
        if acknowledged:
            _verify(plan, register, code, found)
        raise WriteError(
            f"{describe(plan.controller)}: writes to {register:02X}h are not acknowledged; "
            "check the bus, and that it is the configured part"
        )


def _would_strike(plan: Plan, sign: str) -> str:
    return (
        f"{plan.controller.name}: {sign}, and writing would strike the lamp again; repair it and "
        "give --confirm-strike, or switch the inverter's supply off and give --inverter-off"
    )


def _verify(plan: Plan, register: int, code: int, found: int) -> None:
    if found != code:
        raise WriteError(
            f"{describe(plan.controller)}: {register:02X}h reads {found:02X}h, not {code:02X}h; "
            "its supply dipped, its EEPROM is worn out, or it is another part"
        )


@contextmanager
def _identifying(controller: Controller) -> Iterator[None]:
    try:
        yield
    except ClaimedError as error:
        raise RefusedError(f"{controller.name}: {error.strerror}") from error
    except OSError as error:
        raise NoChipError(f"{describe(controller)}: {error.strerror}") from error
    except WrongDeviceError as error:
        raise NoChipError(
            f"{describe(controller)}: wrong device: {error}; check the bus, address and chip"
        ) from error


def _chosen_displays(config: Config, request: Request) -> dict[str, Display]:
    named = chosen_displays(request.displays, config.display)
    for name in named:
        if name not in config.display:
            raise CcfldError(f"there is no display {name}; {suggest(name, config.display)}")
    displays = {name: config.display[name] for name in named or config.display}
    controllers = {c.name: c for display in displays.values() for c in display.controller}
    for name in request.user_memory_on:
        if name not in controllers:
            raise CcfldError(f"there is no controller {name}; {suggest(name, controllers)}")
    size = len(request.user_memory or b"")
    for controller in controllers.values():
        room = len(controller.part.user_memory)
        if size > room and takes_user_memory(controller, request):
            raise CcfldError(
                f"{controller.name}: {size} bytes do not fit the {controller.chip}'s {room} of "
                "user memory; shorten it, or pack two digits into each byte with --serial-hex"
            )
    return displays


def _source(controller: Controller, request: Request) -> Record | None:
    """This controller's record in the backup that is being restored."""
    if request.restore is None:
        return None
    for record in request.restore.controllers:
        if record.location == location_of(controller):
            return record
    held = ", ".join(f"{c.chip} at {c.address:#x} on {c.bus}" for c in request.restore.controllers)
    raise RefusedError(
        f"{describe(controller)}: the backup does not hold this chip, only {held or 'nothing'}; "
        "use this board's backup, or choose with --display"
    )
