#!/usr/bin/env python3
"""Gives ccfld a car's night signal, dimmer wheel, reverse gear and ignition from its CAN bus."""

import argparse
import asyncio
import os
import sys
import tomllib
from collections.abc import Callable, Iterator
from contextlib import suppress
from math import inf, pow
from pathlib import Path
from threading import Event
from time import monotonic
from typing import Annotated, Any

import can
import cantools
from dbus_next import BusType, InvalidAddressError, Message, MessageFlag
from dbus_next.aio import MessageBus
from pydantic import BaseModel, Field, ValidationError

NAME = "org.ccfld.Backlight1"
BROKER = "org.freedesktop.DBus", "/org/freedesktop/DBus", "org.freedesktop.DBus"
DISPLAY, PROPERTIES = f"{NAME}.Display", "org.freedesktop.DBus.Properties"
BAD_INPUT = 78  # The unit does not restart after this exit status.

Value = int | str  # A value is a raw number, or its name in the DBC file.
Factor = Annotated[float, Field(ge=0.001, le=100)]
Decisions = dict[str, bool | float]  # A control that has not been heard yet is absent.


class Table(BaseModel, extra="forbid", strict=True):
    pass


class Control(Table):
    signal: str
    only_if: dict[str, Value] = {}
    id_mask: int = Field(0x1FFF_FFFF, gt=0, le=0x1FFF_FFFF)


class Switch(Control):
    on: list[Value] = Field(min_length=1)
    off: list[Value] = Field(min_length=1)


class Reverse(Control):
    on: list[Value] = Field(min_length=1)
    timeout_ms: int = Field(gt=0)
    after_ms: int = Field(350, ge=0)
    linger_ms: int = Field(1500, ge=0)
    level: int = Field(800, gt=0, le=1000)
    night_level: int = Field(400, gt=0, le=1000)


class Span(Table):
    values: list[Value] = Field(min_length=2, max_length=2)
    factors: list[Factor] = Field(min_length=2, max_length=2)


class Wheel(Control):
    spans: list[Span] = Field(min_length=1)


class Config(Table):
    dbc: str
    channel: str
    interface: str = "socketcan"
    displays: list[Annotated[str, Field(pattern=r"^[A-Za-z0-9_]+$")]] = Field(min_length=1)
    night: Switch | None = None
    wheel: Wheel | None = None
    reverse: Reverse | None = None
    ignition: Switch | None = None


class Reader:
    """Finds one control's signal in a frame, and knows what its values mean."""

    def __init__(self, control: Control, database: Any) -> None:
        message_name, _, self.name = control.signal.partition(".")
        message = next((m for m in database.messages if m.name == message_name), None)
        signals = {s.name: s for s in message.signals} if message else {}
        if not message or not signals.keys() >= (needed := {self.name, *control.only_if}):
            names = " or ".join([control.signal, *control.only_if])
            raise ValueError(f"{names} is not in the DBC file; a signal is Message.Signal")
        # Many DBC files have overlapping signals, which would displace ours in the decoder.
        kept = [s for s in message.signals if s.name in needed or s.is_multiplexer]
        self.decoder = cantools.database.Message(0, message.name, message.length, kept)
        self.fd = message.is_fd or message.length > 8
        self.id, self.mask = message.frame_id, control.id_mask
        self.extended = message.is_extended_frame
        self.only_if = {name: raw(signals[name], v) for name, v in control.only_if.items()}
        signal = signals[self.name]
        on, off = ({raw(signal, v) for v in getattr(control, key, [])} for key in ("on", "off"))
        if on & off:
            raise ValueError(f"{control.signal}: {min(on & off)} is both on and off")
        self.switch = dict.fromkeys(on, True) | dict.fromkeys(off, False)
        spans = control.spans if isinstance(control, Wheel) else []
        self.spans = [([raw(signal, v) for v in span.values], span.factors) for span in spans]

    def read(self, frame: can.Message) -> bool | float | None:
        """Returns None for an invalid value. Raises LookupError if the frame lacks the signal."""
        ours = frame.is_extended_id == self.extended and not frame.is_error_frame
        if not ours or (frame.arbitration_id ^ self.id) & self.mask:
            raise LookupError
        try:
            values: Any = self.decoder.decode_simple(
                bytes(frame.data), decode_choices=False, scaling=False, allow_truncated=True
            )
        except cantools.database.DecodeError:  # The frame is another page of a multiplexed message.
            raise LookupError from None
        value: int = values[self.name]
        if any(values[name] != valid for name, valid in self.only_if.items()):
            return None
        for (first, last), (start, end) in self.spans:
            if min(first, last) <= value <= max(first, last):
                # Equal ratios of light look like equal steps.
                return round(start * pow(end / start, (value - first) / (last - first or 1)), 6)
        return self.switch.get(value)


def raw(signal: Any, value: Value) -> int:
    names = signal.choices or {}
    found = [value] if isinstance(value, int) else [n for n in names if str(names[n]) == value]
    if len(found) != 1:
        known = {number: str(name) for number, name in names.items()}
        raise ValueError(f"{signal.name}: {value!r} must name one value of {known}")
    lowest = -(2 ** (signal.length - 1)) if signal.is_signed else 0
    if not lowest <= found[0] < lowest + 2**signal.length:
        raise ValueError(f"{signal.name}: {found[0]} does not fit in its {signal.length} bits")
    return int(found[0])


class Car:
    """Turns frames and time into decisions, and prints each change."""

    def __init__(self, path: Path) -> None:
        self.config = Config.model_validate(tomllib.loads(path.read_text("utf-8-sig")))
        database = cantools.database.load_file(path.parent / self.config.dbc, strict=False)
        self.readers = {k: Reader(v, database) for k, v in self.config if isinstance(v, Control)}
        if not self.readers:
            raise ValueError("there is no [night], [wheel], [reverse] or [ignition]")
        self.decisions: Decisions = {}
        self._facts: Decisions = {}
        self._in_reverse = False  # This is the lever, which the fact follows after a wait.
        self._silent_at = self._settled_at = inf

    def next_change_at(self) -> float:
        return min(self._silent_at, self._settled_at)

    def hear(self, frame: can.Message | None, now: float) -> None:
        while (due := self.next_change_at()) <= now:
            if due == self._silent_at:
                self._shift(False, due)
            else:
                self._settled_at = inf
                self._learn("reverse", self._in_reverse, due)
        if frame is None:
            return
        for control, reader in self.readers.items():
            with suppress(LookupError):
                value = reader.read(frame)
                if control == "reverse":
                    self._shift(bool(value), now)
                elif value is not None:
                    self._learn(control, value, now)

    def _shift(self, in_reverse: bool, now: float) -> None:
        reverse = self.config.reverse
        assert reverse
        self._silent_at = now + reverse.timeout_ms / 1000 if in_reverse else inf
        if in_reverse != self._in_reverse:
            self._settled_at = now + (reverse.after_ms if in_reverse else reverse.linger_ms) / 1000
        self._in_reverse = in_reverse
        if "reverse" not in self._facts:
            self._learn("reverse", False, now)

    def _learn(self, control: str, value: bool | float, now: float) -> None:
        self._facts[control] = value
        decisions = dict(self._facts)
        if decisions.get("reverse"):  # A floor would light a car that is parked in reverse.
            decisions["reverse"] = decisions.get("ignition", True)
        for name, new in decisions.items():
            if new != self.decisions.get(name):
                word = ("off", "on")[new] if isinstance(new, bool) else f"{new:.3g}"
                print(f"{now:.3f} {name} {word}", flush=True)
        self.decisions = decisions


def recorded(log: Path) -> Iterator[can.Message]:
    try:
        with can.LogReader(log) as frames:
            yield from frames
    except Exception as error:  # Each format has errors of its own.
        raise ValueError(f"cannot read this as a whole CAN log: {error}") from None


def replay(car: Car, log: Path) -> None:
    start = None
    for frame in recorded(log):
        start = frame.timestamp if start is None else start
        ours = not isinstance(frame.channel, str) or frame.channel == car.config.channel
        car.hear(frame if ours else None, frame.timestamp - start)
    for control in sorted(car.readers.keys() - car.decisions.keys()):
        print(f"{control}: the log has no valid value on {car.config.channel}", file=sys.stderr)


def listen(car: Car, tell: Callable[[Decisions], object], stop: Event) -> None:
    """A CAN interface that is missing or down counts as silence, so the screen stays as it is."""
    config, readers = car.config, car.readers.values()
    filters: Any = [{"can_id": r.id, "can_mask": r.mask, "extended": r.extended} for r in readers]
    options: Any = {"can_filters": filters, "fd": any(r.fd for r in readers)}
    start, bus, complaint = monotonic(), None, ""
    while not stop.is_set():
        frame, wait = None, max(0, min(1, start + car.next_change_at() - monotonic()))
        try:
            bus = bus or can.Bus(config.channel, config.interface, **options)
            frame, complaint = bus.recv(wait), ""
        except (OSError, can.CanOperationError) as error:
            if complaint != (complaint := f"{config.channel}: {error}"):
                print(complaint, file=sys.stderr)
            if bus:
                bus.shutdown()
            bus = None
            stop.wait(wait)
        before = car.decisions
        car.hear(frame, monotonic() - start)
        if car.decisions != before:
            tell(car.decisions)


class Display:
    """Brings one display to the latest decisions, and skips any that it was too slow for."""

    def __init__(self, name: str, reverse: Reverse | None, bus: MessageBus, address: str) -> None:
        self._name, self._reverse, self._bus, self._address = name, reverse, bus, address
        self._decisions: Decisions = {}
        self._sent: dict[str, object] = {}
        self._errors: dict[str, str | None] = {}
        self._holders: dict[str, MessageBus | None] = {}
        self._changed = asyncio.Event()
        bus.add_message_handler(self._notice)

    def want(self, decisions: Decisions) -> None:
        self._decisions = decisions
        self._changed.set()

    def _notice(self, signal: Message) -> None:
        if (signal.sender, signal.member) == (BROKER[0], "NameOwnerChanged") and signal.body[2]:
            self._sent.clear()  # A new daemon may know nothing of us.
        elif signal.member != "PropertiesChanged" or "Night" not in signal.body[1]:
            return
        self._changed.set()

    async def follow(self) -> None:
        while await self._changed.wait():
            self._changed.clear()
            wanted, floor = self._decisions, None
            # The level is set before a blank ends, so that the screen does not wake too bright.
            if "night" in wanted and self._is_news("SetNight", wanted["night"]):
                await self._call(self._bus, "SetNight", "b", wanted["night"])
            if "wheel" in wanted and self._is_news("SetScale", wanted["wheel"]):
                await self._call(self._bus, "SetScale", "sdu", "wheel", wanted["wheel"], 100)
            if self._reverse and wanted.get("reverse"):
                # The daemon is asked, since night may also come from a wire or a light sensor.
                night = await self._call(self._bus, "Get", "ss", DISPLAY, "Night")
                level = self._reverse.night_level if night and night.value else self._reverse.level
                floor = ("suuu", "reverse", level, 1000, 500) if night else None
            await self._hold("FadeHold", floor)
            blank = None if wanted.get("ignition", True) else ("su", "ignition off", 500)
            await self._hold("Blank", blank)

    def _is_news(self, member: str, request: object) -> bool:
        news = member not in self._sent or self._sent[member] != request
        self._sent[member] = request
        return news

    async def _hold(self, member: str, request: tuple[Any, ...] | None) -> None:
        """Each hold has its own connection, so no crash or lost cookie can leave it standing."""
        if self._is_news(member, request):
            old, new = self._holders.get(member), None
            if request:
                await self._call(new := await connect(self._address), member, *request)
            self._holders[member] = new
            if old:
                old.disconnect()

    async def _call(self, bus: MessageBus, member: str, signature: str, *body: object) -> Any:
        path = f"/org/ccfld/Backlight1/display/{self._name}"
        interface = PROPERTIES if member == "Get" else DISPLAY
        call = Message(NAME, path, interface, member, signature=signature, body=list(body))
        call.flags = MessageFlag.NO_AUTOSTART  # A call that waited for the daemon would go stale.
        reply = await bus.call(call)
        assert reply
        # A refusal, such as an always_on display gives to a blank, is logged once and accepted.
        if reply.error_name and reply.error_name != self._errors.get(member):
            print(f"{self._name}: {member}: {reply.body[0]}", file=sys.stderr)
        self._errors[member] = reply.error_name
        return reply.body[0] if reply.body and not reply.error_name else None


async def connect(address: str) -> MessageBus:
    if address in ("system", "session"):
        return await MessageBus(bus_type=BusType[address.upper()]).connect()
    return await MessageBus(bus_address=address).connect()


async def serve(car: Car, address: str) -> None:
    bus, loop, stop = await connect(address), asyncio.get_running_loop(), Event()
    displays = [Display(name, car.config.reverse, bus, address) for name in car.config.displays]
    for rule in (
        f"sender='{BROKER[0]}',member='NameOwnerChanged',arg0='{NAME}'",
        f"sender='{NAME}',member='PropertiesChanged',arg0='{DISPLAY}'",
    ):
        await bus.call(Message(*BROKER, "AddMatch", signature="s", body=[rule]))

    def tell(decisions: Decisions) -> None:
        for display in displays:
            loop.call_soon_threadsafe(display.want, decisions)

    try:  # Losing D-Bus raises an error, and systemd then starts the client again.
        following = (display.follow() for display in displays)
        listening = asyncio.to_thread(listen, car, tell, stop)
        await asyncio.gather(bus.wait_for_disconnect(), listening, *following)
    finally:
        stop.set()


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", type=Path, help="the TOML file that maps the signals")
    parser.add_argument("--replay", type=Path, metavar="LOG", help="only print a log's decisions")
    address = os.environ.get("CCFLD_BUS") or "system"
    parser.add_argument("--bus", default=address, help="system, session or a D-Bus address")
    options = parser.parse_args(arguments)
    try:
        car = Car(file := options.config)
        if options.replay:
            replay(car, file := options.replay)
            return 0
    except ValidationError as error:
        for fault in error.errors():
            print(f"{file}: {'.'.join(map(str, fault['loc']))}: {fault['msg']}", file=sys.stderr)
        return BAD_INPUT
    except (OSError, ValueError, cantools.database.errors.Error) as error:
        print(f"{file}: {error}", file=sys.stderr)
        return BAD_INPUT
    try:
        asyncio.run(serve(car, options.bus))
    except (OSError, EOFError, InvalidAddressError) as error:
        print(f"D-Bus: {error!r}", file=sys.stderr)
    except can.CanError as error:
        print(f"{car.config.channel}: {error}", file=sys.stderr)
    except KeyboardInterrupt:
        return 130
    return 1


if __name__ == "__main__":
    sys.exit(main())
