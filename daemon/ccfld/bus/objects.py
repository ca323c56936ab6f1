"""The objects that a service shows, with the standard interfaces that every client expects."""

from contextlib import suppress
from functools import partial
from typing import Any, NoReturn

from ccfld.bus import errors, wire
from ccfld.bus.announcer import PROPERTIES, Announcer
from ccfld.bus.connection import Connection
from ccfld.bus.dispatch import Dispatcher
from ccfld.bus.errors import BusError
from ccfld.bus.interface import Interface, Method, Signal, introspection

__all__ = ["Interface", "Method", "ObjectTree", "Signal"]

INTROSPECTABLE = "org.freedesktop.DBus.Introspectable"
OBJECT_MANAGER = "org.freedesktop.DBus.ObjectManager"
PEER = "org.freedesktop.DBus.Peer"

_Variants = dict[str, tuple[str, object]]


class ObjectTree:
    """Objects under an ObjectManager at `root`. It outlives any one connection."""

    def __init__(self, root: str) -> None:
        self._root = root
        self._objects: dict[str, dict[str, Interface]] = {}
        self._children: dict[str, set[str]] = {"/": set()}
        self._standard: dict[str, dict[str, Interface]] = {}
        self._announcer: Announcer | None = None
        self._add_node(root)

    def add(self, path: str, interface: Interface) -> None:
        interfaces = self._objects.setdefault(path, {})
        if interface.name in interfaces:
            raise ValueError(f"{path} already has {interface.name}")
        interfaces[interface.name] = interface
        self._add_node(path)
        if self._announcer is not None and self._is_managed(path):
            added = (path, {interface.name: interface.variants()})
            self._announcer.emit(self._root, OBJECT_MANAGER, "InterfacesAdded", "oa{sa{sv}}", added)

    def emit(self, path: str, interface_name: str, signal_name: str, *values: object) -> None:
        """Send a signal at once, if there is a bus to send it on."""
        signature = self._objects[path][interface_name].signals[signal_name].carries.signature
        if self._announcer is not None:
            self._announcer.emit(path, interface_name, signal_name, signature, values)

    def changed(self, *paths: str) -> None:
        """Note that properties of these objects may have changed. Those that did are announced."""
        if self._announcer is not None:
            self._announcer.changed(paths)

    def flush(self) -> None:
        """Announce the noted changes now."""
        if self._announcer is not None:
            self._announcer.flush()

    def attach(self, connection: Connection | None) -> None:
        """Serve on this connection from now on, or on none."""
        if self._announcer is not None:
            self._announcer.close()
            self._announcer = None
        if connection is not None:
            self._announcer = Announcer(connection, self._objects)
            connection.on_call = Dispatcher(connection, self._find).on_call

    def _add_node(self, path: str) -> None:
        self._children.setdefault(path, set())
        while path != "/":
            parent, _, name = path.rpartition("/")
            path = parent or "/"
            self._children.setdefault(path, set()).add(name)

    def _is_managed(self, path: str) -> bool:
        return path != self._root and path.startswith(self._root.rstrip("/") + "/")

    def _find(self, header: wire.Header) -> Method:
        # Peer is about the connection, so any path will do.
        interfaces = self._interfaces("/" if header.interface == PEER else header.path)
        if not header.interface:
            candidates = list(interfaces.values())
        else:
            candidates = [self._interface(header.path, header.interface, interfaces)]
        for interface in candidates:
            if method := interface.methods.get(header.member):
                return method
        where = header.interface or header.path
        raise BusError(errors.UNKNOWN_METHOD, f"{where} has no method {header.member}")

    def _interfaces(self, path: str) -> dict[str, Interface]:
        if path not in self._children:
            raise BusError(errors.UNKNOWN_OBJECT, f"there is no object {path}")
        if path not in self._standard:
            self._standard[path] = {each.name: each for each in self._standard_interfaces(path)}
        # The object's own come first, so that they win a call that names no interface.
        return self._objects.get(path, {}) | self._standard[path]

    @staticmethod
    def _interface(path: str, name: str, interfaces: dict[str, Interface]) -> Interface:
        if name not in interfaces:
            raise BusError(errors.UNKNOWN_INTERFACE, f"{path} has no interface {name}")
        return interfaces[name]

    def _standard_interfaces(self, path: str) -> list[Interface]:
        peer = [
            Method("Ping", lambda: None),
            Method("GetMachineId", _machine_id, gives="s machine_uuid"),
        ]
        introspect = Method("Introspect", partial(self._introspect, path), gives="s xml_data")
        one_property = "s interface_name, s property_name"
        properties = [
            Method("Get", partial(self._get, path), one_property, "v value"),
            Method("GetAll", partial(self._get_all, path), "s interface_name", "a{sv} properties"),
            Method("Set", partial(self._set, path), f"{one_property}, v value"),
        ]
        changed = Signal(
            "PropertiesChanged",
            "s interface_name, a{sv} changed_properties, as invalidated_properties",
        )
        interfaces = [
            Interface(PEER, {}, dict, peer),
            Interface(INTROSPECTABLE, {}, dict, [introspect]),
            Interface(PROPERTIES, {}, dict, properties, [changed]),
        ]
        if path == self._root:
            managed = Method("GetManagedObjects", self._managed, gives="a{oa{sa{sv}}} objects")
            signals = [
                Signal("InterfacesAdded", "o object_path, a{sa{sv}} interfaces_and_properties"),
                Signal("InterfacesRemoved", "o object_path, as interfaces"),
            ]
            interfaces.append(Interface(OBJECT_MANAGER, {}, dict, [managed], signals))
        return interfaces

    def _introspect(self, path: str) -> str:
        return introspection(self._interfaces(path).values(), sorted(self._children[path]))

    def _read(self, path: str, interface: Interface) -> _Variants:
        variants = interface.variants()
        if self._announcer is not None:
            self._announcer.was_read(path, interface.name, variants)
        return variants

    def _get_all(self, path: str, interface_name: str) -> _Variants:
        interfaces = self._interfaces(path)
        if interface_name:
            return self._read(path, self._interface(path, interface_name, interfaces))
        return {
            name: variant
            for interface in interfaces.values()
            for name, variant in self._read(path, interface).items()
        }

    def _get(self, path: str, interface_name: str, name: str) -> tuple[str, object]:
        variants = self._get_all(path, interface_name)
        if name not in variants:
            where = interface_name or path
            raise BusError(errors.UNKNOWN_PROPERTY, f"{where} has no property {name}")
        return variants[name]

    def _set(self, path: str, interface_name: str, name: str, _value: Any) -> NoReturn:
        self._get(path, interface_name, name)
        raise BusError(errors.PROPERTY_READ_ONLY, f"{name} is read-only; call a method instead")

    def _managed(self) -> dict[str, dict[str, _Variants]]:
        return {
            path: {name: self._read(path, interface) for name, interface in interfaces.items()}
            for path, interfaces in self._objects.items()
            if self._is_managed(path)
        }


def _machine_id() -> str:
    for path in ("/etc/machine-id", "/var/lib/dbus/machine-id"):
        with suppress(OSError), open(path, encoding="ascii", errors="replace") as file:
            if machine_id := file.read().strip():
                return machine_id
    raise BusError(errors.FAILED, "this machine has no machine-id")
