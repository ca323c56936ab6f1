"""From a display's table to what each of its chips' registers should say."""

from ccfld.chips import formulas
from ccfld.chips.encoding import decode
from ccfld.chips.parts import Value
from ccfld.config.controller import Controller
from ccfld.config.models import Display

_MATCH = 0.1  # how near a stated resistor or time must be to the one that it stands for


def dimming_range(display: Display) -> int:
    """POSCR. Raises ValueError where the configuration leaves it open or contradicts it."""
    hz, top_hz = display.dimming_span_hz
    ranges = [n for n in formulas.dimming_ranges(hz) if n in formulas.dimming_ranges(top_hz)]
    if not ranges:
        listed = ", ".join(f"{low:g} to {high:g}" for low, high in formulas.DIMMING_RANGES_HZ)
        raise ValueError(
            f"no dimming range covers {display.dimming_words}, and changing the range would write "
            f"the EEPROM; keep within one of {listed} Hz"
        )
    if not display.has_dimming_resistor:
        spans = {formulas.DIMMING_RANGES_HZ[n]: n for n in ranges}
        if display.dimming_range_hz is None:
            return ranges[0]  # its longer stagger step reaches furthest
        if display.dimming_range_hz in spans:
            return spans[display.dimming_range_hz]
        options = " or ".join(f"[{low:g}, {high:g}]" for low, high in spans)
        raise ValueError(f"at {display.dimming_words} the range is {options}")
    resistors = {n: formulas.dimming_resistor_ohms(hz, n) for n in ranges}
    options = " or ".join(f"{ohms:.0f}" for ohms in resistors.values())
    if (stated := display.dimming_resistor_ohms) is None:
        if len(ranges) == 1:
            return ranges[0]
        raise ValueError(
            f"{hz:g} Hz lies in two ranges, and the wrong one would halve or double it; "
            f"state the resistor on POSC, about {options}"
        )
    for n, ohms in resistors.items():
        if abs(stated / ohms - 1) <= _MATCH:
            return n
    raise ValueError(f"{stated:g} ohms cannot give {hz:g} Hz, which takes about {options}")


def true_dimming_hz(display: Display) -> float:
    """The highest frequency. A stated resistor may give one a little off the stated one."""
    if display.dimming_resistor_ohms is None:
        return display.dimming_span_hz[1]
    return formulas.DIMMING_K_OHM_HZ[dimming_range(display)] / display.dimming_resistor_ohms


def longest_stagger_ms(display: Display, dimming_hz: float) -> float:
    """The worst case is a slow lamp clock, which stretches the delay, in a fast dimming cycle."""
    fast = display.controller[0].part.tolerance if display.has_dimming_resistor else 0
    return 1000 / (dimming_hz * (1 + fast)) * (1 - display.lamp_tolerance)


def low_frequency_range(display: Display, controller: Controller) -> bool:
    if controller.low_frequency_range is not None:
        return controller.low_frequency_range
    return display.lamp_frequency_hz < formulas.LOW_RANGE_TOP_HZ


def strike_timeout_units(display: Display, controller: Controller) -> int:
    """LST + 1. Raises ValueError for a time that the chip does not have."""
    if controller.strike_timeout_s is None:
        return 1
    low = low_frequency_range(display, controller)
    times = {
        units: formulas.strike_timeout_s(units, display.lamp_frequency_hz, low)
        for units in controller.part.strike_timeout_units
    }
    for units, seconds in times.items():
        if abs(controller.strike_timeout_s / seconds - 1) <= _MATCH:
            return units
    options = ", ".join(f"{seconds:.2f}" for seconds in times.values())
    raise ValueError(f"at this lamp frequency the {controller.chip} has {options}; use one")


def stagger_codes(display: Display, index: int) -> dict[int, int]:
    """The BDS count of each fitted channel of one controller. A count may exceed a byte."""
    controller = display.controller[index]
    channels = controller.fitted_channels
    if any(other.stagger for other in display.controller):
        counts = [len(other.fitted_channels) for other in display.controller]
        slot_s = 1 / formulas.exact(display.dimming_span_hz[1]) / sum(counts)
        delays_s = [slot_s * (sum(counts[:index]) + n) for n in range(len(channels))]
    elif controller.stagger_ms is not None:
        delays_s = [formulas.exact(ms) / 1000 for ms in controller.stagger_ms]
    else:
        delays_s = [formulas.exact(0)] * len(channels)
    if len(delays_s) != len(channels):
        raise ValueError(f"it has {len(delays_s)} delays; give {len(channels)}, one for each lamp")
    step_s = formulas.stagger_step_s(display.lamp_frequency_hz, dimming_range(display))
    return {n: formulas.stagger_code(s, step_s) for n, s in zip(channels, delays_s, strict=True)}


def chip_settings(display: Display, index: int) -> dict[str, Value]:
    """What the file states of one controller, or its wiring implies, and the safe values.

    The keys are those of `chips.encoding`. One that is missing keeps what the chip stores.
    """
    controller = display.controller[index]
    part = controller.part
    settings = {field.key: field.safe for field in part.fields if field.safe is not None}
    del settings["user_memory_writable"]  # it does nothing to a lamp, so only provisioning cares
    settings |= _implied(display, index)
    settings |= {
        f.key: getattr(controller, f.key) for f in part.fields if f.key in controller.stated
    }
    if "soft_start_percent" in controller.stated:
        settings |= {f"soft_start_{n}": p for n, p in enumerate(controller.soft_start_percent, 1)}
    if controller.strike_timeout_s is not None:
        settings["strike_timeout_units"] = strike_timeout_units(display, controller)
    if controller.spread_percent:
        settings["frequency_step"] = False  # they exclude each other
    staggered = controller.stagger_ms is not None or any(c.stagger for c in display.controller)
    if staggered and part.has("stagger_1"):
        settings["lamps"] = len(controller.fitted_channels)
        settings |= {f"stagger_{n}": code for n, code in stagger_codes(display, index).items()}
    return settings


def _implied(display: Display, index: int) -> dict[str, Value]:
    controller, source = display.controller[index], index == 0
    settings: dict[str, Value] = {
        "lamp_clock_receiver": not source or display.lamp_clock == "external",
        "dimming_receiver": not source or display.brightness.via == "psync-pwm",
        "external_dimming_clock": source and display.dimming_clock == "external",
        "dimming_range": dimming_range(display),
        "burst_dimming": True,  # every way of dimming works through it
    }
    if source and len(display.controller) > 1:
        settings["psync_output"] = "dpwm"  # a receiver gets no bursts from a ramp
    either_range = display.lamp_frequency_hz == formulas.LOW_RANGE_TOP_HZ
    timed = controller.strike_timeout_s is not None  # and the range halves that time
    if controller.part.has("low_frequency_range") and (timed or not either_range):
        settings["low_frequency_range"] = low_frequency_range(display, controller)
    return settings


def full_settings(display: Display, index: int) -> dict[str, Value]:
    """`chip_settings`, with the factory's value for whatever they leave out."""
    part = display.controller[index].part
    factory = decode(part, part.factory)
    del factory["user_memory_writable"]
    factory.pop("gate_inversion", None)  # the factory's may destroy this board's MOSFETs
    return factory | chip_settings(display, index)
