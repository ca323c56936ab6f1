"""Describe the configured board to the simulator, which knows nothing of configurations."""

from typing import Any, cast

from ccfld.chips import formulas
from ccfld.chips.encoding import encode
from ccfld.config import settings
from ccfld.config.models import Config, Display
from ccfld.simulator.spec import BoardSpec, ChipSpec, PanelSpec, PhotodiodeSpec, Readings


def board_spec(
    config: Config, *, provisioned: bool = True, readings: Readings | None = None
) -> BoardSpec:
    """The board of `config`, its chips provisioned to match or else fresh from the factory."""
    panels = tuple(_panel(name, display, provisioned) for name, display in config.display.items())
    return BoardSpec(panels, readings or Readings())


def _panel(name: str, display: Display, provisioned: bool) -> PanelSpec:
    brightness = display.brightness
    posc_ohms = formulas.dimming_resistor_ohms(
        settings.true_dimming_hz(display), settings.dimming_range(display)
    )
    return PanelSpec(
        name=name,
        chips=tuple(_chip(display, n, provisioned) for n in range(len(display.controller))),
        lamp_hz=display.true_lamp_hz or display.lamp_frequency_hz,
        dimming_hz=display.dimming_span_hz[0],
        min_duty=display.min_duty,
        external_lamp_clock=display.lamp_clock == "external",
        posc_ohms=posc_ohms if display.has_dimming_resistor else None,
        psync_pwm=brightness.pwm if brightness.via == "psync-pwm" else None,
        bright_pwm=brightness.pwm if brightness.via == "bright-pwm" else None,
        bright_pwm_high_v=brightness.high_v,
        bright_dac=brightness.dac,
        enable_line=display.enable_ref,
        night_line=display.night_ref,
        reverse_line=display.reverse_ref,
        temperature_sensor=display.temperature_ref,
        light_sensor=display.light_ref,
        lamp_light_sensor=display.lamp_light_ref,
        photodiode=PhotodiodeSpec(display.luminance.full_reading or PhotodiodeSpec.full_reading),
    )


def _chip(display: Display, index: int, provisioned: bool) -> ChipSpec:
    controller = display.controller[index]
    wanted = settings.chip_settings(display, index)
    return ChipSpec(
        name=controller.name,
        part=cast(Any, controller.chip),
        bus=controller.bus,
        address=controller.address,
        lamps=len(controller.fitted_channels),
        fault_line=controller.fault_ref,
        eeprom=encode(controller.part, wanted) if provisioned else {},
        inverting_gate_drivers=bool(controller.gate_inversion),
        supply_bits_inverted=controller.supply_bits_inverted,
    )
