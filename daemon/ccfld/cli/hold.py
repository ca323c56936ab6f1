"""ccflctl hold."""

import argparse
import signal
import subprocess

from ccfld.cli import arguments as kinds
from ccfld.cli import words
from ccfld.cli.daemon import Daemon
from ccfld.errors import CcfldError
from ccfld.names import MAX_LEVEL


def add_hold(parser: argparse.ArgumentParser) -> None:
    kinds.add_displays(parser)
    parser.add_argument("--min", type=kinds.level, default=0, metavar="LEVEL", help="the floor")
    parser.add_argument(
        "--max", type=kinds.level, default=MAX_LEVEL, metavar="LEVEL", help="the ceiling"
    )
    parser.add_argument("--blank", action="store_true", help="switch off, in place of the bounds")
    parser.add_argument("--scale", type=kinds.factor, metavar="FACTOR", help="multiply the light")
    kinds.add_fade(parser, "take this long to set in, and as long to end")
    parser.add_argument("--reason", help="what `status` shows (default: the command's name)")
    parser.add_argument("program", nargs="+", metavar="COMMAND", help="what to run, after --")
    parser.set_defaults(run=_hold)


def _hold(arguments: argparse.Namespace) -> int:
    program, bounds, fade = arguments.program, (arguments.min, arguments.max), arguments.fade
    if arguments.blank and bounds != (0, MAX_LEVEL):
        raise CcfldError("--blank switches the display off, so it takes neither --min nor --max")
    if arguments.min > arguments.max:
        low, high = map(words.percent, bounds)
        raise CcfldError(f"--min {low} is above --max {high}; swap them, or leave one out")
    only_scales = arguments.scale and not arguments.blank and bounds == (0, MAX_LEVEL)
    # An argument need not be UTF-8, but a D-Bus string must.
    reason = (arguments.reason or program[0][-100:]).encode(errors="replace").decode()
    with Daemon(arguments.bus) as daemon:  # leaving the bus releases the hold
        for name in (display["Name"] for display in daemon.chosen(arguments.displays)):
            if arguments.scale:
                daemon.ask(name, "SetScale", "sdu", reason, arguments.scale, fade or 0)
            if only_scales:
                continue
            if arguments.blank:
                daemon.ask(name, "Blank", "su", reason, fade or 0)
            elif fade is None:
                daemon.ask(name, "Hold", "suu", reason, *bounds)
            else:
                daemon.ask(name, "FadeHold", "suuu", reason, *bounds, fade)
        try:
            child = subprocess.Popen(program)
        except OSError as error:
            raise CcfldError(f"cannot run {program[0]}: {error.strerror}") from None
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal sends it to the child too
        signal.signal(signal.SIGTERM, lambda number, _: child.send_signal(number))
        code = child.wait()
    return code if code >= 0 else 128 - code
