"""ccflctl's entry point. Only the command that is asked for is imported, to keep it quick."""

import argparse
import io
import os
import sys
from importlib import import_module

from ccfld import __version__
from ccfld.cli import stderr
from ccfld.errors import CcfldError

# Each command's module in this package, and its summary. The module's `add_<command>(parser)`
# adds the arguments and sets `run`, which takes the parsed arguments and returns the exit code.
_TASKS = {
    "control the light": {
        "get": ("control", "print the brightness level"),
        "set": ("control", "set, step or fade the brightness"),
        "on": ("control", "switch a display on"),
        "off": ("control", "switch a display off"),
        "toggle": ("control", "switch a display off if it is on, and on if it is off"),
        "auto": ("control", "switch auto mode, and show or reset what it has learned"),
        "night": ("control", "switch between the day and the night level"),
        "hold": ("hold", "bound the level while a command runs"),
        "tune": ("control", "move the lamp's harmonics away from a radio station"),
    },
    "watch and repair": {
        "status": ("status", "show each display's light and say why"),
        "monitor": ("monitor.command", "watch the daemon live"),
        "faults": ("status", "list the active faults"),
        "clear-faults": ("control", "clear latched faults and strike again"),
        "lamps": ("status", "show each controller's hours, strikes and fault history"),
        "selftest": ("selftest", "strike the lamps afresh, and check them and the sensors"),
        "doctor": ("doctor", "check a board from the kernel up to the service"),
        "dump": ("dump", "decode a controller's registers into words"),
        "report": ("report", "gather one file for the supplier"),
    },
    "set up a board": {
        "design": ("design", "work out a board's resistors, stagger codes and times"),
        "check": ("check", "validate a configuration, touching no hardware"),
        "plot": ("simulate", "plot a configuration's dimming curve or stagger"),
        "install": ("install", "lay out the unit, bus policy and other system files"),
        "uninstall": ("install", "remove what install laid out"),
        "provision": ("provision", "compare the EEPROM with the configuration, or write it"),
        "calibrate": ("calibrate", "measure a display's light, and print its configuration"),
    },
    "try it without hardware": {
        "sim": ("sim", "act on the board of a running `ccfld --simulate`, live"),
        "simulate": ("simulate", "play a scenario file in virtual time, with no daemon"),
    },
}
COMMANDS = {name: entry for commands in _TASKS.values() for name, entry in commands.items()}

_BUS_HELP = "system, session, private or an address (default: $CCFLD_BUS, else found)"


class _HelpByTask(argparse.RawDescriptionHelpFormatter):
    """Leaves out argparse's flat list of the commands, which shell completion still needs."""

    def add_argument(self, action: argparse.Action) -> None:
        if action.dest != "command":
            super().add_argument(action)


def build_parser(only: list[str] | None = None) -> argparse.ArgumentParser:
    """The whole command line, or one that knows the arguments of `only` these commands."""
    parser = argparse.ArgumentParser(
        prog="ccflctl",
        description="Control ccfld, and set up and inspect CCFL controllers.",
        epilog="`ccflctl COMMAND --help` explains a command.",
        formatter_class=_HelpByTask,
    )
    for task, listed in _TASKS.items():
        lines = (f"  {name:<14}{summary}" for name, (_, summary) in listed.items())
        parser.add_argument_group(task, "\n".join(lines))
    parser.add_argument("--bus", default=os.environ.get("CCFLD_BUS") or None, help=_BUS_HELP)
    parser.add_argument(
        "-d",
        "--display",
        dest="leading_displays",
        metavar="NAME",
        action="append",
        default=[],
        help="the same as after the command",
    )
    parser.add_argument("--version", action="version", version=f"ccflctl {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (module, summary) in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if only is None or name in only:
            command.add_argument("--bus", default=argparse.SUPPRESS, help=_BUS_HELP)
            add = getattr(import_module(f"ccfld.cli.{module}"), f"add_{name.replace('-', '_')}")
            add(command)
    return parser


def _parse(words: list[str]) -> argparse.Namespace:
    # A display may be named like a command, so the first such word need not be the command.
    parser = build_parser([word for word in words if word in COMMANDS])
    arguments = parser.parse_args(words)
    if arguments.leading_displays and "displays" not in arguments:
        parser.error(f"this use of {arguments.command} takes no display; leave out --display")
    named = [*arguments.leading_displays, *vars(arguments).get("displays", ())]
    arguments.displays = list(dict.fromkeys(named))
    if "display" in arguments and named:
        if len(arguments.displays) > 1:
            parser.error(f"{arguments.command} takes one display at a time; give --display once")
        arguments.display = named[0]
    return arguments


def main(argv: list[str] | None = None) -> int:
    arguments = _parse(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # not every locale has a degree sign
    try:
        code: int = arguments.run(arguments)
        sys.stdout.flush()
    except CcfldError as error:
        stderr.tell(str(error))
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        # Python flushes once more as it exits, which must not fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return code
