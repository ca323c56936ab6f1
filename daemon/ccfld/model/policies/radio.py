"""Keep the lamp's harmonics away from the station that the radio is tuned to."""

from ccfld.chips.formulas import MAX_STEP_PERCENT
from ccfld.chips.parts import DS3881
from ccfld.config.models import Display

# Above this, a harmonic's order is so high that no known lamp frequency could place it.
HIGHEST_STATION_HZ = 30_000_000


def usable_steps(lamp_hz: float) -> list[int]:
    """The steps that keep the lamp within the chip's range, the smallest first."""
    low, high = DS3881.lamp_hz
    steps = sorted(range(-MAX_STEP_PERCENT, MAX_STEP_PERCENT + 1), key=abs)
    return [step for step in steps if step == 0 or low <= lamp_hz * (100 + step) / 100 <= high]


def clearance_hz(lamp_hz: float, step: int, station_hz: float) -> float:
    """The distance from the station to the nearest harmonic."""
    stepped_hz = lamp_hz * (100 + step) / 100
    return abs(station_hz - max(1, round(station_hz / stepped_hz)) * stepped_hz)


def choose_step(lamp_hz: float, station_hz: float, present: int, clear_hz: float) -> int:
    if not 0 < station_hz <= HIGHEST_STATION_HZ:
        return 0
    if clearance_hz(lamp_hz, present, station_hz) >= clear_hz:
        return present
    return max(usable_steps(lamp_hz), key=lambda step: clearance_hz(lamp_hz, step, station_hz))


class Tuner:
    """The step in percent follows the station, unless a client has chosen the step itself."""

    def __init__(self) -> None:
        self.station_hz = 0
        self.step = 0

    def tune(self, config: Display, station_hz: int) -> None:
        lamp_hz, clear_hz = config.true_lamp_hz, config.radio.clear_hz
        self.station_hz = station_hz
        self.step = choose_step(lamp_hz, station_hz, self.step, clear_hz) if lamp_hz else 0

    def set_step(self, percent: int) -> None:
        self.station_hz, self.step = 0, percent

    def reconfigure(self, config: Display) -> None:
        if self.station_hz:
            self.tune(config, self.station_hz)
