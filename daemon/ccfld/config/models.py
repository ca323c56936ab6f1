"""The configuration's outer tables: the board and its displays."""

from typing import Annotated

from pydantic import Field, field_validator

from ccfld.chips import formulas
from ccfld.chips.parts import DS3881, LAMP_SPAN_HZ
from ccfld.chips.registers import BURST_CODES
from ccfld.config.controller import Controller
from ccfld.config.policies import Ambient, Overdrive, Radio, Recovery, Thermal
from ccfld.config.table import Table
from ccfld.config.values import Level, Name, Text, between, choice, hertz, known_format
from ccfld.config.wiring import Brightness, LineOrName, Sensor
from ccfld.hardware.ports import LineRef, SensorRef

FORMAT_VERSION = 1

# A reload applies these keys of a display. Any other change needs a restart.
POLICY_KEYS = frozenset(
    {"default_level", "night_level", "poll_ms", "measured_lamp_frequency_hz"}
    | {"overdrive", "thermal", "ambient", "recovery", "radio"}
)

_Clock = Annotated[str, choice("resistor", "external")]
_RangeEnd = Annotated[float, between(*formulas.DIMMING_SPAN_HZ)]
_LampHertz = Annotated[float, hertz(*LAMP_SPAN_HZ)]


class Display(Table):
    lamp_frequency_hz: _LampHertz = Field(description="Set by the LOSC resistor or a clock.")
    dimming_frequency_hz: Annotated[float, hertz(*formulas.DIMMING_SPAN_HZ)] = Field(
        description="Set by the POSC resistor, a clock, or our PWM on PSYNC."
    )
    lamp_clock: _Clock = Field("resistor", description="`external`: a clock on every LSYNC.")
    dimming_clock: _Clock = Field(
        "resistor", description="`external`: a clock on the first controller's POSC."
    )
    dimming_resistor_ohms: Annotated[float, between(10_000, 100_000)] | None = Field(
        None, description="The POSC resistor. Required where two dimming ranges overlap."
    )
    dimming_range_hz: tuple[_RangeEnd, float] | None = Field(
        None, description="Without a resistor: which of two overlapping ranges, if not the lower."
    )
    measured_lamp_frequency_hz: _LampHertz | None = Field(
        None, description="This unit's true lamp frequency, for `SetTunerFrequency`."
    )
    min_duty_percent: Annotated[float, between(0.1, 50)] | None = Field(
        None, description="The chips' shortest burst. If unset, 1/127 on the DS3881, else 10%."
    )
    brightness: Brightness = Field(
        default_factory=Brightness.model_construct, description="How brightness reaches the chips."
    )
    enable_line: LineOrName | None = Field(
        None, description="A GPIO that releases SVM, or a DS3881's PDN, while active."
    )
    night_line: LineOrName | None = Field(None, description="The vehicle's illumination GPIO.")
    temperature: Sensor | None = Field(None, description="A sensor near the lamps.")
    ambient_light: Sensor | None = Field(None, description="A light sensor, for auto mode.")
    led: Text | None = Field(None, description="Also publish the display as this kernel LED.")
    default_level: Level = Field(800, description="The day level until a user sets one.")
    night_level: Level = Field(300, description="The night level until a user sets one.")
    poll_ms: Annotated[int, between(20, 2000, integer=True)] = Field(
        250, description="How often the chips are checked for faults and resets."
    )
    overdrive: Overdrive | None = Field(None, description="DS3881: warm a cold lamp. Off if unset.")
    thermal: Thermal = Field(
        default_factory=Thermal.model_construct, description="Cap the level when hot."
    )
    ambient: Ambient = Field(default_factory=Ambient.model_construct, description="Auto mode.")
    recovery: Recovery = Field(
        default_factory=Recovery.model_construct, description="Strike a failed lamp again."
    )
    radio: Radio = Field(
        default_factory=Radio.model_construct, description="DS3881: stay off the tuned station."
    )
    controller: tuple[Controller, ...] = Field(
        description="The cascade. The first is the source of both clocks."
    )

    @field_validator("controller")
    @classmethod
    def _some(cls, controllers: tuple[Controller, ...]) -> tuple[Controller, ...]:
        if not controllers:
            raise ValueError("a display needs at least one controller")
        return controllers

    @field_validator("led")
    @classmethod
    def _kernel_takes_it(cls, name: str) -> str:
        if "/" in name or name in (".", "..") or len(name.encode()) > 63:
            raise ValueError('an LED\'s name has up to 63 bytes and no "/", like "ccfl::backlight"')
        return name

    @property
    def is_ds3881(self) -> bool:
        return self.controller[0].part is DS3881

    @property
    def enable_ref(self) -> LineRef | None:
        return self.enable_line.ref() if self.enable_line else None

    @property
    def night_ref(self) -> LineRef | None:
        return self.night_line.ref() if self.night_line else None

    @property
    def temperature_ref(self) -> SensorRef | None:
        return self.temperature.ref("temperature") if self.temperature else None

    @property
    def light_ref(self) -> SensorRef | None:
        return self.ambient_light.ref("light") if self.ambient_light else None

    @property
    def has_dimming_resistor(self) -> bool:
        return self.dimming_clock == "resistor" and self.brightness.via != "psync-pwm"

    @property
    def min_duty(self) -> float:
        """The shortest burst that we ask for."""
        stated = self.min_duty_percent
        duty = stated / 100 if stated else max(c.part.min_duty for c in self.controller)
        if self.brightness.via == "psync-pwm":
            return max(duty, formulas.MIN_PULSE_NS * 1e-9 * self.dimming_frequency_hz)
        return duty

    @property
    def burst_codes(self) -> int:
        """How many evenly spaced duties we ask for, from the minimum to 100%."""
        wiring = self.brightness
        if wiring.via == "i2c":
            return BURST_CODES
        codes = min(4000, 50 / self.min_duty)  # more would be finer than the eye at the dim end
        low_v, high_v = formulas.BRIGHT_RANGES_V[self.controller[0].bright_range]
        if wiring.via == "bright-dac":
            codes = min(codes, 2**wiring.bits * (high_v - low_v) / (wiring.full_scale_v or 5.5))
        elif wiring.via == "bright-pwm":
            codes = min(codes, 1e9 / wiring.carrier_hz * (high_v - low_v) / wiring.high_v)
        return int(codes)

    @property
    def lamp_tolerance(self) -> float:
        return 0 if self.lamp_clock == "external" else self.controller[0].part.tolerance

    @property
    def true_lamp_hz(self) -> float | None:
        """The lamp frequency, if it is known better than to the oscillator's tolerance."""
        external = self.lamp_frequency_hz if self.lamp_clock == "external" else None
        return self.measured_lamp_frequency_hz or external

    @property
    def fastest_lamp_hz(self) -> float:
        """At this frequency the chip's timers run out soonest."""
        return self.lamp_frequency_hz * (1 + self.lamp_tolerance + formulas.MAX_STEP_PERCENT / 100)


class Config(Table):
    """A ccfld board."""

    version: Annotated[int, known_format(FORMAT_VERSION)] = Field(
        FORMAT_VERSION, description="The version of this file's format."
    )
    display: dict[Name, Display] = Field(description="Each display, by name.")

    @field_validator("display")
    @classmethod
    def _some(cls, displays: dict[str, Display]) -> dict[str, Display]:
        if not displays:
            raise ValueError("there is no display; add a [display.main] table")
        return displays
