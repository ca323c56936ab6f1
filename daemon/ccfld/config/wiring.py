"""The tables that say what a display is wired to: lines, sensors and the brightness input."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ccfld.config.table import Table
from ccfld.config.values import Text, between, choice
from ccfld.hardware.ports import DacRef, LineRef, PwmRef, SensorRef

Index = Annotated[int, between(0, 65_535, integer=True)]
Volts = Annotated[float, between(0.5, 5.5)]


class Line(Table):
    name: Text | None = Field(None, description="The line's name, which must be unique.")
    chip: Text | None = Field(None, description="Or its GPIO chip's label or path, with `offset`.")
    offset: Index | None = Field(None, description="The line's number on `chip`.")
    active_low: bool | None = Field(
        None, description="Unless set, true for a FAULT line and false for the others."
    )

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        given = (self.name is not None, self.chip is not None, self.offset is not None)
        if given not in ((True, False, False), (False, True, True)):
            raise ValueError('give a line\'s name, or { chip = "its label", offset = N }')
        return self

    def ref(self, active_low: bool = False) -> LineRef:
        stated = active_low if self.active_low is None else self.active_low
        return LineRef(self.name, self.chip, self.offset, stated)


def _named(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError('a number alone is ambiguous; write { chip = "its label", offset = N }')
    return {"name": value} if isinstance(value, str) else value


LineOrName = Annotated[Line, BeforeValidator(_named, json_schema_input_type=str | Line)]

_SENSOR_KINDS: tuple[Literal["hwmon", "iio", "thermal_zone", "path"], ...]
_SENSOR_KINDS = ("hwmon", "iio", "thermal_zone", "path")


class Sensor(Table):
    hwmon: Text | None = Field(None, description="An hwmon device's name (temperature only).")
    iio: Text | None = Field(None, description="An IIO device's name or label.")
    thermal_zone: Text | None = Field(None, description="A thermal zone's type (temperature only).")
    path: Text | None = Field(None, description="A file that holds millidegrees, or lux.")
    channel: Index | None = Field(
        None, description="Which of the device's inputs, if not the first."
    )

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(getattr(self, kind) is not None for kind in _SENSOR_KINDS) != 1:
            raise ValueError("give exactly one of hwmon, iio, thermal_zone and path")
        return self

    def ref(self, quantity: Literal["temperature", "light"]) -> SensorRef:
        kind = next(kind for kind in _SENSOR_KINDS if getattr(self, kind) is not None)
        return SensorRef(quantity, kind, getattr(self, kind), self.channel)


# The keys that each way of dimming takes. The first is required.
_KEYS = {
    "i2c": (),
    "psync-pwm": ("chip", "channel", "inverted"),
    "bright-pwm": ("chip", "channel", "inverted", "carrier_hz", "high_v"),
    "bright-dac": ("device", "channel", "bits", "full_scale_v"),
}


class Brightness(Table):
    via: Annotated[str, choice(*_KEYS)] = Field(
        "i2c", description="What sets the burst duty. Only the DS3881 has `i2c`."
    )
    chip: Text | None = Field(None, description="PWM: the pwmchip's folder, or its device's name.")
    device: Text | None = Field(None, description="DAC: the IIO device's folder, name or label.")
    channel: Index = Field(0, description="The PWM's or the DAC's channel.")
    inverted: bool = Field(False, description="PWM: the board inverts the signal.")
    carrier_hz: Annotated[float, between(1000, 1_000_000)] = Field(
        20_000, description="`bright-pwm`: the frequency that goes into the filter."
    )
    high_v: Volts = Field(3.3, description="`bright-pwm`: the filter's output at 100% duty.")
    bits: Annotated[int, between(6, 24, integer=True)] = Field(12, description="DAC: its width.")
    full_scale_v: Volts | None = Field(
        None, description="DAC: its reference voltage, where the kernel gives no scale."
    )

    @model_validator(mode="after")
    def _keys_fit(self) -> Self:
        keys = _KEYS[self.via]
        if stray := sorted(self.model_fields_set - {"via", *keys}):
            takes = ", ".join(keys) or "no other key"
            raise ValueError(f'via = "{self.via}" has no {" or ".join(stray)}; it takes {takes}')
        if keys and getattr(self, keys[0]) is None:
            raise ValueError(f'via = "{self.via}" needs the key {keys[0]}')
        return self

    @property
    def pwm(self) -> PwmRef | None:
        return PwmRef(self.chip, self.channel, self.inverted) if self.chip else None

    @property
    def dac(self) -> DacRef | None:
        if self.device is None:
            return None
        return DacRef(self.device, self.channel, self.bits, self.full_scale_v)
