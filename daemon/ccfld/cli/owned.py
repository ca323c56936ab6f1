"""Ask a daemon what it knows of its controllers, if one is running. That causes no transfer."""

from ccfld.cli.daemon import Daemon
from ccfld.errors import CcfldError
from ccfld.tools.diagnose.running import Answer, Owned


def answer_of(bus: str | None) -> Answer:
    """`ask_daemon`, for a command that carries on after a failure."""
    try:
        return ask_daemon(bus)
    except CcfldError as error:
        return CcfldError(str(error).partition("\n")[0])


def ask_daemon(bus: str | None) -> list[Owned] | None:
    """None if no daemon is on the bus. Raises `NotRunningError` if there is no bus."""
    with Daemon(bus) as daemon:
        if not daemon.is_running():
            return None
        simulated = daemon.lamps() is not None
        keys = "Name", "Display", "Chip", "Bus", "Address", "Faults", "Registers"
        receiver = "UnprovisionedReceiver"  # a daemon of the first release has no such property
        return [
            Owned._make([*map(controller.get, keys), simulated, controller.get(receiver, False)])
            for display in daemon.displays()
            for controller in display["Controllers"]
        ]
