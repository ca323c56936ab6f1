"""The ways in which provisioning stops, which a script tells apart by exit code."""

from ccfld.errors import CcfldError


class ProvisionError(CcfldError):
    result: str
    exit_code: int


class RefusedError(ProvisionError):
    """A guard stopped the run before any EEPROM write."""

    result = "refused"
    exit_code = 4


class NoChipError(ProvisionError):
    """A chip is absent, or is not the configured one. No EEPROM was written."""

    result = "no-chip"
    exit_code = 5


class WriteError(ProvisionError):
    """The run stopped part-way, and another one finishes it."""

    result = "failed"
    exit_code = 6
