"""Find a bus, and open a socket to it."""

import os
import socket
import stat

from ccfld.bus import codec
from ccfld.bus.errors import BusUnavailableError
from ccfld.errors import CcfldError
from ccfld.text import printable

_SYSTEM_SOCKET = "/run/dbus/system_bus_socket"
_UNESCAPED = frozenset(b"-_/.0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz")

# With no identity given the broker asks the kernel, which is right in a user namespace too.
_GREETING = b"\0AUTH EXTERNAL\r\nDATA\r\nNEGOTIATE_UNIX_FD\r\nBEGIN\r\n"


def resolve(choice: str | None) -> str:
    """The address for "system", "session", "private" or an address.

    None means the private bus if one is alive, else the system bus.
    """
    if choice is None:
        choice = "private" if _private_bus_is_alive() else "system"
    if choice == "private":
        return address_of(private_socket())
    if choice == "system":
        address = os.environ.get("DBUS_SYSTEM_BUS_ADDRESS") or address_of(_SYSTEM_SOCKET)
    elif choice == "session":
        address = os.environ.get("DBUS_SESSION_BUS_ADDRESS") or _default_session_address()
    else:
        address = choice
    _socket_names(address)
    return address


def address_of(path: str) -> str:
    escaped = (chr(byte) if byte in _UNESCAPED else f"%{byte:02x}" for byte in os.fsencode(path))
    return "unix:path=" + "".join(escaped)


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


def connect(address: str) -> socket.socket:
    """A non-blocking socket to the first alternative that answers, with the greeting sent."""
    failure = OSError()
    for name in _socket_names(address):
        sock = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM | socket.SOCK_NONBLOCK)
        try:
            sock.connect(name)
            sock.send(_GREETING, socket.MSG_NOSIGNAL)
        except OSError as error:
            sock.close()
            failure = error
        else:
            return sock
    raise unavailable(address, failure)


def greeting_accepted(answer: bytes, more: bytes) -> bool:
    """Whether the broker's answer, whose latest read was `more`, is complete and a welcome."""
    if not more or b"REJECTED" in answer:
        raise PermissionError("the broker refused this user")
    return answer.count(b"\r\n") >= 3


def unavailable(address: str, error: OSError) -> BusUnavailableError:
    """Explain why there is no connection."""
    if isinstance(error, PermissionError):
        advice = "run as a user who may use that bus"
    else:
        advice = "check that the bus is running, or choose another with --bus"
    reason = error.strerror or str(error) or "the broker does not answer"
    return BusUnavailableError(f"cannot reach D-Bus at {printable(address)}: {reason}; {advice}")


def _private_bus_is_alive() -> bool:
    try:
        return is_alive(private_socket())
    except CcfldError:  # somebody else's folder must not keep us from the system bus
        return False


def _default_session_address() -> str:
    if runtime := os.environ.get("XDG_RUNTIME_DIR"):
        return address_of(os.path.join(runtime, "bus"))
    raise BusUnavailableError(
        "there is no session bus: DBUS_SESSION_BUS_ADDRESS is not set; "
        "run under dbus-run-session, or use --bus private"
    )


def _socket_names(address: str) -> list[str]:
    try:
        alternatives = codec.parse_address(address)
    except ValueError:
        alternatives = []
    names = [
        options.get("path") or "\0" + options["abstract"]
        for transport, options in alternatives
        if transport == "unix" and (options.get("path") or options.get("abstract"))
    ]
    if not names:
        example = address_of(address if address.startswith("/") else _SYSTEM_SOCKET)
        raise BusUnavailableError(
            f"'{printable(address)}' is not a bus on this machine; "
            f"write system, session, private or an address such as {example}"
        )
    return names
