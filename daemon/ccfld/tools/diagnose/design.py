"""Work out a board's resistors, stagger codes and times."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from math import ceil, floor, log, log10
from typing import Any

from ccfld.chips import formulas
from ccfld.chips.parts import STRIKE_BOOST_PERCENT, Part, parts_where
from ccfld.config import rules, settings
from ccfld.config.models import Display
from ccfld.config.validation import validate
from ccfld.errors import CcfldError
from ccfld.tools.diagnose.decode import duration

_LOSC_OHMS = (20_000, 40_000)  # the datasheets' parts lists
_UPPER_DIVIDER_OHMS = (12_500, 105_000)  # the datasheets' parts lists, over 10 kΩ


@dataclass(frozen=True)
class Requirements:
    """What the designer wants. Each figure that is given yields its part of the answer."""

    part: Part
    lamp_hz: float | None = None
    dimming_hz: float | None = None
    low_trip_v: float | None = None
    high_trip_v: float | None = None
    lower_divider_ohms: float = 10_000
    lamp_ma: float | None = None
    stagger_ms: tuple[float, ...] = ()
    even_lamps: int | None = None
    top_dimming_hz: float | None = None  # makes `dimming_hz` the low end of a span


def nearest_e96(ohms: float) -> float:
    """E96 is the 96th roots of ten, to three figures."""
    place = 96 * log10(ohms)
    values = (float(f"{10 ** (n / 96):.2e}") for n in range(floor(place) - 1, ceil(place) + 2))
    return min(values, key=lambda value: abs(log(value / ohms)))


def show_ohms(ohms: float) -> str:
    return f"{ohms / 1000:.4g} kΩ" if ohms >= 1000 else f"{ohms:.4g} Ω"


class Design:
    """`figures` is for JSON, and `lines` says the same in words."""

    def __init__(self, given: Requirements) -> None:
        self.figures: dict[str, Any] = {"chip": given.part.name}
        self.lines: list[str] = []
        self.warnings: list[str] = []
        self._given = given
        self._part = given.part
        if given.lamp_hz:
            self._lamp_clock(given.lamp_hz)
        if given.dimming_hz and given.top_dimming_hz:
            self._dimming_span(given.dimming_hz, given.top_dimming_hz)
        elif given.dimming_hz:
            self._dimming_clock(given.dimming_hz)
        self._supply_monitors()
        if given.lamp_ma:
            self._sense_resistor(given.lamp_ma)
        if given.stagger_ms or given.even_lamps:
            self._stagger()
        if given.lamp_hz:
            self._strike_times(given.lamp_hz)
            if given.part.has("overdrive"):
                self._overdrive_times(given.lamp_hz)

    def _resistor(self, what: str, ohms: float, hz: float, span: tuple[float, float]) -> Any:
        fitted = nearest_e96(ohms)
        result_hz = hz * ohms / fitted
        self.lines.append(
            f"{what}: {show_ohms(ohms)}; E96 {show_ohms(fitted)} gives {result_hz:.5g} Hz "
            f"±{self._part.tolerance:.0%}"
        )
        low, high = span
        for cause, figure in (f"{hz:g} Hz", hz), (f"{show_ohms(fitted)} on {what}", result_hz):
            if not low <= figure <= high:
                text = f"{cause} is outside the {self._part.name}'s {low:g} to {high:g} Hz"
                self.warnings.append(text)
                break
        return {"ohms": ohms, "e96_ohms": fitted, "e96_hz": result_hz}

    def _lamp_clock(self, hz: float) -> None:
        ohms = formulas.lamp_resistor_ohms(hz)
        self.figures["losc"] = self._resistor("LOSC", ohms, hz, self._part.lamp_hz)
        low, high = _LOSC_OHMS
        if not (low <= ohms <= high or self.warnings):
            self.warnings.append(
                f"{show_ohms(ohms)} on LOSC is outside the datasheet's {show_ohms(low)} to "
                f"{show_ohms(high)}; measure the lamp frequency before you connect a transformer"
            )

    def _dimming_clock(self, hz: float) -> None:
        spans = formulas.DIMMING_RANGES_HZ
        ranges = formulas.dimming_ranges(hz) or [0 if hz < spans[0][0] else len(spans) - 1]
        self.figures["posc"] = [
            {"poscr": n}
            | self._resistor(
                f"POSC with POSCR = {n}", formulas.dimming_resistor_ohms(hz, n), hz, spans[n]
            )
            for n in ranges
        ]
        if len(ranges) > 1:
            self.lines.append("  two ranges fit: configure dimming_resistor_ohms as you build it")

    def _dimming_span(self, low: float, high: float) -> None:
        try:
            poscr = settings.dimming_range(self._staggered_display(None, [{}]))
        except ValueError as error:
            raise CcfldError(str(error)) from None
        cycles_ms = [1000 / low, 1000 / high]
        self.figures["posc"] = [{"poscr": poscr, "span_hz": [low, high], "cycles_ms": cycles_ms}]
        self.lines.append(f"POSCR = {poscr} covers the span, from a clock on POSC or PSYNC")
        self.lines += (f"  at {hz:g} Hz a cycle takes {1000 / hz:.3f} ms" for hz in (low, high))

    def _supply_monitors(self) -> None:
        given = self._given
        pins = self._part.supply_pins
        if given.high_trip_v and len(pins) < 2:
            raise CcfldError(f"the {self._part.name} has no SVMH; leave out --high-trip-v")
        if given.low_trip_v:
            self._divider(pins[0], given.low_trip_v)
        if given.high_trip_v:
            self._divider(pins[1], given.high_trip_v)
            if given.high_trip_v <= (given.low_trip_v or 0):
                self.warnings.append("SVMH trips no higher than SVML, so the lamp never lights")

    def _divider(self, pin: str, volts: float) -> None:
        lower = self._given.lower_divider_ohms
        upper = lower * (volts / formulas.trip_volts(lower, 0) - 1)
        fitted = nearest_e96(upper)
        result_v = formulas.trip_volts(lower, fitted)
        self.figures[pin.lower()] = {
            "r1_ohms": lower,
            "r2_ohms": upper,
            "e96_ohms": fitted,
            "e96_v": result_v,
        }
        self.lines.append(
            f"{pin}: {show_ohms(lower)} to ground and {show_ohms(upper)} to the supply; "
            f"E96 {show_ohms(fitted)} trips at {result_v:.2f} V"
        )
        low, high = (formulas.trip_volts(10_000, ohms) for ohms in _UPPER_DIVIDER_OHMS)
        if not low <= volts <= high:
            self.warnings.append(
                f"{volts:g} V on {pin} is outside the datasheet's dividers, {low:g} to {high:g} V"
            )

    def _sense_resistor(self, ma: float) -> None:
        ohms = formulas.sense_resistor_ohms(ma / 1000)
        fitted = nearest_e96(ohms)
        result_ma = ma * ohms / fitted
        self.figures["sense"] = {"ohms": ohms, "e96_ohms": fitted, "e96_ma": result_ma}
        self.lines.append(
            f"sense resistor: {show_ohms(ohms)}; "
            f"E96 {show_ohms(fitted)} gives {result_ma:.2f} mA RMS"
        )

    def _stagger(self) -> None:
        if not self._part.has("stagger_1"):
            able = parts_where(lambda part: part.has("stagger_1"))
            raise CcfldError(f"only the {able} staggers its lamps; give --chip {able}")
        lamp_hz, dimming_hz = self._given.lamp_hz, self._given.dimming_hz
        if not (lamp_hz and dimming_hz):
            raise CcfldError("a stagger depends on both clocks; give --lamp-hz and --dimming-hz")
        self.figures["stagger"] = []
        for option in self.figures["posc"]:
            poscr = option["poscr"]
            try:
                display = self._staggered_display(option.get("ohms"), self._staggered_chips())
                settings.dimming_range(display)
            except ValueError:
                self.warnings.append("no stagger is worked out for clocks that are out of range")
                return
            step_ms = 1000 * float(formulas.stagger_step_s(lamp_hz, poscr))
            chips = [settings.stagger_codes(display, n) for n in range(len(display.controller))]
            self.figures["stagger"].append({"poscr": poscr, "step_ms": step_ms, "counts": chips})
            self.lines.append(f"stagger with POSCR = {poscr}, in steps of {1000 * step_ms:.4g} µs:")
            self.lines += (
                f"  chip {n} BDS{channel}: {f'{count:02X}h' if count <= 0xFF else 'too long'}, "
                f"{count * step_ms:.3f} ms{self._shares_of_cycle(count * step_ms)}"
                for n, counts in enumerate(chips, 1)
                for channel, count in counts.items()
            )
            self.warnings += (
                f"with POSCR = {poscr}, {problem.text}"
                for problem in rules.board_problems({"": display})
                if str(problem.place[-1]).startswith("stagger")
            )

    def _shares_of_cycle(self, delay_ms: float) -> str:
        low, high = self._given.dimming_hz, self._given.top_dimming_hz
        ends = (low, high) if low and high else ()
        return "".join(f", {delay_ms * hz / 1000:.0%} of the cycle at {hz:g} Hz" for hz in ends)

    def _staggered_display(
        self, posc_ohms: float | None, chips: Iterable[dict[str, Any]]
    ) -> Display:
        """As a configuration, so that the codes and their limits are those that get provisioned."""
        given = self._given
        by_resistor = {"dimming_frequency_hz": given.dimming_hz, "dimming_resistor_ohms": posc_ohms}
        span_hz = [given.dimming_hz, given.top_dimming_hz]
        by_clock = {"dimming_frequency_hz": span_hz, "dimming_clock": "external"}
        return validate(
            Display,
            {
                "lamp_frequency_hz": given.lamp_hz or self._part.lamp_hz[1],
                **(by_resistor if posc_ohms else by_clock),
                "controller": [
                    {"name": "chip", "chip": self._part.name, "bus": 0, "address": 0x50, **keys}
                    for keys in chips
                ],
            },
        )

    def _staggered_chips(self) -> Iterator[dict[str, Any]]:
        given = self._given
        lamps = given.even_lamps or len(given.stagger_ms)
        for first in range(0, lamps, self._part.channels):
            count = min(self._part.channels, lamps - first)
            delays = {"stagger_ms": given.stagger_ms[first : first + count]}
            yield {"lamps": count, **({"stagger": "even"} if given.even_lamps else delays)}

    def _strike_times(self, hz: float) -> None:
        if self._part.strike_cycles:
            times_s = [self._part.strike_cycles / hz]
        else:
            low = self._part.has("low_frequency_range") and hz < formulas.LOW_RANGE_TOP_HZ
            choices = self._part.strike_timeout_units
            times_s = [formulas.strike_timeout_s(units, hz, low) for units in choices]
        self.figures["strike_timeouts_s"] = times_s
        self.lines.append(f"strike timeout: {', '.join(map(duration, times_s))}")
        if self._part.has("strike_boost_percent"):
            boosted = {percent: hz * (1 + percent / 100) for percent in STRIKE_BOOST_PERCENT}
            self.figures["strike_hz"] = boosted
            listed = ", ".join(f"{p}% {boosted_hz / 1000:.1f}" for p, boosted_hz in boosted.items())
            self.lines.append(f"strike boost, in kHz: {listed}")

    def _overdrive_times(self, hz: float) -> None:
        units = range(1, formulas.OVERDRIVE_TIMER_MAX + 1)
        times_s = [formulas.overdrive_timer_s(n, hz) for n in units]
        self.figures["overdrive_timer_s"] = times_s
        listed = ", ".join(f"{seconds / 60:.1f}" for seconds in times_s)
        self.lines.append(f"overdrive timer for TO = 1 to 15, in minutes: {listed}")
