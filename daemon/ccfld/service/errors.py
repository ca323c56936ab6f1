"""The errors that a caller can get, by their D-Bus names."""

from ccfld.dbus.errors import INVALID_ARGS, LIMITS_EXCEEDED, BusError
from ccfld.model import refusals
from ccfld.names import ERROR_PREFIX

BUSY = f"{ERROR_PREFIX}.Busy"
HARDWARE = f"{ERROR_PREFIX}.Hardware"
NOT_SUPPORTED = f"{ERROR_PREFIX}.NotSupported"
UNKNOWN_HOLD = f"{ERROR_PREFIX}.UnknownHold"

_NAMES: dict[type, str] = {
    refusals.OutOfRangeError: INVALID_ARGS,
    refusals.LimitError: LIMITS_EXCEEDED,
    refusals.NotSupportedError: NOT_SUPPORTED,
    refusals.UnknownHoldError: UNKNOWN_HOLD,
    refusals.BusyError: BUSY,
}


def bus_error(refusal: refusals.RefusalError) -> BusError:
    return BusError(_NAMES[type(refusal)], str(refusal))
