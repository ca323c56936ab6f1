"""ccflctl check."""

import argparse
import sys

from ccfld.cli import stderr
from ccfld.config.load import load
from ccfld.config.warnings import warnings
from ccfld.names import CONFIG_FILE
from ccfld.text import printable


def add_check(parser: argparse.ArgumentParser) -> None:
    source = parser.add_mutually_exclusive_group().add_argument
    source("file", metavar="FILE", nargs="?", help=f"the configuration (default: {CONFIG_FILE})")
    source("--config", metavar="FILE", help="the same, as the other commands take it")
    parser.set_defaults(run=_check)


def _check(arguments: argparse.Namespace) -> int:
    path = next(p for p in (arguments.file, arguments.config, CONFIG_FILE) if p is not None)
    config = load(path)
    found = warnings(config)
    but = f", with {len(found)} warning{'s' * (len(found) > 1)}" if found else ""
    print(f"{printable(path)}: valid{but}")
    for name, display in config.display.items():
        lamps = sum(len(controller.fitted_channels) for controller in display.controller)
        print(
            f"{name}: {lamps} lamp{'s' * (lamps > 1)} at {display.lamp_frequency_hz:g} Hz, "
            f"dimmed at {display.dimming_words} via {display.brightness.via}"
        )
        for c in display.controller:
            print(f"  {c.name}: {c.chip} at {c.address:#x} on {c.bus}")
    sys.stdout.flush()
    for warning in found:
        stderr.warn(f"{path}: {warning}")
    return 0
