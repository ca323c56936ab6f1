"""Write the configuration that matches chips as they were found."""

import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from ccfld.chips import formulas
from ccfld.chips.encoding import decode, differences
from ccfld.chips.parts import RESERVED
from ccfld.config.controller import Controller
from ccfld.config.files import FileError
from ccfld.config.load import parse
from ccfld.config.models import FORMAT_VERSION
from ccfld.config.settings import full_settings
from ccfld.errors import CcfldError
from ccfld.text import printable
from ccfld.tools.diagnose.snapshot import Snapshot

_GUESS = "  # a guess: the chip does not hold this"


class Draft(NamedTuple):
    text: str
    warnings: list[str]  # also in the text, as comments


def as_config(snapshots: list[Snapshot], lamp_hz: float | None, dimming_hz: float | None) -> Draft:
    """Whatever the registers cannot say, and the arguments do not, is marked as a guess."""
    displays: dict[str, list[Snapshot]] = {}
    for n, snapshot in enumerate(snapshots):
        if snapshot.mismatch:
            raise CcfldError(
                f"{snapshot}: {snapshot.mismatch}; check --chip, the bus and the address"
            )
        named = snapshot._replace(name=snapshot.name or f"chip{n + 1}")
        displays.setdefault(snapshot.display, []).append(named)
    lines = [f"version = {FORMAT_VERSION}"]
    for name, chips in displays.items():
        chips.sort(key=_receives)
        lines += ["", f"[display.{name}]", *_display(chips, lamp_hz, dimming_hz)]
        for n, chip in enumerate(chips):
            lines += ["", f"[[display.{name}.controller]]", *_place(chip, n)]
            lines += _keys(_controller(chip, lamp_hz or _guess_lamp_hz(chips)))
    warnings = list(_discrepancies("\n".join(lines), displays))
    heading = [
        "# Made by `ccflctl dump --as-config`. Check each guess, and add the lines and sensors.",
        *(f"# Warning: {printable(warning)}" for warning in warnings),
    ]
    return Draft("\n".join([*heading, *lines]), warnings)


def _found(chip: Snapshot) -> dict[str, Any]:
    return decode(chip.part, chip.codes)


def _receives(chip: Snapshot) -> int:
    found = _found(chip)
    return int(found["lamp_clock_receiver"] + found["dimming_receiver"])


def _guess_lamp_hz(chips: list[Snapshot]) -> float:
    return 30_000 if _found(chips[0]).get("low_frequency_range") else 50_000


def _guess_dimming_hz(chips: list[Snapshot], lamp_hz: float) -> float:
    """The middle of the range, or less if the cycle must outlast a long stagger."""
    poscr = _found(chips[0])["dimming_range"]
    low, high = formulas.DIMMING_RANGES_HZ[poscr]
    longest = max(_found(chip).get(f"stagger_{n}", 0) for chip in chips for n in (1, 2, 3, 4))
    cycle_s = (longest + 1) * formulas.stagger_step_s(lamp_hz, poscr)
    return max(low, round(min((low * high) ** 0.5, 0.9 / cycle_s)))


def _display(chips: list[Snapshot], lamp_hz: float | None, dimming_hz: float | None) -> list[str]:
    found = _found(chips[0])
    lamp = lamp_hz or _guess_lamp_hz(chips)
    dimming = dimming_hz or _guess_dimming_hz(chips, lamp)
    poscr = found["dimming_range"]
    low, high = formulas.DIMMING_RANGES_HZ[poscr]
    if not low <= dimming <= high:
        raise CcfldError(
            f"{chips[0]}: it is set for {low:g} to {high:g} Hz, not {dimming:g}; check --dimming-hz"
        )
    lines = [
        f"lamp_frequency_hz = {lamp:g}{'' if lamp_hz else _GUESS}",
        f"dimming_frequency_hz = {dimming:g}{'' if dimming_hz else _GUESS}",
    ]
    keys: dict[str, Any] = {}
    if found["lamp_clock_receiver"]:
        keys["lamp_clock"] = "external"
    if found["external_dimming_clock"] and not found["dimming_receiver"]:
        keys["dimming_clock"] = "external"
    if len(formulas.dimming_ranges(dimming)) > 1:
        if found["external_dimming_clock"] or found["dimming_receiver"]:
            keys["dimming_range_hz"] = low, high
        else:
            keys["dimming_resistor_ohms"] = round(formulas.dimming_resistor_ohms(dimming, poscr))
    lines += _keys(keys)
    if found["dimming_receiver"]:
        lines.append(f'brightness = {{ via = "psync-pwm", chip = "pwmchip0" }}{_GUESS}')
    elif not chips[0].part.has_shadow:
        lines.append(f'brightness = {{ via = "bright-dac", device = "iio:device0" }}{_GUESS}')
    return lines


def _place(chip: Snapshot, index: int) -> Iterator[str]:
    yield from _keys({"name": chip.name, "chip": chip.part.name})
    # The daemon gives a bus as `BusRef` prints it.
    by, _, quoted = (chip.bus or "").partition(" ")
    if by in ("adapter", "of_node"):
        yield f"bus = {{ {by} = {_toml(quoted[1:-1])} }}"
    else:
        yield f"bus = {_toml(chip.bus)}" if chip.bus else f"bus = {1 + index // 2}{_GUESS}"
    yield f"address = {chip.address or 0x50 + index % 2:#x}{'' if chip.address else _GUESS}"


def _controller(chip: Snapshot, lamp_hz: float) -> dict[str, Any]:
    part, found = chip.part, _found(chip)
    factory = decode(part, part.factory)
    keys = {
        key: value
        for key, value in found.items()
        if key in Controller.keys and value != factory[key]
    }
    if not found.get("spread_percent"):  # FS is then the frequency step, which the daemon sets
        keys = {key: value for key, value in keys.items() if not key.startswith("spread_")}
    if part.has("gate_inversion"):
        keys["gate_inversion"] = found["gate_inversion"]  # stated, so that a new chip gets it too
        keys["low_frequency_range"] = found["low_frequency_range"]
    ramp = [key for key in found if key.startswith("soft_start_")]
    if any(found[key] != factory[key] for key in ramp):
        keys["soft_start_percent"] = [found[key] for key in ramp]
    if (units := found.get("strike_timeout_units", 1)) not in (1, RESERVED):
        low = found.get("low_frequency_range", False)
        keys["strike_timeout_s"] = round(formulas.strike_timeout_s(units, lamp_hz, low), 2)
    counts = [found.get(f"stagger_{n}", 0) for n in part.fitted_channels(found.get("lamps", 1))]
    if any(counts):
        step_ms = 1000 * formulas.stagger_step_s(lamp_hz, found["dimming_range"])
        keys["stagger_ms"] = [round(float(count * step_ms), 3) for count in counts]
    return keys


def _keys(keys: dict[str, Any]) -> list[str]:
    return [f"{key} = {_toml(value)}" for key, value in keys.items()]


def _toml(value: object) -> str:
    """TOML writes text, numbers, truth and lists as JSON does."""
    return json.dumps(value, ensure_ascii=False)


def _discrepancies(text: str, displays: dict[str, list[Snapshot]]) -> Iterator[str]:
    """Load the result, and compare it with the chips."""
    try:
        config = parse(text.encode(), "it is not yet valid")
    except FileError as error:
        yield from str(error).split("\n")
        return
    for name, chips in displays.items():
        for index, chip in enumerate(chips):
            wanted = full_settings(config.display[name], index)
            for difference in differences(chip.part, wanted, chip.codes):
                yield f"{chip.name}: a new chip would not get this: {difference}"
