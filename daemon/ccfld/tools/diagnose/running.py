"""What a running daemon says of a controller that it owns."""

from typing import NamedTuple

from ccfld.errors import CcfldError


class Owned(NamedTuple):
    name: str
    display: str
    chip: str
    bus: str
    address: int
    faults: list[tuple[str, str]]  # kind and detail
    registers: dict[int, int]  # empty while the chip is away
    simulated: bool = False
    unprovisioned_receiver: bool = False  # it powered up as a clock source

    @property
    def location(self) -> tuple[str, str, int]:
        return self.chip, self.bus, self.address


Answer = list[Owned] | CcfldError | None  # None if no daemon runs
