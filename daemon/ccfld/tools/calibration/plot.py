"""Plot calibration's readings, the curves through them and what the levels then give."""

from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.axes import Axes

from ccfld.model.policies.lines import interpolate
from ccfld.model.policies.regulator import efficiency_at
from ccfld.names import MAX_LEVEL
from ccfld.tools.calibration.fitting import XY
from ccfld.tools.calibration.report import lights_after, lights_before, range_and_steps
from ccfld.tools.calibration.response import Calibration
from ccfld.tools.calibration.warmup import WarmUp
from ccfld.tools.figure import BLUE, GREEN, GREY, ORANGE, legend, log_scale, panels


def plot_response(path: Path, name: str, found: Calibration) -> None:
    response = found.after.response
    note = "The dots are readings. The lowest panel is calculated from the lines through them."
    heights_in = [2.2, 1.8, 2.6] if found.current else [2.2, 2.6]
    with panels(path, f"Calibration of {name}", note, heights_in, same_x=False) as axes:
        burst, levels = axes[0], axes[-1]
        _draw(burst, [found.burst], response.burst)
        burst.set_xscale("symlog", linthresh=1, linscale=0.3)
        burst.xaxis.set_major_formatter("{x:g}")
        burst.set(xlabel="burst setting (%)", ylabel="light (%)", xlim=(None, 110))
        log_scale(burst)
        if found.current:
            _draw(axes[1], [found.current], response.current)
            axes[1].set(xlabel="lamp current (%)", ylabel="light (%)")
        for words, colour, lights in (
            ("before", ORANGE, lights_before(found)),
            ("after", BLUE, lights_after(found)),
        ):
            percents = [100 * light for light in lights]
            label = f"{words}: {range_and_steps(lights)}"
            levels.step(range(MAX_LEVEL + 1), percents, where="post", color=colour, label=label)
        levels.set(xlabel="level", ylabel="light (%)", xlim=(0, MAX_LEVEL))
        log_scale(levels)
        legend(levels)


def plot_warm_up(path: Path, name: str, found: WarmUp) -> None:
    table = found.luminance
    note = (
        f"The lamp's temperature is estimated, with {table.self_heating_c:g} °C of self-heating "
        f"and a time constant of {table.time_constant_s:g} s."
    )
    with panels(path, f"Cold start of {name}", note, [3.5]) as (axes,):
        _draw(axes, found.readings, table.efficiency, efficiency_at)
        axes.set(xlabel="lamp temperature (°C)", ylabel="efficiency")
        log_scale(axes)


def _draw(
    axes: Axes,
    series: Sequence[Sequence[XY]],
    line: Sequence[XY],
    join: Callable[[Sequence[XY], float], float] = interpolate,
) -> None:
    low, high = line[0][0], max(x for points in (line, *series) for x, _ in points)
    xs = sorted({*(x for x, _ in line), *(low + (high - low) * n / 2000 for n in range(2000))})
    axes.plot(xs, [join(line, x) for x in xs], color=BLUE, label="configuration", zorder=3)
    for n, readings in enumerate(series):
        label = "readings" if len(series) == 1 else f"log {n + 1}"
        colour = (ORANGE, GREEN, GREY)[n % 3]
        axes.plot(*zip(*readings, strict=True), "o", color=colour, markersize=4, label=label)
    legend(axes)
