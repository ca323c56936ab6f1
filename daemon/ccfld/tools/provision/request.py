"""What the operator asks for and vouches for."""

from dataclasses import dataclass

from ccfld.tools.provision.records import Backup


@dataclass(frozen=True)
class Request:
    displays: tuple[str, ...] = ()  # all if empty
    user_memory: bytes | None = None  # padded with zeros
    user_memory_on: tuple[str, ...] = ()  # controllers; all if empty
    restore: Backup | None = None
    reset_unstated: bool = False  # to the factory's values
    inverter_off: bool = False
    confirmed_parts: tuple[str, ...] = ()
    confirm_gate_inversion: bool = False
    confirm_strike: bool = False  # of a lamp that is locked out
    overwrite_serial: bool = False
