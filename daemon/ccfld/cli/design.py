"""ccflctl design."""

import argparse
import json

from ccfld.chips.parts import DS3881, DS3994, PARTS
from ccfld.cli import stderr
from ccfld.cli.config_arguments import checked, quantity
from ccfld.config import values
from ccfld.errors import CcfldError
from ccfld.tools.diagnose.design import Design, Requirements


def add_design(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    volts = quantity("V", 2.01, 1000)  # the comparators trip at 2 V
    add("--chip", type=checked(values.chip_name), help="default: DS3881, or for a stagger DS3994")
    add("--lamp-hz", metavar="HZ", type=quantity("Hz", 1000, 1e6), help="like 50000 or 50k")
    hz = quantity("Hz", 1, 1e4)
    add(
        "--dimming-hz",
        metavar="HZ",
        nargs="+",
        type=hz,
        help="the burst frequency, or a span's ends",
    )
    add("--low-trip-v", metavar="V", type=volts, help="stop below this inverter supply")
    add("--high-trip-v", metavar="V", type=volts, help="DS3881: stop above this inverter supply")
    add(
        "--r1-ohms",
        metavar="OHMS",
        type=quantity("ohms", 100, 1e7),
        default=Requirements.lower_divider_ohms,
        help="the dividers' resistor to ground (default: 10k)",
    )
    add("--lamp-ma", metavar="MA", type=quantity("mA", 0.1, 1000), help="the lamp's RMS current")
    stagger = parser.add_mutually_exclusive_group().add_argument
    stagger(
        "--stagger-ms",
        metavar="MS",
        nargs="+",
        type=quantity("ms", 0, 1000),
        default=[],
        help="DS3994: the delay of each lamp",
    )
    stagger(
        "--stagger-even",
        metavar="LAMPS",
        type=checked(_lamp_count),
        help="DS3994: spread this many lamps across the dimming cycle",
    )
    add("--json", action="store_true", help="print one JSON object")
    parser.set_defaults(run=_design)


def _lamp_count(word: str) -> int:
    if not 1 <= (count := values.whole(word)) <= 64:
        raise ValueError(f"{count} is out of range; use 1 to 64")
    return count


def _design(arguments: argparse.Namespace) -> int:
    usual = DS3994 if arguments.stagger_ms or arguments.stagger_even else DS3881
    rates_hz = sorted(set(arguments.dimming_hz or ()))
    given = Requirements(
        part=PARTS[arguments.chip or usual.name],
        lamp_hz=arguments.lamp_hz,
        dimming_hz=rates_hz[0] if rates_hz else None,
        top_dimming_hz=rates_hz[-1] if len(rates_hz) > 1 else None,
        low_trip_v=arguments.low_trip_v,
        high_trip_v=arguments.high_trip_v,
        lower_divider_ohms=arguments.r1_ohms,
        lamp_ma=arguments.lamp_ma,
        stagger_ms=tuple(arguments.stagger_ms),
        even_lamps=arguments.stagger_even,
    )
    design = Design(given)
    if not design.lines:
        raise CcfldError("say what to work out, like --lamp-hz 50k --dimming-hz 160; see --help")
    warnings = list(dict.fromkeys(design.warnings))
    if arguments.json:
        print(json.dumps({"version": 1, **design.figures, "warnings": warnings}, indent=2))
    else:
        print(given.part.name, *design.lines, sep="\n", flush=True)
        for warning in warnings:
            stderr.warn(warning)
    return 0
