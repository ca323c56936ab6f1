"""What a running daemon knows of its controllers. Asking it causes no transfer."""

from typing import NamedTuple

from ccfld.bus import address, wire
from ccfld.bus.client import Client
from ccfld.names import BUS_NAME, CONTROLLER_INTERFACE, ROOT_PATH


class Owned(NamedTuple):
    """A controller that the daemon owns."""

    name: str
    display: str
    chip: str
    bus: str
    address: int
    faults: list[tuple[str, str]]  # kind and detail
    registers: dict[int, int]  # empty while the chip is away


def ask_daemon(bus: str | None) -> list[Owned] | None:
    """None if no daemon is on the bus. Raises `BusUnavailableError` or `BusError`."""
    with Client(address.resolve(bus)) as client:
        # A call to the daemon itself would have the bus start it, and it would write to the chips.
        if not client.call(*wire.BROKER_OBJECT, "NameHasOwner", "s", BUS_NAME)[0]:
            return None
        manager = "org.freedesktop.DBus.ObjectManager"
        objects = client.call(BUS_NAME, ROOT_PATH, manager, "GetManagedObjects")[0]
    return [
        Owned(*(found[field.capitalize()] for field in Owned._fields))
        for interfaces in objects.values()
        if (found := interfaces.get(CONTROLLER_INTERFACE))
    ]
