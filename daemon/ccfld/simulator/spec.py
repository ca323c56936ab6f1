"""What a simulated board is made of: parts and wires, and nothing of the daemon's settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ccfld.hardware.ports import BusRef, DacRef, LineRef, PwmRef, SensorRef


@dataclass(frozen=True)
class Readings:
    """One choice for each question that the datasheets leave open."""

    blc_at_power_up: int = 0x1F  # or 0x00
    power_down_resets_brightness: bool = False  # PDNE or PDN also resets BPWM and BLC
    rewrite_restarts_overdrive_timer: bool = False
    lcoe_clears_on_expiry: bool = False
    unmapped_reads: int | None = 0x00  # or 0xFF, or None for no acknowledge
    released_output_keeps_level: bool = True  # or the pull resistor, which enables, takes over


@dataclass(frozen=True)
class ChipSpec:
    name: str
    part: Literal["DS3881", "DS3988", "DS3994"]
    bus: BusRef
    address: int
    lamps: int  # fitted in the datasheet's order; the other channels are open
    fault_line: LineRef | None = None
    eeprom: Mapping[int, int] = field(default_factory=dict)  # laid over the factory's values
    inverting_gate_drivers: bool = False  # the board needs the DS3994's IGO
    supply_bits_inverted: bool = False  # SVML_RT and SVMH_RT read 1 when all is well


@dataclass(frozen=True)
class PanelSpec:
    """Chips that share PSYNC and LSYNC. The first has the oscillator resistors and BRIGHT."""

    name: str
    chips: tuple[ChipSpec, ...]
    lamp_hz: float
    dimming_hz: float
    min_duty: float
    external_lamp_clock: bool = False
    posc_ohms: float | None = None  # None: POSC takes a clock of `dimming_hz`, or is unused
    psync_pwm: PwmRef | None = None
    bright_pwm: PwmRef | None = None  # through a filter
    bright_pwm_high_v: float = 3.3
    bright_dac: DacRef | None = None
    enable_line: LineRef | None = None
    night_line: LineRef | None = None
    temperature_sensor: SensorRef | None = None
    light_sensor: SensorRef | None = None


@dataclass(frozen=True)
class BoardSpec:
    panels: tuple[PanelSpec, ...]
    readings: Readings = Readings()
