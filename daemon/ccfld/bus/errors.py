"""What can go wrong on the bus, and the standard names for it."""

from ccfld.errors import CcfldError
from ccfld.text import printable

ACCESS_DENIED = "org.freedesktop.DBus.Error.AccessDenied"
DISCONNECTED = "org.freedesktop.DBus.Error.Disconnected"
FAILED = "org.freedesktop.DBus.Error.Failed"
INVALID_ARGS = "org.freedesktop.DBus.Error.InvalidArgs"
LIMITS_EXCEEDED = "org.freedesktop.DBus.Error.LimitsExceeded"
NAME_HAS_NO_OWNER = "org.freedesktop.DBus.Error.NameHasNoOwner"
NO_REPLY = "org.freedesktop.DBus.Error.NoReply"
PROPERTY_READ_ONLY = "org.freedesktop.DBus.Error.PropertyReadOnly"
SERVICE_UNKNOWN = "org.freedesktop.DBus.Error.ServiceUnknown"
UNKNOWN_INTERFACE = "org.freedesktop.DBus.Error.UnknownInterface"
UNKNOWN_METHOD = "org.freedesktop.DBus.Error.UnknownMethod"
UNKNOWN_OBJECT = "org.freedesktop.DBus.Error.UnknownObject"
UNKNOWN_PROPERTY = "org.freedesktop.DBus.Error.UnknownProperty"


class BusError(CcfldError):
    """A named D-Bus error: one that a call got, or one that a handler wants its caller to get."""

    def __init__(self, name: str, text: str) -> None:
        super().__init__(name, text)
        self.name = name
        self.text = text

    def __str__(self) -> str:
        return printable(self.text or self.name)


class BusUnavailableError(CcfldError):
    """The bus cannot be reached, refuses us, or has gone away."""


class NameTakenError(CcfldError):
    """Another process owns the name that we serve."""
