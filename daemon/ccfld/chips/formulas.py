"""The datasheets' formulas."""

from math import ceil, floor, sqrt
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from fractions import Fraction

LAMP_K_OHM_HZ = 1.6e9
DIMMING_K_OHM_HZ = (1e6, 2e6, 4e6, 8e6)  # by POSCR
DIMMING_RANGES_HZ = ((22.5, 55.0), (45.0, 110.0), (90.0, 220.0), (180.0, 440.0))
DIMMING_SPAN_HZ = DIMMING_RANGES_HZ[0][0], DIMMING_RANGES_HZ[-1][1]
BRIGHT_RANGES_V = {"0.5-2.0": (0.5, 2.0), "0-3.3": (0.0, 3.3)}
MIN_PULSE_NS = 25_000
LOW_RANGE_TOP_HZ = 40_000  # of the DS3994's LOFS
RETRY_WAIT_CYCLES = 1024
OVERDRIVE_STEP = 0.125
OVERDRIVE_STEPS = 8
# At 200% the chip may regulate at 2 x 1.1 V, and its overcurrent detector may trip at 2.2 V.
OVERDRIVE_STEPS_BELOW_TRIP = 7
OVERDRIVE_TIMER_CYCLES = 2**22
OVERDRIVE_TIMER_MAX = 15
MAX_STEP_PERCENT = 4


def lamp_resistor_ohms(lamp_hz: float) -> float:
    return LAMP_K_OHM_HZ / lamp_hz


def dimming_resistor_ohms(dimming_hz: float, poscr: int) -> float:
    return DIMMING_K_OHM_HZ[poscr] / dimming_hz


def dimming_ranges(dimming_hz: float) -> list[int]:
    """Each POSCR whose range holds this frequency. Neighbouring ranges overlap."""
    return [n for n, (low, high) in enumerate(DIMMING_RANGES_HZ) if low <= dimming_hz <= high]


def trip_volts(lower_ohms: float, upper_ohms: float) -> float:
    """Where a supply monitor trips, given its divider's R1 (to ground) and R2."""
    return 2.0 * (lower_ohms + upper_ohms) / lower_ohms


def sense_resistor_ohms(lamp_rms_a: float) -> float:
    return 1 / (sqrt(2) * lamp_rms_a)


def strike_timeout_s(units: int, lamp_hz: float, low_range: bool = False) -> float:
    """`units` is LST + 1."""
    return units * (16_384 if low_range else 32_768) / lamp_hz


def lamp_current(lc: int) -> float:
    """The DS3881's lamp current at this LC code, relative to nominal."""
    return 1 - 0.65 * lc / 31


def current_code(current: float) -> int:
    """The nearest LC code, were the register wide enough for it."""
    return round((1 - current) * 31 / 0.65)


def overdrive_current(steps: int) -> float:
    """The DS3881's lamp current at this many steps of overdrive, relative to nominal."""
    return 1 + steps * OVERDRIVE_STEP


def overdrive_percent(steps: int) -> int:
    """The same as a whole percentage, with halves rounded up."""
    return int(100 * overdrive_current(steps) + 0.5)


def burst_duty(code: int, codes: int, min_duty: float) -> float:
    """Duty is linear from the minimum at code 1 to 100% at the last code."""
    return min_duty + (1 - min_duty) * (code - 1) / (codes - 1)


def bright_volts(share: float, bright_range: str, slope: str) -> float:
    """The voltage on BRIGHT that lies `share` of the way from the minimum duty to 100%."""
    low, high = BRIGHT_RANGES_V[bright_range]
    return low + (high - low) * (share if slope == "positive" else 1 - share)


def overdrive_timer_s(units: int, lamp_hz: float) -> float:
    return units * OVERDRIVE_TIMER_CYCLES / lamp_hz


def overdrive_timer_units(seconds: float, lamp_hz: float) -> int:
    """The shortest TO that covers `seconds`, or the longest there is. Never 0: that is no limit."""
    return max(1, min(OVERDRIVE_TIMER_MAX, ceil(seconds / overdrive_timer_s(1, lamp_hz))))


def exact(number: float) -> "Fraction":
    """The decimal that a user wrote, rather than the binary fraction nearest to it."""
    from fractions import Fraction  # slow to import, and only a stagger needs it

    return Fraction(str(number))


def stagger_step_s(lamp_hz: float, poscr: int) -> "Fraction":
    return (8 >> poscr) / exact(lamp_hz)


def stagger_code(delay_s: "Fraction", step_s: "Fraction") -> int:
    # Halves round up, as in the datasheet's table 3; round() would give 112 for 112.5.
    return floor(delay_s / step_s + exact(0.5))
