"""Plot what follows from a configuration alone: its dimming curve, and its stagger."""

from itertools import pairwise
from pathlib import Path

from matplotlib.axes import Axes

from ccfld.chips import formulas
from ccfld.config import settings
from ccfld.config.models import Display
from ccfld.errors import CcfldError
from ccfld.model.policies.curve import curve_of
from ccfld.names import MAX_LEVEL
from ccfld.tools.figure import BLUE, GREEN, ORANGE, label, legend, log_scale, panels

_LEVELS = range(MAX_LEVEL + 1)


def plot_curve(path: Path, name: str, display: Display) -> None:
    ours, plain = curve_of(display), curve_of(display.replace(min_current_percent=100))
    title = f"Dimming curve of {name}: {display.controller[0].chip} via {display.brightness.via}"
    note = (
        f"Calculated, assuming that light is duty × current and that the shortest burst is "
        f"{100 * display.min_duty:.3g}%. Nothing was measured."
    )
    if display.response.burst:
        note = "Calculated from the measured response in the configuration."
    if ours.table == plain.table:
        note += "\nThe lamp current is not used, so the two curves are the same."
    with panels(path, title, note, [3, 1.8]) as (light, jump):
        for curve, colour, words in (plain, ORANGE, "burst only"), (ours, BLUE, "ccfld"):
            percents = [100 * curve.point(level).light for level in _LEVELS]
            jumps = {
                n: 100 * (b / a - 1) for n, (a, b) in enumerate(pairwise(percents), 1) if b > a
            }
            words += f": {percents[-1] / percents[0]:.0f}:1, {len(jumps) + 1} steps"
            words += f", the largest {max(jumps.values(), default=0):.3g}%"
            light.step(_LEVELS, percents, where="post", color=colour, label=words)
            jump.plot(list(jumps), list(jumps.values()), ".", color=colour, markersize=4)
        for axes, words in (light, "light (%)"), (jump, "size of each step (%)"):
            log_scale(axes)
            axes.set_ylabel(words)
        legend(light)
        jump.set_xlim(0, MAX_LEVEL)
        jump.set_xlabel("level")


def plot_stagger(path: Path, name: str, display: Display, level: int) -> None:
    if not any(controller.part.has("stagger_1") for controller in display.controller):
        raise CcfldError(
            f"{name} has no DS3994, and only that chip staggers its lamps; "
            "give --config a board such as config/tv-scanning.toml"
        )
    step_s = formulas.stagger_step_s(display.lamp_frequency_hz, settings.dimming_range(display))
    burst = curve_of(display).point(level).burst
    duty = formulas.burst_duty(burst, display.burst_codes, display.min_duty)
    lamps = [
        (f"{label(controller.name, 20)} lamp {channel}", code, float(1000 * code * step_s))
        for index, controller in enumerate(display.controller)
        for channel, code in settings.stagger_codes(display, index).items()
    ]
    rates_hz = list(dict.fromkeys(display.dimming_span_hz))
    cycle = " Hz and one ".join(f"{hz:g}" for hz in rates_hz)
    title = f"Stagger of {name}: one {cycle} Hz cycle at level {level} ({100 * duty:.3g}% duty)"
    note = "Calculated from the stagger codes, assuming nominal clocks. Nothing was measured."
    with panels(path, title, note, [0.4 + 0.3 * len(lamps), 1] * len(rates_hz)) as grid:
        for hz, rows, total in zip(rates_hz, grid[::2], grid[1::2], strict=True):
            _draw_cycle(rows, total, lamps, hz, duty)
        grid[-1].set(xlim=(0, 1000 / rates_hz[0]), xlabel="time (ms)")


def _draw_cycle(
    rows: Axes, total: Axes, lamps: list[tuple[str, int, float]], hz: float, duty: float
) -> None:
    cycle_ms, bursts = 1000 / hz, []
    for row, (_, _, delay_ms) in enumerate(lamps):
        # What runs over the end of the cycle shows at its start.
        end_ms = delay_ms + duty * cycle_ms
        own = [(delay_ms, min(end_ms, cycle_ms) - delay_ms), (0, max(0, end_ms - cycle_ms))]
        rows.broken_barh([bar for bar in own if bar[1] > 0], (row - 0.3, 0.6), color=BLUE)
        bursts += own
    names = [f"{lamp}: {code:02X}h, {delay_ms:.2f} ms" for lamp, code, delay_ms in lamps]
    rows.set_yticks(range(len(lamps)), names)
    rows.invert_yaxis()
    times_ms = [(n + 0.5) * cycle_ms / 2000 for n in range(2000)]
    lit = [sum(start <= ms < start + length for start, length in bursts) for ms in times_ms]
    total.fill_between(times_ms, lit, step="mid", color=GREEN, linewidth=0)
    total.set(ylim=(0, len(lamps)), ylabel=f"lamps lit\nat {hz:g} Hz")
    total.locator_params(axis="y", integer=True, nbins=4)
