"""ccflctl calibrate."""

import argparse
import csv
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from ccfld.cli import arguments as kinds
from ccfld.cli import outputs, stderr
from ccfld.cli.bench import RemoteBench
from ccfld.cli.config_arguments import checked
from ccfld.cli.daemon import Daemon, NotRunningError
from ccfld.cli.meter import ask_for_reading
from ccfld.config import load as configs
from ccfld.config.models import Display
from ccfld.config.values import between, suggest
from ccfld.errors import CcfldError
from ccfld.text import printable
from ccfld.tools.calibration import measure, readings, report, response, warmup
from ccfld.tools.scenario.load import choose_display


def _number(low: float, high: float) -> Callable[[str], float]:
    return checked(between(low, high).read)


def _column(text: str) -> tuple[str, str]:
    name, _, heading = (part.strip() for part in text.partition("="))
    if not heading:
        raise argparse.ArgumentTypeError(f"{text!r} names no column; write it like cd_m2=HEADING")
    return name.lower(), heading


def add_calibrate(parser: argparse.ArgumentParser) -> None:
    kinds.add_display(parser)
    source = parser.add_mutually_exclusive_group()
    source.add_argument(
        "--meter", action="store_true", help="ask for a luminance meter's reading at each step"
    )
    source.add_argument(
        "--csv", type=Path, nargs="+", metavar="FILE", help="take the readings from a file"
    )
    parser.add_argument("--config", metavar="FILE", help="with --csv: the board, if no ccfld runs")
    parser.add_argument(
        "--column",
        type=_column,
        action="append",
        default=[],
        metavar="NAME=HEADING",
        help=f"with --csv: which column is which, like level=Brightness. The names are "
        f"{', '.join(readings.STEP_COLUMNS)}, and for a cold start "
        f"{', '.join(n for n in readings.COLD_START_COLUMNS if n not in readings.STEP_COLUMNS)}",
    )
    parser.add_argument("--decimal", choices=(".", ","), help="the decimal mark, where in doubt")
    parser.add_argument("--save", type=Path, metavar="FILE", help="keep the readings as a CSV")
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw it as PNG, SVG or PDF")
    parser.add_argument(
        "--settle",
        type=_number(0, 600),
        default=2,
        metavar="SECONDS",
        help="how long lamp_light takes to follow a step (default: 2)",
    )
    cold = parser.add_argument_group("from a cold start")
    cold.add_argument(
        "--cold-start",
        action="store_true",
        help="derive the efficiency and the self-heating as cold lamps warm up",
    )
    cold.add_argument(
        "--minutes", type=_number(0.1, 600), default=50, help="how long to log (default: 50)"
    )
    cold.add_argument(
        "--warm-c",
        type=_number(-20, 100),
        default=20,
        metavar="CELSIUS",
        help="with one log: the lamp's temperature as it reaches full light (default: 20)",
    )
    cold.add_argument(
        "--full",
        type=_number(1e-6, 1e9),
        metavar="READING",
        help="that of a warm lamp at full drive (default: as configured, or the log's highest)",
    )
    parser.set_defaults(run=_calibrate)


def _running(daemon: Daemon, arguments: argparse.Namespace) -> RemoteBench:
    return RemoteBench(daemon, daemon.display(arguments.display)["Name"])


def _calibrate(arguments: argparse.Namespace) -> int:
    _check_usage(arguments)
    conclude = _conclude_cold_start if arguments.cold_start else _conclude_steps
    if arguments.csv:
        conclude(*_described(arguments), arguments.csv, arguments)
        return 0
    with _readings_file(arguments.save) as path:
        with Daemon(arguments.bus) as daemon:
            display = _running(daemon, arguments)
            _record(_measure(display, arguments), path)
        conclude(display.name, display.config, [path], arguments)
    return 0


def _check_usage(arguments: argparse.Namespace) -> None:
    files = arguments.csv or []
    for wrong, complaint in (
        (arguments.config and not files, "--config goes with --csv; a running ccfld has its own"),
        (arguments.column and not files, "--column goes with --csv"),
        (arguments.save and files, "with --csv nothing is measured, so there is nothing to --save"),
        (arguments.cold_start and arguments.meter, "give a meter's log of a cold start to --csv"),
        (len(files) > 1 and not arguments.cold_start, "only --cold-start takes several files"),
        (arguments.save and os.path.lexists(arguments.save), "--save: that file exists already"),
    ):
        if wrong:
            raise CcfldError(complaint)
    known = readings.COLD_START_COLUMNS if arguments.cold_start else readings.STEP_COLUMNS
    names = [name for name, _ in arguments.column]
    for name in names:
        if name not in known:
            raise CcfldError(f"--column: this log has no use for {name}; {suggest(name, known)}")
    if len({*names}) < len(names) or len({heading for _, heading in arguments.column}) < len(names):
        raise CcfldError("--column: give each name and each heading once")
    if arguments.save:
        outputs.check_output(arguments.save, [])
    if arguments.plot:
        outputs.check_plot(arguments.plot)
        outputs.check_output(arguments.plot, [*files, *filter(None, [arguments.save])])


def _described(arguments: argparse.Namespace) -> tuple[str, Display | None]:
    """The display that a CSV is of, if there is a file or a daemon to ask."""
    if arguments.config:
        config = configs.load(arguments.config)
        name = choose_display(config, arguments.display)
        return name, config.display[name]
    with suppress(NotRunningError), Daemon(arguments.bus) as daemon:
        if daemon.is_running():
            display = _running(daemon, arguments)
            return display.name, display.config
    return printable(arguments.display or "main"), None


@contextmanager
def _readings_file(save: Path | None) -> Iterator[Path]:
    """Readings take long to get, so a run that ends badly always leaves them behind."""
    if save is None:
        handle, name = tempfile.mkstemp(prefix="ccfld-readings-", suffix=".csv")
        os.close(handle)
    path = save or Path(name)
    try:
        yield path
    except BaseException:
        if path.exists() and path.stat().st_size:
            stderr.tell(f"the readings so far are in {path}, which --csv takes")
        else:
            path.unlink(missing_ok=True)
        raise
    if save is None:
        path.unlink()


def _measure(display: RemoteBench, arguments: argparse.Namespace) -> Iterator[measure.Row | None]:
    config = display.config
    if arguments.cold_start:
        stderr.tell(f"logging for {arguments.minutes:g} minutes: first at full light, then dim")
        return measure.cold_start(display, config, 60 * arguments.minutes)
    if not (config.lamp_light or arguments.meter):
        raise CcfldError(f"{display.name} has no lamp_light sensor; add one, or use --meter")
    count = len(measure.codes_to_measure(config))
    stderr.tell(f"measuring {count} steps; the lamps must be warm, and stray light shut out")
    if not arguments.meter:
        return measure.steps(display, config, arguments.settle, None)
    stderr.tell("type each reading, or b to go back a step")
    ask = partial(ask_for_reading, count=count, decimal=arguments.decimal)
    return measure.steps(display, config, arguments.settle, ask)


def _record(rows: Iterator[measure.Row | None], path: Path) -> None:
    """None takes back the last row."""
    with outputs.writing(path), open(path, "w", buffering=1, encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        starts: list[int] = []
        for row in rows:
            if row is None:
                file.truncate(file.seek(starts.pop()))
                continue
            starts.append(file.tell())
            if len(starts) == 1:
                writer.writerow(row)
            writer.writerow(f"{value:.6g}" for value in row.values())
            if sys.stderr.isatty() and "cd_m2" not in row:
                shown = ", ".join(f"{key} {value:.5g}" for key, value in row.items())
                print(f"{shown}\x1b[K", end="\r", file=sys.stderr)
    if sys.stderr.isatty():
        print("\x1b[K", end="", file=sys.stderr, flush=True)


def _spelling(arguments: argparse.Namespace) -> readings.Spelling:
    return readings.Spelling(arguments.decimal, dict(arguments.column))


def _tell(warnings: list[str], toml: Iterator[str]) -> None:
    for warning in warnings:
        stderr.warn(warning)
    print("\n".join(toml))


def _conclude_steps(
    name: str, display: Display | None, paths: list[Path], arguments: argparse.Namespace
) -> None:
    if display is None:
        raise CcfldError("codes mean nothing without their board; give --config, or start ccfld")
    found = response.calibrate(
        display, readings.read_steps(paths[0], display, _spelling(arguments))
    )
    _tell(found.warnings, report.response_toml(name, found))
    if arguments.plot:
        from ccfld.tools.calibration.plot import plot_response

        with outputs.writing(arguments.plot):
            plot_response(arguments.plot, name, found)


def _conclude_cold_start(
    name: str, display: Display | None, paths: list[Path], arguments: argparse.Namespace
) -> None:
    logs = [readings.read_cold_start(path, _spelling(arguments)) for path in paths]
    kind, *others = sorted({kind for kind, _ in logs})
    if others:
        raise CcfldError(f"one log has {kind} and another {others[0]}; use one instrument for all")
    full = arguments.full
    if display and not full:
        full = {
            "cd_m2": display.response.full_cd_m2,
            "lamp_light": display.luminance.full_reading,
        }.get(kind)
    found = warmup.derive([samples for _, samples in logs], full, arguments.warm_c)
    _tell(found.warnings, report.warm_up_toml(name, found))
    if arguments.plot:
        from ccfld.tools.calibration.plot import plot_warm_up

        with outputs.writing(arguments.plot):
            plot_warm_up(arguments.plot, name, found)
