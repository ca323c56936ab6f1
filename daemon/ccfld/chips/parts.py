"""The controllers as data: all that provisioning, the tools and a display know of a part.

First light imports this module, so it holds plain tuples and works nothing out.
"""

from collections.abc import Callable
from typing import NamedTuple

from ccfld.chips import registers as r

Value = bool | int | float | str


class Field(NamedTuple):
    """Some bits of one register. `values` gives the meaning of each code, in a user's units."""

    key: str
    mnemonic: str
    register: int
    bits: tuple[int, ...]  # least significant first
    values: tuple[Value, ...]
    words: str | tuple[str, ...] = ""  # a template for the value, or a phrase for each code
    safe: Value | None = None  # if set, the only value that may be stored

    def read(self, code: int) -> Value:
        return self.values[sum((code >> bit & 1) << n for n, bit in enumerate(self.bits))]

    def write(self, code: int, value: Value) -> int:
        if value not in self.values or value == RESERVED:
            raise ValueError(f"{self.key} cannot be {value!r}")
        index = self.values.index(value)
        for n, bit in enumerate(self.bits):
            code = code & ~(1 << bit) | (index >> n & 1) << bit
        return code


class Part(NamedTuple):
    name: str
    addresses: range
    disable_order: tuple[int, ...]  # the channels, the last to be left unfitted last
    lamp_hz: tuple[int, int]
    tolerance: float  # of both resistor-set oscillators
    min_duty: float  # the datasheets give no figure, so this is only a default
    programming_c: tuple[int, int]
    user_memory: range
    factory: dict[int, int]  # the registers that hold settings, as shipped
    fields: tuple[Field, ...]
    registers: dict[int, str]  # by address, the name of each that is not reserved or user memory
    reserved_bits: dict[int, tuple[int, int]]  # by register, their mask and what they hold
    most_urgent: int  # the register whose wrong value does most harm, so it is written first
    supply_pins: tuple[str, ...]  # the low monitor, and the high one if there is one
    strike_cycles: int | None = None  # the strike timeout, where no field sets it
    soft_start_step_percent: int | None = None  # a steeper step can pass for an overcurrent

    @property
    def has_shadow(self) -> bool:
        """Whether it has SR1, BPWM and BLC, and RAM in front of its EEPROM."""
        return r.BLC in self.registers

    @property
    def channels(self) -> int:
        return len(self.disable_order)

    @property
    def strike_timeout_units(self) -> list[int]:
        """Each LST + 1 that it has."""
        fields = (field for field in self.fields if field.key == "strike_timeout_units")
        return [units for field in fields for units in field.values if isinstance(units, int)]

    def fitted_channels(self, lamps: int) -> list[int]:
        return sorted(self.disable_order[self.channels - lamps :])

    def has(self, key: str) -> bool:
        return any(field.key == key for field in self.fields)

    def mend_reserved_bits(self, register: int, code: int) -> int:
        mask, expected = self.reserved_bits.get(register, (0, 0))
        return code & ~mask | expected

    def breaks_reserved_bits(self, register: int, code: int) -> bool:
        return code != self.mend_reserved_bits(register, code)


RESERVED = "reserved"
SOFT_START_PERCENT: tuple[Value, ...] = (0, 3, 6, 9, 13, 16, 19, "last")
STRIKE_BOOST_PERCENT = (0, 14, 23, 33, 46, 60, 78, 100)
SAMPLE_CYCLES = (4, 8, 16, 32)
SPREAD_PERCENT = (0, 1.5, 3, 6)
SPREAD_RATES = (4, 2, 1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32)  # times the lamp frequency

_SET = (False, True)
_CLEAR = (True, False)
_BYTE = tuple(range(8))


def _flag(key: str, mnemonic: str, register: int, bit: int, clear: str, set_: str) -> Field:
    return Field(key, mnemonic, register, (bit,), _SET, (clear, set_))


# fmt: off
_COMMON = (
    _flag("overcurrent_detection", "LOC", r.CR1, 0,
          "overcurrent is not detected", "an overcurrent stops the lamp"),
    _flag("external_dimming_clock", "POSCS", r.CR1, 1,
          "POSC takes a resistor", "POSC takes a clock"),
    _flag("lamp_clock_receiver", "LFSS", r.CR1, 2,
          "makes the lamp clock and drives LSYNC", "takes its clock from LSYNC"),
    _flag("dimming_receiver", "DPSS", r.CR1, 3,
          "makes the bursts and drives PSYNC", "takes its bursts from PSYNC"),
    Field("psync_output", "RGSO", r.CR1, (4,), ("dpwm", "ramp"),
          "as a source it puts its {} on PSYNC"),
    Field("auto_retry", "ARD", r.CR1, (5,), _CLEAR,
          ("a failed lamp is retried", "a failed lamp is not retried")),
    Field("burst_dimming", "DPD", r.CR1, (7,), _CLEAR,
          ("burst dimming is on", "burst dimming is off: always 100% duty")),
    Field("user_memory_writable", "UMWP", r.CR2, (0,), _SET,
          ("user memory is locked", "user memory is NOT locked"), safe=False),
    Field("dimming_range", "POSCR", r.CR2, (1, 2), (0, 1, 2, 3)),
)
_SOFT_START = tuple(
    Field(f"soft_start_{n + 1}", "MDC", r.SSP1 + n // 2, (4, 5, 6) if n % 2 else (0, 1, 2),
          SOFT_START_PERCENT)
    for n in range(8)
)
_SAMPLE_RATE = Field("sample_every_cycles", "LSR", r.CR2, (3, 4), SAMPLE_CYCLES,
                     "lamp current is sampled every {} cycles")
_FAULT_RESPONSE = Field("fault_response", "FRS", r.CR1, (6,), ("lamp", "all"),
                        ("a fault stops its lamp", "a fault stops all lamps"))
_FACTORY_SOFT_START = {r.SSP1: 0x21, r.SSP2: 0x43, r.SSP3: 0x65, r.SSP4: 0x77}
_SSP = {r.SSP1: "SSP1", r.SSP2: "SSP2", r.SSP3: "SSP3", r.SSP4: "SSP4"}
_CONTROL = {r.CR1: "CR1", r.CR2: "CR2"}

DS3881 = Part(
    name="DS3881",
    addresses=range(0x50, 0x54),
    disable_order=(1,),
    lamp_hz=(40_000, 100_000),
    tolerance=0.05,
    min_duty=1 / 127,
    programming_c=(0, 85),
    user_memory=range(0xF8, 0x100),
    factory={**_FACTORY_SOFT_START, r.CR1: 0x00, r.CR2: 0x08, r.EMIC: 0x00, r.LCOC: 0x00},
    fields=(
        *_SOFT_START,
        Field("strike_timeout_units", "LST", r.SSP1, (3, 7), (1, 2, 3, RESERVED)),
        *_COMMON,
        _SAMPLE_RATE,
        Field("power_down", "PDNE", r.CR2, (7,), _SET, ("running", "POWERED DOWN"), safe=False),
        Field("spread_percent", "SS", r.EMIC, (0, 1), SPREAD_PERCENT),
        Field("spread_profile", "SSM", r.EMIC, (2,), ("triangular", "pseudorandom"),
              "a spread would be {}"),
        _flag("frequency_step", "STEPE", r.EMIC, 4,
              "the frequency step is off", "the frequency step is on"),
        # With SS = 0 the same bits choose the frequency step: see registers.step_bits.
        Field("spread_rate", "FS", r.EMIC, (5, 6, 7), SPREAD_RATES),
        Field("overdrive_percent", "LCO", r.LCOC, (0, 1, 2), tuple(112.5 + 12.5 * n for n in _BYTE),
              "overdrive would give {:g}% current"),
        Field("overdrive", "LCOE", r.LCOC, (3,), _SET,
              ("overdrive is off", "OVERDRIVE IS ON"), safe=False),
        Field("overdrive_timer_units", "TO", r.LCOC, (4, 5, 6, 7), tuple(range(16))),
    ),
    registers={r.SR1: "SR1", r.BPWM: "BPWM", r.BLC: "BLC", **_SSP, **_CONTROL,
               r.EMIC: "EMIC", r.LCOC: "LCOC"},
    reserved_bits={r.BPWM: (0x80, 0), r.BLC: (0x40, 0), r.SSP2: (0x88, 0), r.SSP3: (0x88, 0),
                   r.SSP4: (0x88, 0), r.CR1: (0x40, 0), r.CR2: (0x60, 0), r.EMIC: (0x08, 0)},
    most_urgent=r.LCOC,  # stored overdrive
    supply_pins=("SVML", "SVMH"),
)

DS3988 = Part(
    name="DS3988",
    addresses=range(0x50, 0x52),
    disable_order=(8, 4, 2, 6, 7, 3, 5, 1),
    lamp_hz=(40_000, 80_000),
    tolerance=0.05,
    min_duty=0.1,
    programming_c=(0, 70),
    user_memory=range(0xF8, 0x100),
    factory={**_FACTORY_SOFT_START, r.CR1: 0x00, r.CR2: 0x08, r.DS3988_CR3: 0x00},
    fields=(
        *_SOFT_START,
        *_COMMON,
        _FAULT_RESPONSE,
        _SAMPLE_RATE,
        Field("lamps", "LD", r.CR2, (5, 6, 7), (8, 7, 6, 5, 4, 3, 2, 1)),
        Field("cr3", "CR3", r.DS3988_CR3, _BYTE, tuple(range(256)),
              ("as it must be", *["CHANGED, and must be 00h"] * 255), safe=0),
    ),
    registers={**_SSP, **_CONTROL, r.DS3988_CR3: "CR3"},
    reserved_bits={},
    most_urgent=r.DS3988_CR3,  # the datasheet forbids any change to it
    supply_pins=("SVM",),
    strike_cycles=768,
    soft_start_step_percent=5,
)

DS3994 = Part(
    name="DS3994",
    addresses=range(0x50, 0x52),
    disable_order=(4, 2, 1, 3),
    lamp_hz=(20_000, 80_000),
    tolerance=0.02,
    min_duty=0.1,
    programming_c=(0, 70),
    user_memory=range(0xFD, 0x100),
    factory={r.CR1: 0x20, r.CR2: 0x08, **dict.fromkeys(range(r.BDS1, r.DS3994_CR3 + 1), 0x00)},
    fields=(
        *_COMMON,
        _FAULT_RESPONSE,
        Field("lamps", "LD", r.CR2, (5, 6), (4, 3, 2, 1)),
        Field("bright_range", "BVRS", r.CR2, (7,), ("0.5-2.0", "0-3.3"), "BRIGHT spans {} V"),
        *(Field(f"stagger_{n + 1}", "BDS", r.BDS1 + n, _BYTE, tuple(range(256))) for n in range(4)),
        Field("bright_slope", "SLOPE", r.DS3994_CR3, (0,), ("positive", "negative"),
              "BRIGHT's slope is {}"),
        Field("strike_timeout_units", "LST", r.DS3994_CR3, (1, 2), (1, 2, 3, 4)),
        Field("strike_boost_percent", "SB", r.DS3994_CR3, (3, 4, 5), STRIKE_BOOST_PERCENT,
              "the frequency rises {}% for a strike"),
        _flag("gate_inversion", "IGO", r.DS3994_CR3, 6,
              "the gate drive is not inverted", "the gate drive is INVERTED"),
        _flag("low_frequency_range", "LOFS", r.DS3994_CR3, 7,
              "lamp frequency range 40-80 kHz", "lamp frequency range 20-40 kHz"),
    ),
    registers={**_CONTROL, **{r.BDS1 + n: f"BDS{n + 1}" for n in range(4)}, r.DS3994_CR3: "CR3"},
    reserved_bits={0xF0: (0xFF, 0x21), 0xF1: (0xFF, 0x43), 0xF2: (0xFF, 0x65), 0xF3: (0xFF, 0x77),
                   r.CR2: (0x18, 0x08), 0xF6: (0xFF, 0), 0xF7: (0xFF, 0)},
    most_urgent=r.DS3994_CR3,  # gate inversion
    supply_pins=("SVM",),
)
# fmt: on

PARTS = {part.name: part for part in (DS3881, DS3988, DS3994)}
LAMP_SPAN_HZ = min(p.lamp_hz[0] for p in PARTS.values()), max(p.lamp_hz[1] for p in PARTS.values())


def parts_where(test: Callable[[Part], object], joint: str = " or ") -> str:
    """The names of the parts that pass the test, for a message."""
    return joint.join(name for name, part in PARTS.items() if test(part))
