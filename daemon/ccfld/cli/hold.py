"""ccflctl hold."""

import argparse
import signal
import subprocess

from ccfld.cli import arguments as kinds
from ccfld.cli.daemon import Daemon, add_display_option
from ccfld.errors import CcfldError
from ccfld.names import MAX_LEVEL


def add_hold(parser: argparse.ArgumentParser) -> None:
    add_display_option(parser)
    parser.add_argument("--min", type=kinds.level, default=0, metavar="LEVEL", help="the floor")
    parser.add_argument(
        "--max", type=kinds.level, default=MAX_LEVEL, metavar="LEVEL", help="the ceiling"
    )
    parser.add_argument("--reason", help="what `status` shows (default: the command's name)")
    parser.add_argument("program", nargs="+", metavar="COMMAND", help="what to run, after --")
    parser.set_defaults(run=_hold)


def _hold(arguments: argparse.Namespace) -> int:
    program = arguments.program
    # An argument need not be UTF-8, but a D-Bus string must.
    reason = (arguments.reason or program[0][-100:]).encode(errors="replace").decode()
    with Daemon(arguments.bus) as daemon:  # leaving the bus releases the hold
        name = daemon.display(arguments.display)["Name"]
        daemon.ask(name, "Hold", "suu", reason, arguments.min, arguments.max)
        try:
            child = subprocess.Popen(program)
        except OSError as error:
            raise CcfldError(f"cannot run {program[0]}: {error.strerror}") from None
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the terminal sends it to the child too
        signal.signal(signal.SIGTERM, lambda number, _: child.send_signal(number))
        code = child.wait()
    return code if code >= 0 else 128 - code
