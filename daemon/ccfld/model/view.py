"""What a display shows of itself, on D-Bus and in the log. Equal views need no signal."""

from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

from ccfld.drivers.messages import ChipReport
from ccfld.faults import Fault
from ccfld.model.policies.lux_curve import LuxPoint
from ccfld.model.policies.precedence import Outcome
from ccfld.model.saved import FaultRecord, Hold, Scale


class DisplayState(StrEnum):
    OFF = "off"
    LIT = "lit"
    DEGRADED = "degraded"
    FAULT = "fault"


class ControllerView(NamedTuple):
    registers: Mapping[int, int]
    name: str
    chip: ChipReport
    faults: Mapping[Fault, str]  # the chip's, and on the first controller also the sensors'
    spent_tries: int  # the number of restrikes, once they are all used up
    hours_lit: float
    hours_overdrive: float
    strikes: int
    cold_strikes: int
    history: tuple[tuple[int, Fault], ...]
    records: tuple[FaultRecord, ...]


class Warnings(NamedTuple):
    """What is amiss without being a fault. Each is None while all is well."""

    driver: str | None
    masked_curve: tuple[LuxPoint, ...] | None  # a new curve, which older learned points still bend
    overdrive_cap: tuple[float, float] | None  # the percent that is allowed, and the configured one
    lost_light: float | None  # the share that worn lamps have lost


class View(NamedTuple):
    level: int  # that the user or auto mode wants
    outcome: Outcome  # that is on the lamps
    actual_level: int
    light: float
    correction: float
    state: DisplayState
    power: bool
    auto: bool
    night: bool
    learned: tuple[LuxPoint, ...]
    learned_shift: int
    holds: tuple[Hold, ...]
    scales: tuple[Scale, ...]
    awaits_client: bool  # the display is off for its `start_off_s`
    calibrator: str | None  # the client that has fixed the codes
    calibration_rival: str | None  # what outranks those codes, if they are not on the lamps
    thermal_cap: int
    overdrive_steps: int
    station_hz: int
    frequency_step: int
    dimming_hz: float  # 0 unless ccfld makes the bursts
    sensors: tuple[tuple[str, float], ...]
    controllers: tuple[ControllerView, ...]
    warnings: Warnings

    @property
    def clients(self) -> list[str]:
        """Those whose leaving the bus would end something."""
        owners = [*(hold.owner for hold in self.holds), *(scale.owner for scale in self.scales)]
        return list(dict.fromkeys(filter(None, [*owners, self.calibrator])))

    @property
    def faults(self) -> list[tuple[str, Fault]]:
        return [(each.name, fault) for each in self.controllers for fault in each.faults]
