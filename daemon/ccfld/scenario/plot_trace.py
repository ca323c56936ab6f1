"""Plot a run: inputs, light, register codes and faults on one time axis."""

from collections.abc import Callable
from operator import attrgetter
from pathlib import Path

from matplotlib.axes import Axes

from ccfld.policy.curve import curve_of
from ccfld.scenario.figure import BLUE, GREEN, GREY, ORANGE, RED, label, legend, log_scale, panels
from ccfld.scenario.trace import Sample, Trace

_NOTE = (
    "The light is that of a simulated lamp, whose physics are assumptions. Nothing was measured."
)
_INPUTS = {"temperature_c": "°C", "lux": "ambient\nlux", "supply_v": "supply\nV"}
_MINUTES_FROM_S = 600
_MAX_ROWS = 16


def plot_trace(path: Path, trace: Trace, rival: Trace | None = None) -> None:
    """`rival` is another run, whose light is drawn for comparison."""
    scenario = trace.scenario
    inputs = [key for key in _INPUTS if len(scenario.tracks[key]) > 1] or ["temperature_c"]
    spans = dict(list(_spans(trace.samples).items())[:_MAX_ROWS])
    heights_in = [*(0.8 for _ in inputs), 2.6, 1.2, 0.9, 0.2 + 0.22 * max(1, len(spans))]
    unit_s = 60 if scenario.duration_s >= _MINUTES_FROM_S else 1

    def draw(
        axes: Axes,
        read: Callable[[Sample], float | None],
        colour: str,
        name: str,
        of: Trace = trace,
    ) -> None:
        times = [sample.time_s / unit_s for sample in of.samples]
        values = [read(sample) or 0 for sample in of.samples]
        axes.step(times, values, where="post", color=colour, label=name)

    with panels(path, scenario.title, _NOTE, heights_in) as (*above, light, codes, drive, faults):
        for axes, key in zip(above, inputs, strict=True):
            draw(axes, attrgetter(key), GREEN, "ambient")
            axes.set_ylabel(_INPUTS[key])
            axes.margins(y=0.15)
        if "temperature_c" in inputs:
            axes = above[0]
            draw(axes, lambda s: s.lamp_c, RED, "first lamp")
            legend(axes)
        if "lux" in inputs and _spans_decades([s.lux for s in trace.samples]):
            log_scale(above[inputs.index("lux")])

        curve = curve_of(scenario.display)
        draw(light, lambda s: 100 * curve.point(s.wanted_level).light, GREY, "wanted")
        light.lines[0].set(linestyle="--", linewidth=1)
        if rival:
            name = label(rival.scenario.title, 45)
            draw(light, lambda s: 100 * s.light, ORANGE, name, rival)
        draw(light, lambda s: 100 * s.light, BLUE, label(scenario.title, 45) if rival else "light")
        light.set_ylim(bottom=0)
        light.set_ylabel("light\n% of a warm lamp's full")
        legend(light)

        if scenario.display.is_ds3881:
            draw(codes, lambda s: s.bpwm, BLUE, "BPWM (burst)")
            draw(codes, lambda s: s.lc, GREEN, "LC (less current)")
            draw(codes, lambda s: s.lcoc, RED, "LCOC (overdrive)")
            codes.set_ylabel("register\ncode")
            legend(codes)
        else:
            draw(codes, lambda s: curve.point(s.level).burst, BLUE, "")
            codes.set_ylabel(f"burst code on\n{scenario.display.brightness.via}")
        draw(drive, lambda s: 100 * s.duty, BLUE, "burst duty")
        draw(drive, lambda s: 100 * s.current, RED, "lamp current")
        drive.set_ylim(0, drive.get_ylim()[1] * 1.05)
        drive.set_ylabel("drive\n%")
        legend(drive)

        _draw_spans(faults, spans, unit_s)
        faults.set_xlim(0, scenario.duration_s / unit_s)
        faults.set_xlabel("time (min)" if unit_s == 60 else "time (s)")


def _spans_decades(values: list[float]) -> bool:
    return max(values) > 30 * min(values) > 0


def _spans(samples: list[Sample]) -> dict[tuple[str, str], list[tuple[float, float]]]:
    """When each fault and each hold began and ended, by its colour and name."""
    spans: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for sample, following in zip(samples, [*samples[1:], samples[-1]], strict=True):
        rows = [(RED, fault) for fault in sample.faults]
        rows += [(BLUE, f"hold: {reason}") for reason in sample.holds]
        for row in rows:
            found = spans.setdefault(row, [])
            began_s = found.pop()[0] if found and found[-1][1] >= sample.time_s else sample.time_s
            found.append((began_s, following.time_s))
    return spans


def _draw_spans(
    axes: Axes, spans: dict[tuple[str, str], list[tuple[float, float]]], unit_s: float
) -> None:
    for row, ((colour, _), times_s) in enumerate(spans.items()):
        bars = [(began_s / unit_s, (ended_s - began_s) / unit_s) for began_s, ended_s in times_s]
        # The edge keeps a brief fault in sight on a long run.
        axes.broken_barh(bars, (row - 0.3, 0.6), facecolor=colour, edgecolor=colour, linewidth=1)
    names = [label(name, 30) for _, name in spans] or ["no faults"]
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)
