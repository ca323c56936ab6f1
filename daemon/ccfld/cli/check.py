"""ccflctl check."""

import argparse

from ccfld.config.load import load
from ccfld.text import printable


def add_check(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="the configuration")
    parser.set_defaults(run=_check)


def _check(arguments: argparse.Namespace) -> int:
    config = load(arguments.file)
    print(f"{printable(arguments.file)}: valid")
    for name, display in config.display.items():
        lamps = sum(len(controller.fitted_channels) for controller in display.controller)
        print(
            f"{name}: {lamps} lamp{'s' * (lamps > 1)} at {display.lamp_frequency_hz:g} Hz, "
            f"dimmed at {display.dimming_frequency_hz:g} Hz via {display.brightness.via}"
        )
        for c in display.controller:
            print(f"  {c.name}: {c.chip} at {c.address:#x} on {c.bus}")
    return 0
