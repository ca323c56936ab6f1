"""The commands that read or change one thing about a display."""

import argparse
import re
from functools import partial

from ccfld.bus.errors import BusError
from ccfld.cli import arguments as kinds
from ccfld.cli import words
from ccfld.cli.daemon import Daemon, add_display_option
from ccfld.errors import CcfldError
from ccfld.names import MAX_LEVEL


def add_get(parser: argparse.ArgumentParser) -> None:
    add_display_option(parser)
    parser.add_argument("--percent", action="store_true", help="print 40%% rather than 400")
    parser.set_defaults(run=_get)


def _get(arguments: argparse.Namespace) -> int:
    with Daemon(arguments.bus) as daemon:
        level = daemon.display(arguments.display)["Brightness"]
    print(words.percent(level) if arguments.percent else level)
    return 0


def add_set(parser: argparse.ArgumentParser) -> None:
    kinds.allow_negatives(parser)
    add_display_option(parser)
    parser.add_argument(
        "level", metavar="LEVEL", type=kinds.signed_level, help="400, 40%%, +10%% or -10%%"
    )
    kinds.add_fade(parser, "take this long to get there")
    parser.set_defaults(run=_set)


def _set(arguments: argparse.Namespace) -> int:
    sign, size = arguments.level
    delta = -size if sign == "-" else size
    with Daemon(arguments.bus) as daemon:
        display = daemon.display(arguments.display)
        if arguments.fade is not None:
            level = min(MAX_LEVEL, max(0, display["Brightness"] + delta)) if sign else size
            daemon.ask(display["Name"], "FadeBrightness", "uu", level, arguments.fade)
        elif sign:
            daemon.ask(display["Name"], "StepBrightness", "i", delta)
        else:
            daemon.ask(display["Name"], "SetBrightness", "u", size)
    return 0


def _call(member: str, signature: str, values: tuple[object, ...], a: argparse.Namespace) -> int:
    with Daemon(a.bus) as daemon:
        daemon.ask(daemon.display(a.display)["Name"], member, signature, *values)
    return 0


def _add_power(parser: argparse.ArgumentParser, on: bool) -> None:
    def run(arguments: argparse.Namespace) -> int:
        if arguments.fade is None:
            return _call("SetPower", "b", (on,), arguments)
        return _call("FadePower", "bu", (on, arguments.fade), arguments)

    add_display_option(parser)
    kinds.add_fade(parser, "take this long to get there")
    parser.set_defaults(run=run)


add_on = partial(_add_power, on=True)
add_off = partial(_add_power, on=False)


def add_clear_faults(parser: argparse.ArgumentParser) -> None:
    add_display_option(parser)
    parser.set_defaults(run=_clear_faults)


def _clear_faults(arguments: argparse.Namespace) -> int:
    with Daemon(arguments.bus) as daemon:
        displays = daemon.displays(arguments.display)
        refusals = []
        # Clearing can blink a TV, so of several displays the healthy ones are left alone.
        for name in (d["Name"] for d in displays if d["Faults"] or len(displays) == 1):
            try:
                daemon.ask(name, "ClearFaults")
            except BusError as error:
                refusals.append(f"{name}: {error}")
    if refusals:
        raise CcfldError("\n".join(refusals))
    return 0


def add_auto(parser: argparse.ArgumentParser) -> None:
    add_display_option(parser)
    parser.add_argument(
        "state",
        nargs="?",
        type=str.lower,
        choices=("on", "off", "show", "reset"),
        help="show or reset what it has learned; with no word, print whether it is on",
    )
    parser.set_defaults(run=_auto)


def _auto(arguments: argparse.Namespace) -> int:
    if arguments.state == "reset":
        return _call("ResetAuto", "", (), arguments)
    if arguments.state != "show":
        return _switch("Auto", arguments)
    with Daemon(arguments.bus) as daemon:
        print("\n".join(words.auto_mode(daemon.display(arguments.display))))
    return 0


def add_night(parser: argparse.ArgumentParser) -> None:
    add_display_option(parser)
    kinds.add_switch(parser)
    parser.set_defaults(run=partial(_switch, "Night"))


def _switch(name: str, arguments: argparse.Namespace) -> int:
    if arguments.state:
        return _call(f"Set{name}", "b", (arguments.state == "on",), arguments)
    with Daemon(arguments.bus) as daemon:
        print("on" if daemon.display(arguments.display)[name] else "off")
    return 0


def _station_hz(text: str) -> int:
    word = text.strip().lower()
    found = re.fullmatch(
        r"(\d{1,9}(?:\.\d+)?) ?(?:([km])(?:hz)?|hz)?", "0" if word == "off" else word
    )
    if not found:
        raise argparse.ArgumentTypeError(f"{text!r} is not a frequency; write it like 999kHz")
    hz = round(float(found[1]) * {None: 1, "k": 1e3, "m": 1e6}[found[2]])
    if 0 < hz < 30_000 or hz > 1e9:
        raise argparse.ArgumentTypeError(f"no station is at {hz} Hz; give a unit, like 999kHz")
    return hz


def add_tune(parser: argparse.ArgumentParser) -> None:
    add_display_option(parser)
    choice = parser.add_mutually_exclusive_group(required=True)
    choice.add_argument(
        "station", metavar="STATION", nargs="?", type=_station_hz, help="999kHz, 999000 or off"
    )
    choice.add_argument(
        "--step", type=int, choices=range(-4, 5), metavar="PERCENT", help="or a step, -4 to 4"
    )
    parser.set_defaults(run=_tune)


def _tune(arguments: argparse.Namespace) -> int:
    with Daemon(arguments.bus) as daemon:
        name = daemon.display(arguments.display)["Name"]
        if arguments.step is None:
            daemon.ask(name, "SetTunerFrequency", "u", arguments.station)
        else:
            daemon.ask(name, "SetFrequencyStep", "i", arguments.step)
        print(f"lamp frequency step: {daemon.display(name)['FrequencyStep']:+d}%")
    return 0
