"""ccflctl simulate and ccflctl plot."""

import argparse
import sys
import time
from importlib.util import find_spec
from pathlib import Path

from ccfld.cli import arguments as kinds
from ccfld.cli import outputs
from ccfld.config import load as configs
from ccfld.text import legible
from ccfld.tools.scenario import load as scenarios
from ccfld.tools.scenario.judge import judge
from ccfld.tools.scenario.run import run
from ccfld.tools.scenario.trace import Trace

UNMET = 3  # the exit code; a bad file gives 1, and a bad command line 2

_PROGRESS_AFTER_S = 1.0


def add_simulate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario", metavar="SCENARIO", help=f"a file, or one of {', '.join(scenarios.shipped())}"
    )
    parser.add_argument("--config", metavar="FILE", help="the board, in place of the scenario's")
    kinds.add_display(parser)
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw it as PNG, SVG or PDF")
    parser.add_argument("--csv", type=Path, metavar="FILE", help="write every sample")
    parser.epilog = (
        f"It exits with {UNMET} if an expectation is unmet, and 1 if a file is bad. "
        "To act on a running `ccfld --simulate`, use `ccflctl sim`."
    )
    parser.set_defaults(run=_simulate)


def add_plot(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "what",
        choices=("curve", "stagger"),
        help="the dimming curve beside burst-only dimming, or a DS3994's stagger across one cycle",
    )
    parser.add_argument("file", type=Path, metavar="FILE", help="the PNG, SVG or PDF to write")
    parser.add_argument("--config", metavar="FILE", help="the board (default: the embedded one)")
    kinds.add_display(parser)
    parser.add_argument(
        "--level", type=kinds.level, default=500, help="for the stagger's bursts (default: 500)"
    )
    parser.set_defaults(run=_plot)


def _simulate(arguments: argparse.Namespace) -> int:
    overrides = arguments.config, arguments.display
    scenario = scenarios.load(scenarios.find(arguments.scenario), *overrides)
    rival = scenarios.load_rival(scenario, *overrides) if arguments.plot else None
    if arguments.csv:
        outputs.check_output(arguments.csv, scenario.sources)
    if arguments.plot:
        outputs.check_plot(arguments.plot)
        outputs.check_output(arguments.plot, [*scenario.sources, *filter(None, [arguments.csv])])
    trace = _run(scenario)
    met = _report(trace)
    if arguments.csv:
        with (
            outputs.writing(arguments.csv),
            open(arguments.csv, "w", encoding="utf-8", newline="") as file,
        ):
            trace.write_csv(file)
    if arguments.plot:
        from ccfld.tools.scenario.plot_trace import plot_trace

        rival_trace = _run(rival) if rival else None
        with outputs.writing(arguments.plot):
            plot_trace(arguments.plot, trace, rival_trace)
    return 0 if met else UNMET


def _plot(arguments: argparse.Namespace) -> int:
    config = configs.load(arguments.config) if arguments.config else configs.load_embedded()
    name = scenarios.choose_display(config, arguments.display)
    outputs.check_plot(arguments.file)
    from ccfld.tools.scenario.plot_board import plot_curve, plot_stagger

    with outputs.writing(arguments.file):
        if arguments.what == "curve":
            plot_curve(arguments.file, name, config.display[name])
        else:
            plot_stagger(arguments.file, name, config.display[name], arguments.level)
    return 0


def _run(scenario: scenarios.Scenario) -> Trace:
    """On a terminal, a run that takes a while gets a progress bar, if rich is installed."""
    if not (sys.stderr.isatty() and find_spec("rich")):
        return run(scenario)
    from rich.console import Console
    from rich.progress import Progress

    progress = Progress(console=Console(stderr=True), transient=True)
    task = progress.add_task("simulating", total=scenario.duration_s)
    show_at = time.monotonic() + _PROGRESS_AFTER_S

    def advance(seconds: float) -> None:
        progress.update(task, completed=seconds)
        if time.monotonic() >= show_at:
            progress.start()

    try:
        return run(scenario, advance)
    finally:
        if progress.live.is_started:
            progress.stop()


def _report(trace: Trace) -> bool:
    scenario, last = trace.scenario, trace.samples[-1]
    lines = [f"{scenario.title}: {scenario.duration_s:g} s on display {scenario.display_name}"]
    if log := scenario.script.log:
        taken = (f'{key} from "{heading}"' for key, heading in scenario.headings.items())
        lines.append(f"{log.file} gives {', '.join(taken)}")
    lines += [f"{time_s:9.2f} s  {words}" for time_s, words in trace.log]
    lines.append(
        f"it ends in state {last.state} at level {last.level}, with {100 * last.light:.3g}% light "
        f"(simulated), at {last.temperature_c:.3g} °C and {last.lux:.0f} lux"
    )
    verdicts = list(judge(trace))
    for met, expected, seen, _ in verdicts:
        lines.append(f"{'met  ' if met else 'UNMET'}  {expected}{': ' if seen else ''}{seen}")
    if verdicts:
        lines.append(f"{sum(v.met for v in verdicts)} of {len(verdicts)} expectations met")
    print("\n".join(map(legible, lines)))
    return all(verdict.met for verdict in verdicts)
