"""The daemon's command line."""

import argparse
import os
from functools import partial

from ccfld import __version__
from ccfld.names import CONFIG_FILE, STATE_DIR


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ccfld",
        description="Drive DS3881, DS3988 and DS3994 CCFL backlight controllers.",
        # To find the terminal's width, argparse would import shutil and three compressors.
        formatter_class=partial(argparse.HelpFormatter, width=78),
    )
    parser.add_argument(
        "--config",
        metavar="FILE",
        help=f"the board (default: {CONFIG_FILE}, or a two-lamp car with --simulate)",
    )
    parser.add_argument(
        "--simulate",
        action="store_true",
        help="run on a simulated board, touching no hardware; its chips start provisioned",
    )
    parser.add_argument(
        "--unprovisioned",
        action="store_true",
        help="with --simulate: start with chips that are fresh from the factory",
    )
    parser.add_argument(
        "--bus",
        help="system, session, private or an address (default: system, or private with --simulate)",
    )
    parser.add_argument(
        "--state-dir",
        metavar="DIR",
        help=f"where the level and the lamp counters are kept (default: {STATE_DIR}, "
        "or a temporary folder with --simulate)",
    )
    parser.add_argument(
        "--end-overdrive",
        action="store_true",
        help="end any overdrive that a crashed daemon left on, and exit",
    )
    parser.add_argument("--version", action="version", version=f"ccfld {__version__}")
    return parser


def parse(argv: list[str] | None = None) -> argparse.Namespace:
    """With --simulate, `config` and `state_dir` stay None unless they were given."""
    parser = build_parser()
    options = parser.parse_args(argv)
    if options.unprovisioned and not options.simulate:
        parser.error("--unprovisioned is for a simulated board; add --simulate")
    options.bus = options.bus or ("private" if options.simulate else "system")
    options.runtime_dir = os.environ.get("RUNTIME_DIRECTORY", "").partition(":")[0] or None
    if not options.simulate:
        options.config = options.config or CONFIG_FILE
        options.state_dir = options.state_dir or os.environ.get("STATE_DIRECTORY") or STATE_DIR
    return options
