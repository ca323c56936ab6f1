"""The table of one controller. A setting that is left out keeps what the chip stores."""

from typing import Annotated, Literal

from ccfld.chips import parts
from ccfld.chips.formulas import BRIGHT_RANGES_V, current_code, lamp_current
from ccfld.chips.parts import PARTS, Part, parts_where
from ccfld.chips.registers import Status
from ccfld.config import values
from ccfld.config.table import Check, Earlier, Rule, Table, key, required
from ccfld.config.values import Name, between, choice
from ccfld.config.wiring import LineOrName
from ccfld.hardware.ports import BusRef, LineRef

_STRING, _INTEGER = {"type": "string"}, {"type": "integer"}
_BUS_TABLE = {"type": "object", "additionalProperties": _STRING}

_Chip = Annotated[str, Check(values.chip_name, type="string", enum=list(PARTS))]
_Bus = Annotated[BusRef, Check(values.bus, anyOf=[_INTEGER, _STRING, _BUS_TABLE])]
_Address = Annotated[int, Check(values.address, anyOf=[_INTEGER, _STRING])]
_SoftStart = tuple[Annotated[int | str, choice(*parts.SOFT_START_PERCENT)], ...]
_SUPPLY_BITS = {
    False: 0,
    True: Status.SVML_RT | Status.SVMH_RT,
    "low": Status.SVML_RT,
    "high": Status.SVMH_RT,
}
_SupplyBits = Annotated[
    bool | Literal["low", "high"], Check(values.flag_or("low", "high"), enum=list(_SUPPLY_BITS))
]


def _needs(field: str) -> Rule:
    """For a key that only the chips with this register field have."""

    def rule(_: object, earlier: Earlier) -> None:
        if (part := PARTS.get(earlier.get("chip", ""))) and not part.has(field):
            owners = parts_where(lambda other: other.has(field), " and the ")
            raise ValueError(f"the {part.name} has no such setting, only the {owners}; remove it")

    return rule


def _chip_answers_there(address: int, earlier: Earlier) -> None:
    if (part := PARTS.get(earlier.get("chip", ""))) and address not in part.addresses:
        addresses = " and ".join(map(hex, part.addresses))
        raise ValueError(f"the {part.name} has only {addresses}; use another bus")


def _chip_drives_them(lamps: int, earlier: Earlier) -> None:
    if (part := PARTS.get(earlier.get("chip", ""))) and lamps > part.channels:
        raise ValueError(f"the {part.name} drives at most {part.channels}")


def _whole_ramp(ramp: tuple[int | str, ...], _: Earlier) -> None:
    if len(ramp) != 8:
        raise ValueError(f"it has {len(ramp)} entries; give 8, one for each two lamp cycles")
    if not any(ramp):
        raise ValueError("all zeros is no ramp, and reads like an erased memory; let it rise")


class Controller(Table):
    name: Name = required("Unique on the board; it names the D-Bus object.")
    chip: _Chip = required("The part, or its full ordering number.")
    bus: _Bus = required(
        'A number, a device path, `{ adapter = "name" }` or `{ of_node = "node" }`.'
    )
    address: _Address = required("The 7-bit address.", _chip_answers_there)
    fault_line: LineOrName | None = key(None, "The GPIO on FAULT; it may be shared.")
    trust_identity: bool = key(
        False, "Accept the chip whatever its reserved bits and undocumented addresses read."
    )
    lamps: Annotated[int, between(1, 8, integer=True)] | None = key(
        None, "How many lamps are fitted. A new chip expects all.", _chip_drives_them
    )
    auto_retry: bool | None = key(
        None, "The chip retries a failed lamp. New chips do, except the DS3994."
    )
    overcurrent_detection: bool = key(False, "The chip stops at an overcurrent.")
    fault_response: Annotated[str, choice("lamp", "all")] = key(
        "lamp", "DS3988, DS3994: which lamps a fault switches off.", _needs("fault_response")
    )
    soft_start_percent: _SoftStart = key(
        (3, 6, 9, 13, 16, 19, "last", "last"),
        "DS3881, DS3988: the MOSFETs' duty in each of a burst's first eight pairs of lamp cycles. "
        '"last" is the duty at which the previous burst ended.',
        _needs("soft_start_1"),
        _whole_ramp,
    )
    sample_every_cycles: Annotated[int, choice(*parts.SAMPLE_CYCLES)] = key(
        8,
        "DS3881, DS3988: lamp cycles between samples of the lamp current.",
        _needs("sample_every_cycles"),
    )
    strike_timeout_s: Annotated[float, between(0.1, 10)] | None = key(
        None,
        "DS3881, DS3994: how long a strike may take. It must be within 10% of a time that "
        "`ccflctl design` lists. A new chip has the shortest.",
        _needs("strike_timeout_units"),
    )
    spread_percent: Annotated[float, choice(*parts.SPREAD_PERCENT)] = key(
        0,
        "DS3881: the width of spread spectrum. It rules out frequency steps.",
        _needs("spread_percent"),
    )
    spread_profile: Annotated[str, choice("triangular", "pseudorandom")] = key(
        "triangular", "DS3881: the shape of spread spectrum.", _needs("spread_profile")
    )
    spread_rate: Annotated[float, choice(*parts.SPREAD_RATES)] = key(
        4,
        "DS3881: the rate of spread spectrum, in multiples of the lamp frequency.",
        _needs("spread_rate"),
    )
    supply_bits_inverted: _SupplyBits = key(
        False,
        "DS3881: set it if a good supply is reported as too `low`, too `high`, or both (true).",
        _needs("power_down"),
    )
    current_trim_percent: Annotated[float, between(35, 100)] = key(
        100,
        "DS3881: scale this lamp's current, to match it to its neighbours.",
        _needs("overdrive"),
    )
    strike_boost_percent: Annotated[int, choice(*parts.STRIKE_BOOST_PERCENT)] = key(
        0,
        "DS3994: how far the lamp frequency rises during a strike.",
        _needs("strike_boost_percent"),
    )
    low_frequency_range: bool | None = key(
        None,
        "DS3994: the 20-40 kHz range. If unset, true below 40 kHz.",
        _needs("low_frequency_range"),
    )
    gate_inversion: bool | None = key(
        None,
        "DS3994: invert the gate drive. If unset, the chip's is left alone.",
        _needs("gate_inversion"),
    )
    bright_range: Annotated[str, choice(*BRIGHT_RANGES_V)] = key(
        "0.5-2.0", "DS3994: BRIGHT's range in volts.", _needs("bright_range")
    )
    bright_slope: Annotated[str, choice("positive", "negative")] = key(
        "positive", "DS3994: whether more voltage gives more light or less.", _needs("bright_slope")
    )
    stagger: Annotated[str, choice("even")] | None = key(
        None,
        "DS3994: spread all the display's lamps across the dimming cycle.",
        _needs("stagger_1"),
    )
    stagger_ms: tuple[Annotated[float, between(0, 1000)], ...] | None = key(
        None,
        "DS3994: the delay of each fitted lamp's burst, in channel order.",
        _needs("stagger_1"),
    )
    psync_output: Annotated[str, choice("dpwm", "ramp")] = key(
        "dpwm", "Whether a display's only chip puts its bursts or its timing ramp on PSYNC."
    )
    burst_dimming: bool = key(True, "If false, its lamps stay at 100% duty.")

    @property
    def part(self) -> Part:
        return PARTS[self.chip]

    @property
    def fitted_channels(self) -> list[int]:
        return self.part.fitted_channels(self.lamps or self.part.channels)

    @property
    def inverted_supply_bits(self) -> int:
        """What SR1 reads when all is well."""
        return int(_SUPPLY_BITS[self.supply_bits_inverted])

    def current_code(self, untrimmed: int) -> int:
        """Its own LC, when the display's is `untrimmed`."""
        return current_code(lamp_current(untrimmed) * self.current_trim_percent / 100)

    @property
    def fault_ref(self) -> LineRef | None:
        return self.fault_line.ref(active_low=True) if self.fault_line else None
