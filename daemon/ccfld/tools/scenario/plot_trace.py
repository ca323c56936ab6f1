"""Plot a run so that it explains the light. A panel that would show nothing is left out."""

from collections.abc import Callable, Iterator
from itertools import cycle, pairwise
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ccfld.model.policies.curve import curve_of
from ccfld.names import MAX_LEVEL
from ccfld.tools.figure import BLUE, GREEN, GREY, ORANGE, RED, label, legend, panels
from ccfld.tools.scenario.judge import judge
from ccfld.tools.scenario.load import INPUTS
from ccfld.tools.scenario.trace import Sample, Trace

_NOTE = (
    "The light is that of a simulated lamp, whose physics are assumptions. Nothing was measured."
)
_MINUTES_FROM_S = 600
_MAX_ROWS = 16
_LOG_FROM_RATIO = 12
_OPENING_S = 1.5  # a run begins at the default level, and may fade from it
_LOG_TICKS = 0, 1, 2, 5, 10, 20, 50, 100, 150, 200
_CAUSES_SHOWN = "scale", "minimum", "reverse"
_GUIDE: dict[str, Any] = {"linestyle": "--", "linewidth": 1.1, "zorder": 3}

Spans = dict[tuple[str, str], list[tuple[float, float]]]  # starts and ends, by colour and name


class _Panel(NamedTuple):
    height_in: float
    draw: Callable[[Axes], None]


def plot_trace(path: Path, trace: Trace, rival: Trace | None = None) -> None:
    """`rival` is another run, whose light and drive are drawn for comparison."""
    plot = _Plot(trace, rival)
    shown = list(plot.panels())
    with panels(path, trace.scenario.title, _NOTE, [panel.height_in for panel in shown]) as grid:
        for panel, axes in zip(shown, grid, strict=True):
            panel.draw(axes)
        grid[-1].set_xlim(0, trace.scenario.duration_s / plot.unit_s)
        grid[-1].set_xlabel("time (min)" if plot.unit_s == 60 else "time (s)")
        grid[-1].figure.align_ylabels([axes for axes in grid if axes.get_ylabel()])


class _Plot:
    def __init__(self, trace: Trace, rival: Trace | None) -> None:
        self.unit_s = 60 if trace.scenario.duration_s >= _MINUTES_FROM_S else 1
        self._trace = trace
        self._rival = rival
        self._samples = trace.samples
        self._spans = dict(list(_spans(trace).items())[:_MAX_ROWS])
        settled_s = min(_OPENING_S, trace.scenario.duration_s / 20)
        self._settled = [sample for sample in trace.samples if sample.time_s >= settled_s]
        self._level_moves = len({n for s in self._settled for n in (s.level, s.wanted_level)}) > 1

    def panels(self) -> Iterator[_Panel]:
        yield _Panel(2.4, self._light)
        yield _Panel(1.6, self._drive)
        if self._level_moves or self._values("cap") != {MAX_LEVEL}:
            yield _Panel(1.4, self._level)
        if self._values("temperature_c") != {INPUTS["temperature_c"]}:
            yield _Panel(1, self._temperature)
        if len(self._values("lux")) > 1:
            yield _Panel(1, self._lux)
        if len(self._values("supply_v")) > 1:
            yield _Panel(0.9, self._supply)
        if self._spans:
            yield _Panel(0.15 + 0.22 * len(self._spans), self._timeline)

    def _values(self, field: str) -> set[Any]:
        return set(map(attrgetter(field), self._samples))

    def _line(
        self,
        axes: Axes,
        read: Callable[[Sample], float | None],
        colour: str,
        name: str,
        of: list[Sample] | None = None,
        **style: Any,
    ) -> None:
        """It has a gap wherever `read` gives None."""
        samples = of or self._samples
        values = [float("nan") if (value := read(s)) is None else value for s in samples]
        times = [sample.time_s / self.unit_s for sample in samples]
        axes.step(times, values, where="post", color=colour, label=name, **style)

    def _own(self, quantity: str) -> str:
        several = len(self._trace.by_display) > 1
        return self._trace.scenario.display_name if several else quantity

    def _others(self, axes: Axes, read: Callable[[Sample], float]) -> None:
        others = list(self._trace.by_display.items())[1:]
        for (name, samples), colour in zip(others, cycle((ORANGE, GREEN, GREY))):
            self._line(axes, read, colour, name, samples, linewidth=1.4)

    def _light(self, axes: Axes) -> None:
        scenario = self._trace.scenario
        curve = curve_of(scenario.display)

        def wanted(sample: Sample) -> float:
            return 0 if sample.state == "off" else 100 * curve.light(sample.level)

        self._line(axes, lambda s: 100 * s.light, BLUE, self._own("light"), linewidth=2)
        self._others(axes, lambda s: 100 * s.light)
        if self._rival:
            name = label(self._rival.scenario.title, 45)
            self._line(
                axes, lambda s: 100 * s.light, ORANGE, name, self._rival.samples, linewidth=2
            )
        first = self._settled[0]
        steady = "" if self._level_moves else f": {wanted(first):.3g}% at level {first.level}"
        self._line(
            axes,
            lambda s: wanted(s) if s.time_s >= first.time_s else None,
            "black",
            f"wanted{steady}",
            **_GUIDE,
        )
        dimmest = min(filter(None, map(wanted, self._settled)), default=100)
        _percent_scale(axes, logarithmic=axes.dataLim.ymax > _LOG_FROM_RATIO * dimmest)
        axes.set_ylabel("light\n% of a warm lamp's full")
        legend(axes)

    def _drive(self, axes: Axes) -> None:
        def drive(sample: Sample) -> float:
            return 0 if sample.state == "off" else 100 * sample.duty * sample.current

        self._line(axes, drive, BLUE, "drive (duty × current)")
        if self._rival:
            self._line(
                axes, drive, ORANGE, label(self._rival.scenario.title, 45), self._rival.samples
            )
        if max(self._values("current")) > 1:
            self._line(axes, lambda s: 100 * s.current, RED, "lamp current", **_GUIDE)
        _percent_scale(axes, logarithmic=False)
        axes.set_ylabel("drive\n% of nominal")
        legend(axes)

    def _level(self, axes: Axes) -> None:
        self._line(axes, lambda s: s.level, BLUE, self._own("level"), linewidth=2)
        self._others(axes, lambda s: s.level)
        self._line(axes, lambda s: s.wanted_level, "black", "chosen level", **_GUIDE)
        for field, idle, colour, name in (
            ("cap", MAX_LEVEL, RED, "thermal cap"),
            ("floor", 0, GREEN, "a hold's floor"),
            ("ceiling", MAX_LEVEL, ORANGE, "a hold's ceiling"),
        ):
            if self._values(field) != {idle}:
                wide: dict[str, Any] = {"linewidth": 5, "alpha": 0.45, "solid_capstyle": "butt"}
                self._line(axes, _unless(idle, field), colour, name, **wide)
        axes.set(ylim=(-40, MAX_LEVEL + 40), yticks=range(0, MAX_LEVEL + 1, 250), ylabel="level")
        legend(axes)

    def _temperature(self, axes: Axes) -> None:
        self._line(axes, lambda s: s.temperature_c, GREEN, "surroundings")
        self._line(axes, lambda s: s.lamp_c, RED, "first lamp")
        axes.set(ylabel="°C", ymargin=0.15)
        legend(axes)

    def _lux(self, axes: Axes) -> None:
        self._line(axes, lambda s: s.lux, GREEN, "")
        least, most = min(self._values("lux")), max(self._values("lux"))
        if most > _LOG_FROM_RATIO**2 * max(1, least):
            axes.set_yscale("symlog", linthresh=1, linscale=0.5)
            axes.set_ylim(least / 3, most * 3)
            axes.yaxis.set_major_formatter("{x:g}")
        axes.set_ylabel("ambient\nlux")

    def _supply(self, axes: Axes) -> None:
        self._line(axes, lambda s: s.supply_v, GREEN, "")
        axes.set(ylabel="supply\nV", ymargin=0.15)

    def _timeline(self, axes: Axes) -> None:
        for row, ((colour, _), times_s) in enumerate(self._spans.items()):
            bars = [(start / self.unit_s, (end - start) / self.unit_s) for start, end in times_s]
            # The edge keeps a moment in sight, even at either end of a long run.
            axes.broken_barh(bars, (row - 0.25, 0.5), color=colour, linewidth=2, clip_on=False)
        axes.set_yticks(range(len(self._spans)), [label(name, 36) for _, name in self._spans])
        axes.set_ylim(len(self._spans) - 0.4, -0.6)


def _unless(idle: int, field: str) -> Callable[[Sample], float | None]:
    return lambda sample: None if (value := getattr(sample, field)) == idle else value


def _percent_scale(axes: Axes, *, logarithmic: bool) -> None:
    """From 0 to the first tick that is no lower than the lines."""
    most = max(0.1, axes.dataLim.ymax / 1.02)
    if logarithmic:
        axes.set_yscale("symlog", linthresh=1, linscale=0.3)
        ticks: list[float] = list(_LOG_TICKS)
    elif most > 75:
        ticks = list(range(0, 300, 25))
    else:
        ticks = list(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, most))
    top = next((tick for tick in ticks if tick >= most), most)
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_ylim(-0.1 if logarithmic else -0.02 * top, 1.05 * top)


def _spans(trace: Trace) -> Spans:
    """The unmet expectations come first, so that a crowd of faults cannot push them out."""
    spans: Spans = {}
    for verdict in judge(trace):
        if not verdict.met and verdict.failed_s:
            spans.setdefault(("black", f"UNMET: {verdict.expected}"), []).append(verdict.failed_s)
    for sample, following in pairwise([*trace.samples, trace.samples[-1]]):
        if following.strikes > sample.strikes:
            spans.setdefault((ORANGE, "new strike"), []).append((following.time_s,) * 2)
        rows = [(GREY, "power off")] * (sample.state == "off")
        rows += [(GREEN, f"cause: {sample.cause}")] * (sample.cause in _CAUSES_SHOWN)
        rows += [(RED, fault) for fault in sample.faults]
        rows += [(GREEN, f"hold: {reason}") for reason in sample.holds]
        for row in rows:
            found = spans.setdefault(row, [])
            began_s = found.pop()[0] if found and found[-1][1] >= sample.time_s else sample.time_s
            found.append((began_s, following.time_s))
    return spans
