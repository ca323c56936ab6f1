"""ccflctl monitor."""

import argparse
import json
import os
import signal
import sys
from contextlib import suppress
from datetime import datetime
from importlib.util import find_spec

from ccfld.cli import stderr
from ccfld.cli.arguments import add_displays
from ccfld.cli.monitor.events import events
from ccfld.cli.monitor.feed import follow
from ccfld.cli.monitor.keys import q_interrupts
from ccfld.text import printable


def add_monitor(parser: argparse.ArgumentParser) -> None:
    add_displays(parser)
    parser.add_argument("--json", action="store_true", help="print a line of JSON for each event")
    parser.epilog = "In a pipe it prints one line an event. Ctrl-C or q ends it."
    parser.set_defaults(run=_monitor)


def _can_draw() -> bool:
    if not sys.stdout.isatty() or os.environ.get("TERM") == "dumb":
        return False
    if not (found := find_spec("rich")):
        stderr.tell("the live screen needs rich, so here are the events; install ccfld[terminal]")
    return bool(found)


def _monitor(arguments: argparse.Namespace) -> int:
    # These are its normal ends, and either must give the terminal back as it was.
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, signal.default_int_handler)
    with suppress(KeyboardInterrupt), q_interrupts():
        if not arguments.json and _can_draw():
            from ccfld.cli.monitor.screen import show

            show(follow(arguments.bus, arguments.displays, gather=True))
        else:
            for event in events(follow(arguments.bus, arguments.displays)):
                now = datetime.now().astimezone().isoformat(timespec="milliseconds")
                line = json.dumps({"time": now, **event})
                print(line if arguments.json else printable(f"{now} {event['text']}"), flush=True)
    return 0
