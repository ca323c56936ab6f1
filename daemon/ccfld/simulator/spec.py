"""What a simulated board is made of: parts and wires, and nothing of the daemon's settings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from ccfld.hardware.ports import BusRef, DacRef, LineRef, PwmRef, SensorRef

# "soft-start": the duty rises evenly from one soft-start. "soft-start-clamped": it rises as if
# from 1/127, and any shorter burst is stretched to one soft-start.
ShortestBurst = Literal["min-duty", "soft-start", "soft-start-clamped"]
PhotodiodeState = Literal["ok", "blind", "stuck", "dead"]


@dataclass(frozen=True)
class Readings:
    """One choice for each question that the datasheets leave open."""

    blc_at_power_up: int = 0x1F  # or 0x00
    power_down_resets_brightness: bool = False  # PDNE or PDN also resets BPWM and BLC
    rewrite_restarts_overdrive_timer: bool = False
    lcoe_clears_on_expiry: bool = False
    # Or 0xFF, or None for no acknowledge, or a mirror of the last 16 or 32 addresses.
    unmapped_reads: int | Literal["mirror-16", "mirror-32"] | None = 0x00
    released_output_keeps_level: bool = True  # or the pull resistor, which enables, takes over
    power_down_holds_reset: bool = False  # BPWM and BLC take no write while PDNE or PDN is high
    full_overdrive_trips: bool = False  # 200% counts as an overcurrent, as the tolerances allow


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
    # SVML_RT, SVMH_RT or both read 1 when all is well.
    supply_bits_inverted: bool | Literal["low", "high"] = False
    lco_pin_high: bool = False  # the board overdrives a DS3881 by itself


@dataclass(frozen=True)
class LampSpec:
    """How a panel's lamps really behave. All of it is assumption."""

    outputs: tuple[float, ...] = (1.0,)  # over a new lamp's, for each in turn and then over again
    efficiency: tuple[tuple[float, float], ...] = ()  # by °C, in place of the exponential law
    self_heating_c: float = 60.0  # the final rise above ambient at nominal current and full duty
    time_constant_s: float = 770.0
    current_exponent: float = 1.0  # light goes with this power of the current
    shortest_burst: ShortestBurst = "min-duty"


@dataclass(frozen=True)
class PhotodiodeSpec:
    """It sees the mean light of a panel's lamps."""

    full_reading: float = 2000.0
    noise: float = 0.0  # the standard deviation, as a share of the reading
    lag_s: float = 0.0  # its time constant
    resolution: float = 0.0  # the step between two readings
    seed: int = 0
    state: PhotodiodeState = "ok"
    stray: float = 0.0  # what other light, or an offset, adds to the reading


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
    lamp_light_sensor: SensorRef | None = None
    lamps: LampSpec = LampSpec()
    photodiode: PhotodiodeSpec = PhotodiodeSpec()
    reverse_line: LineRef | None = None


@dataclass(frozen=True)
class BoardSpec:
    panels: tuple[PanelSpec, ...]
    readings: Readings = Readings()
