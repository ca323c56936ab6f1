"""The commands that read or change one thing about each of the chosen displays."""

import argparse
import re
from collections.abc import Callable
from functools import partial

from ccfld.cli import arguments as kinds
from ccfld.cli import words
from ccfld.cli.daemon import Daemon, Properties
from ccfld.dbus.errors import BusError
from ccfld.errors import CcfldError
from ccfld.names import MAX_LEVEL

# It does a command's work on one display, and may return what to print.
Action = Callable[[Daemon, Properties, argparse.Namespace], str | None]


# It picks the displays that a command line is for.
Choose = Callable[[Daemon, argparse.Namespace], list[Properties]]


def _to_change(daemon: Daemon, arguments: argparse.Namespace) -> list[Properties]:
    return daemon.chosen(arguments.displays)


def _to_read(daemon: Daemon, arguments: argparse.Namespace) -> list[Properties]:
    return daemon.main_or_all(arguments.displays)


def _for_each_display(
    parser: argparse.ArgumentParser,
    action: Action,
    choose: Choose = _to_change,
) -> None:
    """A display that refuses does not keep the command from the others."""

    def run(arguments: argparse.Namespace) -> int:
        refusals = []
        with Daemon(arguments.bus) as daemon:
            displays = choose(daemon, arguments)
            for display in displays:
                whose = f"{display['Name']}: " if len(displays) > 1 else ""
                try:
                    if answer := action(daemon, display, arguments):
                        print(whose + answer.removeprefix(whose))
                except BusError as error:
                    refusals.append(f"{whose}{error}")
        if refusals:
            raise CcfldError("\n".join(refusals))
        return 0

    kinds.add_displays(parser)
    parser.set_defaults(run=run)


def add_get(parser: argparse.ArgumentParser) -> None:
    _for_each_display(parser, _get, _to_read)
    parser.add_argument("--percent", action="store_true", help="print 40%% rather than 400")


def _get(_: Daemon, display: Properties, arguments: argparse.Namespace) -> str:
    level = display["Brightness"]
    return words.percent(level) if arguments.percent else str(level)


def add_set(parser: argparse.ArgumentParser) -> None:
    kinds.allow_negatives(parser)
    _for_each_display(parser, _set, _to_set)
    parser.add_argument(
        "level",
        metavar="LEVEL",
        type=kinds.level_or_nits,
        help="400, 40%% or 120nits, or a step: +10%%, -10%%, 10%%+ or 10%%-",
    )
    kinds.add_fade(parser, "take this long to get there")


def _to_set(daemon: Daemon, arguments: argparse.Namespace) -> list[Properties]:
    """Displays that share a level are asked once. A step stops where the first reaches its end."""
    groups: dict[str, Properties] = {}
    for display in _to_change(daemon, arguments):
        groups.setdefault(display.get("Follows") or display["Name"], display)
    arguments.together = len(groups) > 1
    if not isinstance(arguments.level, kinds.Nits) and arguments.together:
        sign, size = arguments.level
        levels = [display["Brightness"] for display in groups.values()]
        room = {"": size, "-": min(levels), "+": MAX_LEVEL - max(levels)}[sign]
        arguments.level = sign, min(size, room)
    return list(groups.values())


def _set(daemon: Daemon, display: Properties, arguments: argparse.Namespace) -> None:
    name, asked = display["Name"], arguments.level
    sign, size = ("", _level_for(daemon, name, asked)) if isinstance(asked, kinds.Nits) else asked
    delta = -size if sign == "-" else size
    level = min(MAX_LEVEL, max(0, display["Brightness"] + delta)) if sign else size
    if arguments.fade is not None:
        daemon.ask(name, "FadeBrightness", "uu", level, arguments.fade)
    elif sign and not arguments.together:  # the daemon may lengthen a step, so that it shows
        daemon.ask(name, "StepBrightness", "i", delta)
    else:
        daemon.ask(name, "SetBrightness", "u", level)


def _level_for(daemon: Daemon, name: str, nits: float) -> int:
    from ccfld.model.policies.curve import cie_level  # which the everyday commands do without

    display = daemon.display(name)
    if not (full := display["FullLuminance"]):
        raise CcfldError(f"{name} has no known luminance; run `ccflctl calibrate` with a meter")
    least, most = (full * light for light in (display["MinLight"], display["MaxLight"]))
    if not 0.99 * least <= nits <= 1.01 * most:
        raise CcfldError(f"{name} gives {least:.3g} to {most:.4g} cd/m², and not {nits:g}")
    return round(cie_level(min(1, max(0, (nits - least) / (most - least or 1)))))


def _add_power(parser: argparse.ArgumentParser) -> None:
    _for_each_display(parser, _power)
    kinds.add_fade(parser, "take this long to get there")


add_on = add_off = add_toggle = _add_power


def _power(daemon: Daemon, display: Properties, arguments: argparse.Namespace) -> None:
    on = _new_state(arguments.command, display["Power"])
    if arguments.fade is None:
        daemon.ask(display["Name"], "SetPower", "b", on)
    else:
        daemon.ask(display["Name"], "FadePower", "bu", on, arguments.fade)


def _new_state(word: str, now: bool) -> bool:
    return not now if word == "toggle" else word == "on"


def add_clear_faults(parser: argparse.ArgumentParser) -> None:
    _for_each_display(parser, _clear_faults, _to_be_cleared)


def _to_be_cleared(daemon: Daemon, arguments: argparse.Namespace) -> list[Properties]:
    """Clearing can blink a TV, so of several displays the healthy ones are left alone."""
    displays = daemon.displays(arguments.displays)
    return [display for display in displays if display["Faults"] or len(displays) == 1]


def _clear_faults(daemon: Daemon, display: Properties, _: argparse.Namespace) -> None:
    daemon.ask(display["Name"], "ClearFaults")


def _for_auto(daemon: Daemon, arguments: argparse.Namespace) -> list[Properties]:
    return (_to_read if arguments.state == "show" else _to_change)(daemon, arguments)


def add_auto(parser: argparse.ArgumentParser) -> None:
    _for_each_display(parser, _auto, _for_auto)
    parser.add_argument(
        "state",
        nargs="?",
        type=str.lower,
        choices=("on", "off", "toggle", "show", "reset"),
        help="show or reset what it has learned; with no word, print whether it is on",
    )


def _auto(daemon: Daemon, display: Properties, arguments: argparse.Namespace) -> str | None:
    if arguments.state == "show":
        return "\n".join(words.auto_mode(display))
    if arguments.state == "reset":
        daemon.ask(display["Name"], "ResetAuto")
        return None
    return _switch("Auto", daemon, display, arguments)


def add_night(parser: argparse.ArgumentParser) -> None:
    _for_each_display(parser, partial(_switch, "Night"))
    parser.add_argument(
        "state",
        nargs="?",
        type=str.lower,
        choices=("on", "off", "toggle"),
        help="without it, print which",
    )


def _switch(
    mode: str, daemon: Daemon, display: Properties, arguments: argparse.Namespace
) -> str | None:
    if not arguments.state:
        return "on" if display[mode] else "off"
    daemon.ask(display["Name"], f"Set{mode}", "b", _new_state(arguments.state, display[mode]))
    return None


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


def _dimming_hz(text: str) -> float:
    if not (found := re.fullmatch(r"(\d{1,6}(?:[.,]\d+)?) ?(?:hz)?", text.strip().lower())):
        raise argparse.ArgumentTypeError(f"{text!r} is not a frequency; write it like 119.88")
    return float(found[1].replace(",", "."))


def add_tune(parser: argparse.ArgumentParser) -> None:
    _for_each_display(parser, _tune)
    choice = parser.add_mutually_exclusive_group(required=True)
    choice.add_argument(
        "station", metavar="STATION", nargs="?", type=_station_hz, help="999kHz, 999000 or off"
    )
    choice.add_argument(
        "--step", type=int, choices=range(-4, 5), metavar="PERCENT", help="or a step, -4 to 4"
    )
    choice.add_argument(
        "--dimming-hz", type=_dimming_hz, metavar="HZ", help="or the rate of ccfld's bursts"
    )


def _tune(daemon: Daemon, display: Properties, arguments: argparse.Namespace) -> str:
    name = display["Name"]
    if arguments.dimming_hz is not None:
        daemon.ask(name, "SetDimmingFrequency", "d", arguments.dimming_hz)
        return f"dimming frequency: {daemon.display(name)['DimmingFrequency']:g} Hz"
    if arguments.step is None:
        daemon.ask(name, "SetTunerFrequency", "u", arguments.station)
    else:
        daemon.ask(name, "SetFrequencyStep", "i", arguments.step)
    return f"lamp frequency step: {daemon.display(name)['FrequencyStep']:+d}%"
