"""The errors that a caller can get, by their D-Bus names."""

from ccfld.dbus.errors import INVALID_ARGS, LIMITS_EXCEEDED, BusError
from ccfld.names import ERROR_PREFIX

BUSY = f"{ERROR_PREFIX}.Busy"
HARDWARE = f"{ERROR_PREFIX}.Hardware"
NOT_SUPPORTED = f"{ERROR_PREFIX}.NotSupported"
UNKNOWN_HOLD = f"{ERROR_PREFIX}.UnknownHold"


def require_range(what: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise BusError(INVALID_ARGS, f"{what} is {value}, and must be from {low} to {high}")


def require_limit(what: str, count: int, limit: int) -> None:
    if count > limit:
        raise BusError(LIMITS_EXCEEDED, f"the limit is {limit} {what}")


def require_support(condition: object, missing: str) -> None:
    if not condition:
        raise BusError(NOT_SUPPORTED, missing)
