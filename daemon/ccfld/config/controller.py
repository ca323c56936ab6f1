"""The table of one controller. A setting that is left out takes the factory's value."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, field_validator

from ccfld.chips import parts
from ccfld.chips.formulas import BRIGHT_RANGES_V
from ccfld.chips.parts import PARTS, Part
from ccfld.config import values
from ccfld.config.table import Table
from ccfld.config.values import Name, between, choice
from ccfld.config.wiring import LineOrName
from ccfld.hardware.ports import BusRef, LineRef

_Chip = Annotated[
    str,
    BeforeValidator(values.chip_name, json_schema_input_type=Literal["DS3881", "DS3988", "DS3994"]),
]
_Bus = Annotated[
    BusRef, PlainValidator(values.bus, json_schema_input_type=int | str | dict[str, str])
]
_Address = Annotated[int, BeforeValidator(values.address, json_schema_input_type=int | str)]
_SoftStart = tuple[Annotated[int | str, choice(*parts.SOFT_START_PERCENT)], ...]

# Keys that only some chips have, with the register field that shows whether a chip is one.
_NEEDS_FIELD = {
    "soft_start_percent": "soft_start_1",
    "strike_timeout_s": "strike_timeout_units",
    "stagger": "stagger_1",
    "stagger_ms": "stagger_1",
    "supply_bits_inverted": "power_down",
} | {
    key: key
    for key in (
        "sample_every_cycles",
        "fault_response",
        "spread_percent",
        "spread_profile",
        "spread_rate",
        "strike_boost_percent",
        "low_frequency_range",
        "gate_inversion",
        "bright_range",
        "bright_slope",
    )
}


class Controller(Table):
    name: Name = Field(description="Unique on the board; it names the D-Bus object.")
    chip: _Chip = Field(description="The part, or its full ordering number.")
    bus: _Bus = Field(
        description='A number, a device path, `{ adapter = "name" }` or `{ of_node = "node" }`.'
    )
    address: _Address = Field(description="The 7-bit address.")
    fault_line: LineOrName | None = Field(None, description="The GPIO on FAULT; it may be shared.")
    lamps: Annotated[int, between(1, 8, integer=True)] | None = Field(
        None, description="How many channels are fitted; all if unset."
    )
    auto_retry: bool | None = Field(
        None, description="The chip retries a failed lamp. If unset, true but on the DS3994."
    )
    overcurrent_detection: bool = Field(False, description="The chip stops at an overcurrent.")
    fault_response: Annotated[str, choice("lamp", "all")] = Field(
        "lamp", description="DS3988, DS3994: which lamps a fault switches off."
    )
    soft_start_percent: _SoftStart = Field(
        (3, 6, 9, 13, 16, 19, "last", "last"),
        description="DS3881, DS3988: gate duty for each of a burst's first eight pairs of cycles.",
    )
    sample_every_cycles: Annotated[int, choice(*parts.SAMPLE_CYCLES)] = Field(
        8, description="DS3881, DS3988: lamp cycles between samples of the lamp current."
    )
    strike_timeout_s: Annotated[float, between(0.1, 10)] | None = Field(
        None, description="DS3881, DS3994: within 10% of one of the chip's; the shortest if unset."
    )
    spread_percent: Annotated[float, choice(*parts.SPREAD_PERCENT)] = Field(
        0, description="DS3881: the width of spread spectrum. It rules out frequency steps."
    )
    spread_profile: Annotated[str, choice("triangular", "pseudorandom")] = Field(
        "triangular", description="DS3881: the shape of spread spectrum."
    )
    spread_rate: Annotated[float, choice(*parts.SPREAD_RATES)] = Field(
        4, description="DS3881: the rate of spread spectrum, in multiples of the lamp frequency."
    )
    supply_bits_inverted: bool = Field(
        False, description="DS3881: SVML_RT and SVMH_RT read 1 while the supply is good."
    )
    strike_boost_percent: Annotated[int, choice(*parts.STRIKE_BOOST_PERCENT)] = Field(
        0, description="DS3994: how far the lamp frequency rises during a strike."
    )
    low_frequency_range: bool | None = Field(
        None, description="DS3994: the 20-40 kHz range. If unset, true below 40 kHz."
    )
    gate_inversion: bool | None = Field(
        None, description="DS3994: invert the gate drive. If unset, the chip's is left alone."
    )
    bright_range: Annotated[str, choice(*BRIGHT_RANGES_V)] = Field(
        "0.5-2.0", description="DS3994: BRIGHT's range in volts."
    )
    bright_slope: Annotated[str, choice("positive", "negative")] = Field(
        "positive", description="DS3994: whether more voltage gives more light or less."
    )
    stagger: Annotated[str, choice("even")] | None = Field(
        None, description="DS3994: spread all the display's lamps across the dimming cycle."
    )
    stagger_ms: tuple[Annotated[float, between(0, 1000)], ...] | None = Field(
        None, description="DS3994: the delay of each fitted lamp's burst, in channel order."
    )
    psync_output: Annotated[str, choice("dpwm", "ramp")] = Field(
        "dpwm", description="What a lone source puts on PSYNC."
    )
    burst_dimming: bool = Field(True, description="If false, its lamps stay at 100% duty.")

    @field_validator(*_NEEDS_FIELD)
    @classmethod
    def _chip_has_it(cls, value: Any, info: ValidationInfo) -> Any:
        key = _NEEDS_FIELD[str(info.field_name)]
        if (part := PARTS.get(info.data.get("chip", ""))) and not part.has(key):
            owners = " and the ".join(name for name, other in PARTS.items() if other.has(key))
            raise ValueError(f"the {part.name} has no such setting, only the {owners}; remove it")
        return value

    @field_validator("address", "lamps")
    @classmethod
    def _chip_reaches_it(cls, value: int, info: ValidationInfo) -> int:
        if part := PARTS.get(info.data.get("chip", "")):
            if info.field_name == "lamps" and value > part.channels:
                raise ValueError(f"the {part.name} drives at most {part.channels}")
            if info.field_name == "address" and value not in part.addresses:
                raise ValueError(f"the {part.name} has only 0x50 and 0x51; use another bus")
        return value

    @field_validator("soft_start_percent")
    @classmethod
    def _whole_ramp(cls, ramp: tuple[int | str, ...]) -> tuple[int | str, ...]:
        if len(ramp) != 8:
            raise ValueError(f"it has {len(ramp)} entries; give 8, one for each two lamp cycles")
        if not any(ramp):
            raise ValueError("all zeros is no ramp, and reads like an erased memory; let it rise")
        return ramp

    @property
    def part(self) -> Part:
        return PARTS[self.chip]

    @property
    def fitted_channels(self) -> list[int]:
        return self.part.fitted_channels(self.lamps or self.part.channels)

    @property
    def fault_ref(self) -> LineRef | None:
        return self.fault_line.ref(active_low=True) if self.fault_line else None
