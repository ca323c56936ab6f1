"""The kinds of fault, as D-Bus and the journal name them."""

from enum import StrEnum


class Fault(StrEnum):
    STRIKE_TIMEOUT = "strike-timeout"
    OVERVOLTAGE = "overvoltage"
    LAMP_OUT = "lamp-out"
    OVERCURRENT = "overcurrent"
    LAMP_FAULT = "lamp-fault"  # the cause is unknown
    SUPPLY_LOW = "supply-low"
    SUPPLY_HIGH = "supply-high"
    UNREACHABLE = "unreachable"
    CONTROLLER_RESET = "controller-reset"
    WRONG_DEVICE = "wrong-device"
    NEEDS_PROVISIONING = "needs-provisioning"
    SENSOR = "sensor"
    LOW_LIGHT = "low-light"


# The history is in state.json, where an earlier release would take another kind for damage.
HISTORY_FAULTS = frozenset(Fault) - {Fault.LOW_LIGHT}
LAMP_FAULTS = frozenset(
    {Fault.STRIKE_TIMEOUT, Fault.OVERVOLTAGE, Fault.LAMP_OUT, Fault.OVERCURRENT, Fault.LAMP_FAULT}
)
