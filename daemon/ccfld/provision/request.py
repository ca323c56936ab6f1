"""What the operator asks for and vouches for."""

from dataclasses import dataclass

from ccfld.provision.records import Backup


@dataclass(frozen=True)
class Request:
    displays: tuple[str, ...] = ()  # all if empty
    user_memory: bytes | None = None  # padded with zeros
    user_memory_on: tuple[str, ...] = ()  # controllers; all if empty
    restore: Backup | None = None
    inverter_off: bool = False
    confirmed_parts: tuple[str, ...] = ()
    confirm_gate_inversion: bool = False
    overwrite_serial: bool = False
