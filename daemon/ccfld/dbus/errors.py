"""What can go wrong on the bus, and the standard names for it."""

from dbus_next import DBusError, ErrorType

from ccfld.errors import CcfldError
from ccfld.text import printable

INVALID_ARGS = ErrorType.INVALID_ARGS.value
LIMITS_EXCEEDED = ErrorType.LIMITS_EXCEEDED.value


class BusError(CcfldError, DBusError):
    """A named D-Bus error: one that a call got, or one that a method wants its caller to get."""

    def __init__(self, name: str | ErrorType, text: str) -> None:
        DBusError.__init__(self, name, text[:1000])
        self.name: str = self.type

    def __str__(self) -> str:
        return printable(self.text or self.name)


class BusUnavailableError(CcfldError):
    """The bus cannot be reached, refuses us, or has gone away."""


class NameTakenError(CcfldError):
    """Another process owns the name that we serve."""
