"""The configuration's outer tables: the board and its displays."""

from typing import Annotated

from ccfld.chips import formulas
from ccfld.chips.parts import DS3881, LAMP_SPAN_HZ
from ccfld.chips.registers import BURST_CODES, LC
from ccfld.config.controller import Controller
from ccfld.config.policies import Ambient, Luminance, Overdrive, Radio, Recovery, Thermal
from ccfld.config.response import Response
from ccfld.config.table import Earlier, Table, key, required
from ccfld.config.values import (
    Level,
    Name,
    Text,
    between,
    choice,
    hertz,
    hertz_or_span,
    known_format,
)
from ccfld.config.vehicle import Reverse
from ccfld.config.wiring import Brightness, LineOrName, Sensor
from ccfld.hardware.ports import LineRef, SensorRef

FORMAT_VERSION = 1

_Clock = Annotated[str, choice("resistor", "external")]
_RangeEnd = Annotated[float, between(*formulas.DIMMING_SPAN_HZ)]
_DimmingHertz = Annotated[float | tuple[float, float], hertz_or_span(*formulas.DIMMING_SPAN_HZ)]
_LampHertz = Annotated[float, hertz(*LAMP_SPAN_HZ)]


def _has_a_controller(controllers: tuple[Controller, ...], _: Earlier) -> None:
    if not controllers:
        raise ValueError("a display needs at least one controller")


def _has_a_display(displays: dict[str, "Display"], _: Earlier) -> None:
    if not displays:
        raise ValueError("there is no display; add a [display.main] table")


def _names_a_backlight(name: str, _: Earlier) -> None:
    if "/" in name or name.startswith(".") or len(name.encode()) > 63:
        raise ValueError('a name has up to 63 bytes, no "/" and no "." at its start, like "ccfl"')


def _names_an_led(name: str, _: Earlier) -> None:
    if "/" in name or name in (".", "..") or len(name.encode()) > 63:
        raise ValueError('an LED\'s name has up to 63 bytes and no "/", like "lcd-backlight"')


class Display(Table):
    lamp_frequency_hz: _LampHertz = required("As set by the LOSC resistor or your clock.")
    dimming_frequency_hz: _DimmingHertz = required(
        "As set by the POSC resistor or your clock. With `psync-pwm`, ccfld makes this frequency. "
        "A span such as `[100, 120]` is for a TV whose refresh rate changes."
    )
    lamp_clock: _Clock = key("resistor", "`external`: a clock on every LSYNC.")
    dimming_clock: _Clock = key("resistor", "`external`: a clock on the first controller's POSC.")
    dimming_resistor_ohms: Annotated[float, between(10_000, 100_000)] | None = key(
        None, "The POSC resistor. Required where two dimming ranges overlap."
    )
    dimming_range_hz: tuple[_RangeEnd, float] | None = key(
        None, "Picks one of two overlapping ranges, if POSC has no resistor. Default: the lower."
    )
    measured_lamp_frequency_hz: _LampHertz | None = key(
        None, "This unit's true lamp frequency, for `ccflctl tune`.", reloadable=True
    )
    min_duty_percent: Annotated[float, between(0.1, 50)] | None = key(
        None, "The chips' shortest burst. If unset, 1/127 on the DS3881, else 10%."
    )
    min_light_percent: Annotated[float, between(0, 100)] = key(
        0, "The light of level 0, if more than the least that the lamps can give."
    )
    max_light_percent: Annotated[float, between(1, 100)] = key(100, "The light of level 1000.")
    min_current_percent: Annotated[float, between(35, 100)] = key(
        35, "DS3881: dim by lamp current no lower than this."
    )
    response: Response = key(Response(), "The lamps' response, from `ccflctl calibrate`.")
    brightness: Brightness = key(Brightness(), "How brightness reaches the chips.")
    enable_line: LineOrName | None = key(
        None, "A GPIO that lets the lamps burn while it is active."
    )
    power_down_in_sleep: bool = key(
        False, "DS3881: also set PDNE in sleep. Try it on your own chips first: they may not wake."
    )
    trust_provisioning: bool = key(
        False, "`psync-pwm`: light a board that was verified before, though a chip is silent."
    )
    night_line: LineOrName | None = key(None, "The vehicle's illumination GPIO.")
    reverse_line: LineOrName | None = key(None, "A GPIO that is active in reverse gear.")
    follows: Name | None = key(None, "Share that display's level, night and auto mode.")
    temperature: Sensor | None = key(None, "A sensor near the lamps.")
    ambient_light: Sensor | None = key(None, "A light sensor, for auto mode.")
    backlight: Text | None = key(
        None, "Also serve this device in /sys/class/backlight, for desktops.", _names_a_backlight
    )
    lamp_light: Sensor | None = key(
        None, "A sensor that sees the lamps, in any unit that is linear in light."
    )
    led: Text | None = key(
        None, "Also appear as a kernel LED of this name, like `lcd-backlight`.", _names_an_led
    )
    default_level: Level = key(800, "The day level until a user sets one.", reloadable=True)
    night_level: Level = key(300, "The night level until a user sets one.", reloadable=True)
    min_level: Level = key(
        0, "No client, scale or auto mode takes the lit display lower.", reloadable=True
    )
    always_on: bool = key(False, "No client switches the display off.")
    start_off_s: Annotated[float, between(0, 600)] = key(
        0, "After a boot, stay off until a client switches on, or this long.", reloadable=True
    )
    off_at_shutdown: bool = key(
        False, "Darken the lamps when the system goes down.", reloadable=True
    )
    poll_ms: Annotated[int, between(20, 2000, integer=True)] = key(
        250, "How often the chips are checked for faults and resets.", reloadable=True
    )
    overdrive: Overdrive | None = key(
        None, "DS3881: warm a cold lamp. Off if unset.", reloadable=True
    )
    thermal: Thermal = key(Thermal(), "Cap the level when hot.", reloadable=True)
    ambient: Ambient = key(Ambient(), "Auto mode.", reloadable=True)
    reverse: Reverse = key(Reverse(), "The light in reverse gear.", reloadable=True)
    recovery: Recovery = key(Recovery(), "Strike a failed lamp again.", reloadable=True)
    luminance: Luminance = key(Luminance(), "Make up for a cold or aged lamp.", reloadable=True)
    radio: Radio = key(Radio(), "DS3881: avoid radio interference.", reloadable=True)
    controller: tuple[Controller, ...] = required(
        "The display's chips. The first is the source of both clocks.", _has_a_controller
    )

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
    def reverse_ref(self) -> LineRef | None:
        return self.reverse_line.ref() if self.reverse_line else None

    @property
    def temperature_ref(self) -> SensorRef | None:
        return self.temperature.ref("temperature") if self.temperature else None

    @property
    def light_ref(self) -> SensorRef | None:
        return self.ambient_light.ref("light") if self.ambient_light else None

    @property
    def lamp_light_ref(self) -> SensorRef | None:
        return self.lamp_light.ref("lamp_light") if self.lamp_light else None

    @property
    def dimming_span_hz(self) -> tuple[float, float]:
        hz = self.dimming_frequency_hz
        return hz if isinstance(hz, tuple) else (hz, hz)

    @property
    def dimming_words(self) -> str:
        return " to ".join(f"{hz:g}" for hz in dict.fromkeys(self.dimming_span_hz)) + " Hz"

    @property
    def restrikes(self) -> Recovery:
        """On a TV each try blanks the whole picture, so it gets one unless more are asked for."""
        by_default = not self.is_ds3881 and "tries" not in self.recovery.stated
        return self.recovery.replace(tries=1) if by_default else self.recovery

    @property
    def has_dimming_resistor(self) -> bool:
        return self.dimming_clock == "resistor" and self.brightness.via != "psync-pwm"

    @property
    def min_duty(self) -> float:
        """The shortest burst that we ask for."""
        stated = self.min_duty_percent
        duty = stated / 100 if stated else max(c.part.min_duty for c in self.controller)
        if self.brightness.via == "psync-pwm":
            return max(duty, formulas.MIN_PULSE_NS * 1e-9 * self.dimming_span_hz[1])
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
    def current_shares(self) -> dict[int, list[float]]:
        """The LC codes that we ask for, each with what it leaves of every controller's current."""
        current, least = formulas.lamp_current, self.min_current_percent / 100 - 1e-9
        full = [current(c.current_code(0)) for c in self.controller]
        shares = {0: [1.0] * len(full)}
        for code in range(1, LC + 1 if self.is_ds3881 else 1):
            currents = [current(c.current_code(code)) for c in self.controller]
            if min(currents) >= least:
                shares[code] = [own / most for own, most in zip(currents, full, strict=True)]
        return shares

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

    version: Annotated[int, known_format(FORMAT_VERSION)] = key(
        FORMAT_VERSION, "The version of this file's format."
    )
    display: dict[Name, Display] = required("Each display, by name.", _has_a_display)


def wiring_changes(old: Config, new: Config) -> list[str]:
    """The keys that differ and that a reload cannot apply."""
    changes = [f"display.{name}" for name in sorted(old.display.keys() ^ new.display.keys())]
    for name in sorted(old.display.keys() & new.display.keys()):
        changes += [
            f"display.{name}.{key}"
            for key, value in vars(old.display[name]).items()
            if not Display.keys[key].reloadable and value != getattr(new.display[name], key)
        ]
        # A setting that is left out keeps the chip's value, so stating its default is a change too.
        before, after = ([c.stated for c in each.display[name].controller] for each in (old, new))
        if before != after and (place := f"display.{name}.controller") not in changes:
            changes.append(place)
    return changes
