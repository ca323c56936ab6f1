"""The tables that say what a display is wired to: lines, sensors and the brightness input."""

from typing import Annotated, Any, Literal

from ccfld.config.table import Check, Shorthand, Table, key
from ccfld.config.values import Text, between, choice, number, text
from ccfld.hardware.ports import DacRef, LineRef, PwmRef, Quantity, SensorRef

_INDEX = between(0, 65_535, integer=True)

Index = Annotated[int, _INDEX]
Volts = Annotated[float, between(0.5, 5.5)]


class Line(Table):
    name: Text | None = key(None, "The line's name, which must be unique.")
    chip: Text | None = key(None, "Or its GPIO chip's label or path, with `offset`.")
    offset: Index | None = key(None, "The line's number on `chip`.")
    active_low: bool | None = key(
        None, "Unless set, true for a FAULT line and false for the others."
    )

    def check(self) -> None:
        given = (self.name is not None, self.chip is not None, self.offset is not None)
        if given not in ((True, False, False), (False, True, True)):
            raise ValueError('give a line\'s name, or { chip = "its label", offset = N }')

    def ref(self, active_low: bool = False) -> LineRef:
        stated = active_low if self.active_low is None else self.active_low
        return LineRef(self.name, self.chip, self.offset, stated)


def _named(value: Any) -> Any:
    if isinstance(value, int | float):
        raise ValueError('a number alone is ambiguous; write { chip = "its label", offset = N }')
    return {"name": value} if isinstance(value, str) else value


LineOrName = Annotated[Line, Shorthand(_named, type="string")]

_SENSOR_KINDS: tuple[Literal["hwmon", "iio", "thermal_zone", "path"], ...]
_SENSOR_KINDS = ("hwmon", "iio", "thermal_zone", "path")


def _number_or_name(value: object) -> object:
    if isinstance(value, str):
        try:
            number(value)
        except ValueError:
            return text(value)
    return _INDEX.read(value)


_Channel = Annotated[int | str, Check(_number_or_name, anyOf=[_INDEX.schema, {"type": "string"}])]


class Sensor(Table):
    hwmon: Text | None = key(None, "An hwmon device's name (temperature only).")
    iio: Text | None = key(None, "An IIO device's name or label.")
    thermal_zone: Text | None = key(None, "A thermal zone's type (temperature only).")
    path: Text | None = key(None, "A file that holds millidegrees, lux or the lamps' light.")
    channel: _Channel | None = key(None, "The input's number, name or label, if not the first.")
    gain: Annotated[float, between(1e-6, 1e6)] | None = key(
        None, "Multiplies the reading, as behind dark glass. With it, an intensity channel will do."
    )

    def check(self) -> None:
        if sum(getattr(self, kind) is not None for kind in _SENSOR_KINDS) != 1:
            raise ValueError("give exactly one of hwmon, iio, thermal_zone and path")

    def ref(self, quantity: Quantity) -> SensorRef:
        kind = next(kind for kind in _SENSOR_KINDS if getattr(self, kind) is not None)
        return SensorRef(quantity, kind, getattr(self, kind), self.channel, bool(self.gain))


# The keys that each way of dimming takes. The first is required.
_KEYS = {
    "i2c": (),
    "psync-pwm": ("chip", "channel", "inverted"),
    "bright-pwm": ("chip", "channel", "inverted", "carrier_hz", "high_v"),
    "bright-dac": ("device", "channel", "bits", "full_scale_v"),
}


class Brightness(Table):
    via: Annotated[str, choice(*_KEYS)] = key(
        "i2c", "What sets the burst duty. Only the DS3881 has `i2c`."
    )
    chip: Text | None = key(None, "PWM: the pwmchip's folder, or its device's name.")
    device: Text | None = key(None, "DAC: the IIO device's folder, name or label.")
    channel: Index = key(0, "The PWM's or the DAC's channel.")
    inverted: bool = key(False, "PWM: the board inverts the signal.")
    carrier_hz: Annotated[float, between(1000, 1_000_000)] = key(
        20_000, "`bright-pwm`: the frequency that goes into the filter."
    )
    high_v: Volts = key(3.3, "`bright-pwm`: the filter's output at 100% duty.")
    bits: Annotated[int, between(6, 24, integer=True)] = key(12, "DAC: its width.")
    full_scale_v: Volts | None = key(
        None, "DAC: its reference voltage, where the kernel gives no scale."
    )

    def check(self) -> None:
        keys = _KEYS[self.via]
        if stray := sorted(self.stated - {"via", *keys}):
            takes = ", ".join(keys) or "no other key"
            raise ValueError(f'via = "{self.via}" has no {" or ".join(stray)}; it takes {takes}')
        if keys and getattr(self, keys[0]) is None:
            raise ValueError(f'via = "{self.via}" needs the key {keys[0]}')

    @property
    def pwm(self) -> PwmRef | None:
        return PwmRef(self.chip, self.channel, self.inverted) if self.chip else None

    @property
    def dac(self) -> DacRef | None:
        if self.device is None:
            return None
        return DacRef(self.device, self.channel, self.bits, self.full_scale_v)
