"""The interfaces that a service exports, and the calls that reach them."""

import asyncio
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from math import inf
from typing import Any, ClassVar, TypeVar

from dbus_next import ErrorType, Message, MessageType, PropertyAccess
from dbus_next.introspection import Node
from dbus_next.service import ServiceInterface, dbus_property

from ccfld.dbus.connection import Connection
from ccfld.dbus.errors import BusError
from ccfld.dbus.mended import as_reply, sendable
from ccfld.timers import Timer

T = TypeVar("T")
Properties = Mapping[str, tuple[str, Callable[[T], object]]]
"""The signature of each property, and how to read a value that never changes in place."""

INTERVAL_S = 0.05
_LEAD_S = 0.025  # even a slow board first carries out and answers the call that caused a change
_STANDARD = "org.freedesktop.DBus"

caller: ContextVar[str] = ContextVar("caller")
"""The unique name of the client whose method call is running."""


class Interface(ServiceInterface):
    """Any number of changes to its properties give few PropertiesChanged."""

    properties: ClassVar[Properties[Any]] = {}
    setters: ClassVar[Mapping[str, str]] = {}  # the method that sets each writable property
    result_names: ClassVar[Mapping[str, str]] = {}  # by member; an annotation cannot give them

    def __init_subclass__(cls) -> None:
        for name, (signature, _) in cls.properties.items():
            setattr(cls, name, _read_only(name, signature))

    def __init__(self, path: str, name: str, subject: object) -> None:
        super().__init__(name)
        self.path, self._subject = path, subject
        self._bus: Connection | None = None
        self._announced: dict[str, object] = {}
        self._timer = Timer(self.announce)
        self._wait_s = inf  # that the timer was set for
        self._quiet_until = 0.0
        described: Any = self.introspect()
        for each in described.properties:
            each.access = PropertyAccess.READWRITE if each.name in self.setters else each.access
        results = {method.name: method.out_args for method in described.methods}
        for member, args in (results | {s.name: s.args for s in described.signals}).items():
            for arg, arg_name in zip(args, self.result_names.get(member, "").split(), strict=True):
                arg.name, arg.direction = arg_name, arg.direction if member in results else None

    def export(self, bus: Connection) -> None:
        self._bus, self._announced = bus, self._read_all()
        bus.export(self.path, self)

    def changed(self, wait_s: float = _LEAD_S) -> None:
        """Note that properties may have changed. Those that did are announced after `wait_s`."""
        if self._bus and wait_s < self._wait_s:
            now, self._wait_s = asyncio.get_running_loop().time(), wait_s
            self._timer.set_at(max(now + wait_s, self._quiet_until))

    def announce(self) -> None:
        """Send the noted changes now."""
        noted, self._wait_s = self._wait_s < inf, inf
        self._timer.cancel()
        if not (noted and self._bus and self._bus.connected):
            return
        self._quiet_until = asyncio.get_running_loop().time() + INTERVAL_S
        if self._bus.congested:
            self.changed()
            return
        before, self._announced = self._announced, self._read_all()
        if news := {k: sendable(v) for k, v in self._announced.items() if v != before.get(k)}:
            self.emit_properties_changed(news)

    def read(self, name: str) -> object:
        try:
            value = self.properties[name][1](self._subject)
        except Exception as error:
            raise as_reply(f"the property {name}", error) from None
        if value != self._announced.get(name):
            self._announced.pop(name, None)  # whoever saw a passing value must hear of its end
            self.changed()
        return sendable(value)

    def _read_all(self) -> dict[str, object]:
        subject = self._subject
        return {name: read(subject) for name, (_, read) in self.properties.items()}


def _read_only(name: str, signature: str) -> object:
    def getter(self: Interface) -> object:
        return self.read(name)

    getter.__name__, getter.__annotations__ = name, {"return": signature}
    return dbus_property(PropertyAccess.READ)(getter)


class CallFilter:
    """Sees each call before the library, which answers every mistake with UnknownMethod, routes
    no call that names no interface, and does not tell a method who called."""

    def __init__(self, root: str, interfaces: list[Interface]) -> None:
        self._root, self._interfaces = root, interfaces
        self._nodes: dict[str, Node] = {}

    def __call__(self, call: Message) -> Message | None:
        if call.message_type is not MessageType.METHOD_CALL:
            return None
        caller.set(call.sender)
        # Peer is about the connection, so any path will do.
        node = self._node("/" if call.interface == f"{_STANDARD}.Peer" else call.path)
        _complete(call, node)
        if (call.interface, call.member) == (f"{_STANDARD}.Properties", "Set"):
            self._turn_into_setter(call)
        if call.member == "Introspect":  # the library takes main2 for a child of main
            return Message.new_method_return(call, "s", [node.tostring()])
        if call.interface == f"{_STANDARD}.Properties" and call.body[0].startswith(_STANDARD):
            # The library would deny that an object exists if it only leads to others.
            if call.member == "GetAll":
                return Message.new_method_return(call, "a{sv}", [{}])
            text = f"{call.path} has no property {call.body[1]}"
            raise BusError(ErrorType.UNKNOWN_PROPERTY, text)
        return None

    def _turn_into_setter(self, call: Message) -> None:
        """The library would answer a Set at once, and the method answers once it is done."""
        name, property_name, variant = call.body
        for each in self._interfaces:
            if (each.path, each.name) == (call.path, name) and property_name in each.setters:
                takes = each.properties[property_name][0]
                if variant.signature != takes:
                    text = f"{property_name} takes '{takes}', not '{variant.signature}'"
                    raise BusError(ErrorType.INVALID_ARGS, text)
                call.interface, call.member = name, each.setters[property_name]
                call.signature, call.body = takes, [variant.value]

    def _node(self, path: str) -> Node:
        if path not in self._nodes:
            prefix = path.rstrip("/") + "/"
            below = [i.path[len(prefix) :] for i in self._interfaces if i.path.startswith(prefix)]
            own = [i.introspect() for i in self._interfaces if i.path == path]
            if not (own or below):
                raise BusError(ErrorType.UNKNOWN_OBJECT, f"there is no object {path}")
            node = self._nodes[path] = Node.default()
            standard = [i for i in node.interfaces if path == self._root or "Manager" not in i.name]
            node.interfaces = own + standard
            node.nodes = [Node(name) for name in sorted({rest.split("/")[0] for rest in below})]
        return self._nodes[path]


def _complete(call: Message, node: Node) -> None:
    """Fill in the interfaces that the call leaves out, or raise what is wrong with it."""
    named = _named(call.interface, call.path, node)
    found = [(i.name, m.in_signature) for i in named for m in i.methods if m.name == call.member]
    if not found:
        where = call.interface or call.path
        raise BusError(ErrorType.UNKNOWN_METHOD, f"{where} has no method {call.member}")
    call.interface, takes = found[0]
    if call.signature != takes:
        text = f"{call.member} takes '{takes}', not '{call.signature}'"
        raise BusError(ErrorType.INVALID_ARGS, text)
    if call.interface == f"{_STANDARD}.Properties":
        named = _named(call.body[0], call.path, node)
        having = [i for i in named for p in i.properties if [p.name] == call.body[1:2]]
        call.body[0] = (having or named)[0].name


def _named(name: str | None, path: str, node: Node) -> list[Any]:
    if interfaces := [each for each in node.interfaces if not name or each.name == name]:
        return interfaces
    raise BusError(ErrorType.UNKNOWN_INTERFACE, f"{path} has no interface {name}")
