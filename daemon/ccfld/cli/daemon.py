"""The running daemon, as ccflctl sees it."""

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NoReturn, Self

from dbus_next import ErrorType

from ccfld import names
from ccfld.cli.client import Client
from ccfld.dbus.address import resolve
from ccfld.dbus.connection import BROKER_OBJECT
from ccfld.dbus.errors import BusError, BusUnavailableError
from ccfld.errors import CcfldError

if TYPE_CHECKING:
    from ccfld.config.models import Display

Properties = dict[str, Any]

_START_IT = "start ccfld.service, or try `ccfld --simulate`"
_OLDER = "the running ccfld is older than this ccflctl; restart ccfld.service"
_NO_SUCH_MEMBER = ErrorType.UNKNOWN_METHOD.value, ErrorType.UNKNOWN_INTERFACE.value


class NotRunningError(CcfldError):
    """No daemon answers on the bus."""


class _Published(Properties):
    """An upgrade by pip leaves the old daemon running, which lacks the newer properties."""

    def __missing__(self, name: str) -> NoReturn:
        raise CcfldError(_OLDER)


class Daemon:
    def __init__(self, bus: str | None) -> None:
        address = resolve(bus)
        try:
            self.client = Client(address)
        except BusUnavailableError as error:
            raise NotRunningError(f"{error}\nto run ccfld, {_START_IT}") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.client.close()

    def call(self, path: str, interface: str, member: str, signature: str = "", *args: Any) -> Any:
        """The reply's one value, or None."""
        try:
            body = self.client.call(names.BUS_NAME, path, interface, member, signature, *args)
        except BusError as error:
            if error.name in (ErrorType.SERVICE_UNKNOWN.value, ErrorType.NAME_HAS_NO_OWNER.value):
                raise NotRunningError(f"ccfld is not running on this bus; {_START_IT}") from None
            if error.name == ErrorType.ACCESS_DENIED.value:
                who = "root and group video" if interface == names.DISPLAY_INTERFACE else "root"
                raise CcfldError(f"permission denied; this command is for {who}") from None
            if error.name in _NO_SUCH_MEMBER and interface.startswith(names.BUS_NAME):
                raise CcfldError(_OLDER) from None
            raise
        return body[0] if body else None

    def ask(self, display: str, member: str, signature: str = "", *args: Any) -> Any:
        return self._ask_display(display, names.DISPLAY_INTERFACE, member, signature, *args)

    def ask_calibration(self, display: str, member: str, signature: str = "", *args: Any) -> Any:
        return self._ask_display(display, names.CALIBRATION_INTERFACE, member, signature, *args)

    def ask_service(self, display: str, member: str, signature: str = "", *args: Any) -> Any:
        return self._ask_display(display, names.SERVICE_INTERFACE, member, signature, *args)

    def _ask_display(self, display: str, *call: Any) -> Any:
        return self.call(f"{names.DISPLAY_PATH}/{display}", *call)

    def configuration(self, display: str) -> "Display":
        from ccfld.config.models import Display  # which the everyday commands do without
        from ccfld.record import from_data

        text = self.ask_calibration(display, "GetConfiguration")
        config: Display = from_data(Display, json.loads(text))
        return config

    def root_property(self, interface: str, name: str) -> Any:
        standard = "org.freedesktop.DBus.Properties"
        return self.call(names.ROOT_PATH, standard, "Get", "ss", interface, name)

    def ask_broker(self, member: str) -> object:
        """About the daemon's name."""
        return self.client.call(*BROKER_OBJECT, member, "s", names.BUS_NAME)[0]

    def is_running(self) -> bool:
        """A call to the daemon itself would have the bus start it, and it would write to chips."""
        return bool(self.ask_broker("NameHasOwner"))

    def objects(self) -> dict[str, dict[str, Properties]]:
        """Each object's properties, by path and interface."""
        found: dict[str, dict[str, Properties]] = self.call(
            names.ROOT_PATH, "org.freedesktop.DBus.ObjectManager", "GetManagedObjects"
        )
        return {
            path: {name: _Published(properties) for name, properties in interfaces.items()}
            for path, interfaces in found.items()
        }

    def displays(self, only: Sequence[str] = ()) -> list[Properties]:
        """Each display's properties, with its controllers' in place of their paths."""
        objects = self.objects()
        displays = [
            o[names.DISPLAY_INTERFACE] for o in objects.values() if names.DISPLAY_INTERFACE in o
        ]
        for display in displays:
            paths = display["Controllers"]
            display["Controllers"] = [objects[path][names.CONTROLLER_INTERFACE] for path in paths]
        by_name = {display["Name"]: display for display in displays}
        only = names.chosen_displays(only, by_name)
        for name in only:
            if name not in by_name:
                raise CcfldError(f'there is no display "{name}"; ccfld has {_listed(displays)}')
        return [by_name[name] for name in only] or displays

    def chosen(self, named: Sequence[str]) -> list[Properties]:
        """Those that are named, or else the only one, or the one called main."""
        displays = self.displays(named)
        if named or len(displays) == 1:
            return displays
        if main := [display for display in displays if display["Name"] == "main"]:
            return main
        raise CcfldError(f"choose one of {_listed(displays)} with --display")

    def main_or_all(self, named: Sequence[str]) -> list[Properties]:
        """For a command that only reads: the same, but all of them if none is called main."""
        displays = self.displays(named)
        return [d for d in displays if d["Name"] == "main" and not named] or displays

    def display(self, name: str | None) -> Properties:
        first, *others = displays = self.chosen([] if name is None else [name])
        if others:
            raise CcfldError(f"this takes one display at a time; choose one of {_listed(displays)}")
        return first

    def lamps(self) -> list[tuple[str, int, float, int]] | None:
        """Controller, channel, light and temperature of each lamp, if the board is simulated."""
        try:
            return list(self.root_property(names.SIMULATOR_INTERFACE, "Lamps"))
        except BusError as error:
            if error.name == ErrorType.UNKNOWN_INTERFACE.value:
                return None
            raise


def _listed(displays: list[Properties]) -> str:
    return ", ".join(display["Name"] for display in displays)
