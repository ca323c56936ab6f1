"""What surrounds the chips: supply, weather, the host's outputs, and the record of misuse."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ccfld.hardware.ports import DacRef, LineRef, PwmRef, SensorRef
from ccfld.simulator.spec import Readings

SUPPLY_LOW_V = 8.0
SUPPLY_HIGH_V = 16.0


class Pulses(NamedTuple):
    """A dimming signal."""

    duty: float
    period_s: float


@dataclass
class World:
    readings: Readings
    supply_v: float = 12.0
    ambient_c: float = 25.0
    lux: float = 500.0
    night: bool = False
    reverse: bool = False
    provisioning: bool = False
    disabled_lines: set[LineRef] = field(default_factory=set)
    pwms: dict[PwmRef, Pulses] = field(default_factory=dict)  # those that are enabled
    dacs_v: dict[DacRef, float] = field(default_factory=dict)
    sensor_errors: dict[str, int | None] = field(default_factory=dict)  # by quantity
    # What holds for one panel or one sensor, in place of the above.
    panels_c: dict[str, float] = field(default_factory=dict)
    dimming_clocks_hz: dict[str, float] = field(default_factory=dict)
    own_readings: dict[SensorRef, float] = field(default_factory=dict)
    own_errors: dict[SensorRef, int | None] = field(default_factory=dict)
    eeprom_writes: int = 0
    misuse: list[str] = field(default_factory=list)

    def celsius(self, panel: str) -> float:
        return self.panels_c.get(panel, self.ambient_c)
