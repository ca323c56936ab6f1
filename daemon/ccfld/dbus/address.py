"""Find the address of a bus."""

import os
import re
import socket
import stat
from contextlib import suppress

from ccfld.dbus.errors import BusUnavailableError
from ccfld.errors import CcfldError
from ccfld.text import printable

_SYSTEM_SOCKET = "/run/dbus/system_bus_socket"
_WELL_FORMED = r"([-a-z]+:([a-z]+=[-0-9A-Za-z_/.%]*(,|(?=;)|$))*(;|$))+"
_LOCAL = r"(^|;)unix:([^;]*,)?(path|abstract)=[^,;]"


def resolve(choice: str | None) -> str:
    """The address for "system", "session", "private", an address, or None for the likeliest."""
    if choice is None:
        choice = "system"
        with suppress(CcfldError):  # somebody else's folder must not keep us from the system bus
            choice = "private" if is_alive(private_socket()) else choice
    if choice == "private":
        return address_of(private_socket())
    if choice == "system":
        address = os.environ.get("DBUS_SYSTEM_BUS_ADDRESS") or address_of(_SYSTEM_SOCKET)
    elif choice == "session":
        address = os.environ.get("DBUS_SESSION_BUS_ADDRESS") or _default_session_address()
    else:
        address = choice
    if not (re.fullmatch(_WELL_FORMED, address) and re.search(_LOCAL, address)):
        example = address_of(address if address.startswith("/") else _SYSTEM_SOCKET)
        raise BusUnavailableError(
            f"'{printable(address)}' is not a bus on this machine; "
            f"write system, session, private or an address such as {example}"
        )
    return address


def address_of(path: str) -> str:
    escaped = re.sub(rb"[^-\w/.]", lambda byte: b"%%%02x" % ord(byte[0]), os.fsencode(path))
    return f"unix:path={escaped.decode()}"


def private_socket() -> str:
    """Where this user's private bus listens. The folder need not exist yet."""
    runtime = os.environ.get("XDG_RUNTIME_DIR", "")
    if os.path.isabs(runtime) and os.access(runtime, os.W_OK):
        folder = os.path.join(runtime, "ccfld")
    else:
        temporary = os.path.abspath(os.environ.get("TMPDIR") or "/tmp")
        folder = os.path.join(temporary, f"ccfld-{os.geteuid()}")
    try:
        status = os.lstat(folder)
    except OSError:
        return os.path.join(folder, "bus")
    # Whoever else could write there could pose as the daemon.
    if not stat.S_ISDIR(status.st_mode) or status.st_uid != os.geteuid() or status.st_mode & 0o077:
        raise CcfldError(
            f"{printable(folder)}: the private bus needs a folder that you own, with mode 0700; "
            "remove this one, or set XDG_RUNTIME_DIR"
        )
    return os.path.join(folder, "bus")


def is_alive(path: str) -> bool:
    """Whether something listens on this socket."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK) as sock:
        try:
            sock.connect(path)
        except OSError as error:
            return isinstance(error, BlockingIOError)  # its backlog is full
    return True


def _default_session_address() -> str:
    if runtime := os.environ.get("XDG_RUNTIME_DIR"):
        return address_of(os.path.join(runtime, "bus"))
    raise BusUnavailableError(
        "there is no session bus: DBUS_SESSION_BUS_ADDRESS is not set; "
        "run under dbus-run-session, or use --bus private"
    )
