"""ccflctl sim."""

import argparse
import json
import re
from collections.abc import Callable
from functools import partial
from typing import Any

from ccfld import names
from ccfld.cli import arguments as kinds
from ccfld.cli import stderr
from ccfld.cli.daemon import Daemon
from ccfld.config.models import Display
from ccfld.errors import CcfldError
from ccfld.simulator.world import SUPPLY_HIGH_V

_BREAKAGES = {
    "open": "disconnect a lamp",
    "no-strike": "make a lamp fail its next strikes",
    "overvoltage": "make a lamp's voltage too high",
    "overcurrent": "make a lamp draw too much current",
}
# The display's key without which the daemon cannot sense each of these.
_SENSED_BY = {
    "lux": "ambient_light",
    "light": "ambient_light",
    "temperature": "temperature",
    "illumination": "night_line",
    "reverse": "reverse_line",
}

_FOR_ONE_DISPLAY = {
    "SetTemperature": "SetDisplayTemperature",
    "SetLux": "SetDisplayLux",
    "SetSensorWorking": "SetDisplaySensorWorking",
    "SetDimmingClock": "SetDimmingClock",
}

Call = tuple[Any, ...]  # the member, its signature and its arguments


def _toml_line(text: str) -> str:
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (equals and text.isprintable()):
        raise argparse.ArgumentTypeError(f"{text!r} is not a setting; write it like KEY=VALUE")
    return f'{key} = "{value}"' if re.fullmatch(r"[A-Za-z][\w-]*", value) else text


def add_sim(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(metavar="ACTION", required=True)
    parser.set_defaults(run=_sim, keys=[], json=False)
    parser.epilog = "To play a scenario file with no daemon, use `ccflctl simulate`."

    def action(
        name: str, summary: str, call: Callable[[argparse.Namespace], Call] | None
    ) -> argparse.ArgumentParser:
        command = actions.add_parser(name, help=summary, description=summary)
        command.add_argument("--bus", default=argparse.SUPPRESS, help="as for every command")
        command.set_defaults(call=call, how=name)
        return command

    def on_controller(command: argparse.ArgumentParser, optional: bool = False) -> None:
        if optional:
            command.add_argument("controller", nargs="?", default="", help="default: all")
        else:
            command.add_argument("controller", help="its name")

    for name, summary, count, example in (
        ("lamps", "show each lamp, or change how they behave", "*", "output_percent=75"),
        ("photodiode", "change the sensor behind lamp_light", "+", "lag_s=0.3 or state=blind"),
    ):
        command = action(name, summary, None)
        kinds.add_displays(command)
        command.add_argument(
            "keys", nargs=count, type=_toml_line, metavar="KEY=VALUE", help=f"like {example}"
        )
        if name == "lamps":
            command.add_argument("--json", action="store_true", help="show them as JSON")
    for how, summary in _BREAKAGES.items():
        command = action(how, summary, lambda a: ("BreakLamp", "ssu", a.controller, a.how, a.lamp))
        on_controller(command)
        command.add_argument("--lamp", type=kinds.count, default=0, help="its channel")
    on_controller(action("repair", "mend the lamps", lambda a: ("Repair", "s", a.controller)), True)
    command = action("brown-out", "dip VCC", lambda a: ("BrownOut", "su", a.controller, a.ms))
    on_controller(command, optional=True)
    command.add_argument("--ms", type=kinds.milliseconds, default=0, help="for how long")
    for name, summary in ("unplug", "take a chip off the bus"), ("plug", "put it back"):
        on_controller(
            action(name, summary, lambda a: ("SetReachable", "sb", a.controller, a.how == "plug"))
        )
    command = action(
        "delay", "slow a chip's bus", lambda a: ("SetBusDelay", "su", a.controller, a.ms)
    )
    on_controller(command)
    command.add_argument("ms", type=kinds.milliseconds, help="for each transfer")
    command = action("supply", "set the inverter's supply", lambda a: ("SetSupply", "d", a.volts))
    command.add_argument("volts", type=float, help="12 is nominal; it trips below 8 and above 16")

    def on_displays(
        name: str, summary: str, call: Callable[[argparse.Namespace], Call]
    ) -> argparse.ArgumentParser:
        command = action(name, summary, call)
        kinds.add_displays(command)
        return command

    command = on_displays(
        "temperature", "set the temperature", lambda a: ("SetTemperature", "db", a.celsius, a.soak)
    )
    command.add_argument("celsius", type=float, help="what the sensor reads")
    command.add_argument("--soak", action="store_true", help="bring the lamps to it at once")
    command = on_displays("lux", "set the ambient light", lambda a: ("SetLux", "d", a.lux))
    command.add_argument("lux", type=float, help="what the sensor reads")
    command = action(
        "illumination", "set the night line", lambda a: ("SetIllumination", "b", a.state == "on")
    )
    command.add_argument("state", choices=("on", "off"), help="the vehicle's lights")
    command = action(
        "reverse", "set the reverse line", lambda a: ("SetReverse", "b", a.state == "on")
    )
    command.add_argument("state", choices=("on", "off"), help="the reverse gear")
    command = on_displays(
        "dimming-clock", "set the external dimming clock", lambda a: ("SetDimmingClock", "d", a.hz)
    )
    command.add_argument("hz", type=float, help="its frequency")
    command = on_displays(
        "sensor",
        "break or mend a sensor",
        lambda a: ("SetSensorWorking", "sb", a.quantity, a.state == "ok"),
    )
    command.add_argument("quantity", choices=("temperature", "light"), help="which")
    command.add_argument("state", choices=("fail", "ok"), help="how it answers")


def _sim(arguments: argparse.Namespace) -> int:
    with Daemon(arguments.bus) as daemon:
        if daemon.lamps() is None:
            raise CcfldError("this ccfld drives real hardware; `sim` needs `ccfld --simulate`")
        act = partial(daemon.call, names.ROOT_PATH, names.SIMULATOR_INTERFACE)
        if arguments.keys:
            for display in daemon.chosen(arguments.displays):
                act(f"Set{arguments.how.title()}", "ss", display["Name"], "\n".join(arguments.keys))
        elif arguments.call:
            member, signature, *values = arguments.call(arguments)
            named = getattr(arguments, "displays", [])
            if named or member == "SetDimmingClock":
                for display in daemon.chosen(named):
                    act(_FOR_ONE_DISPLAY[member], f"s{signature}", display["Name"], *values)
            else:
                act(member, signature, *values)
            configs = [daemon.configuration(each["Name"]) for each in daemon.displays(named)]
            if reason := _why_unseen(arguments, configs):
                stderr.warn(reason)
        if arguments.json or not (arguments.keys or arguments.call):
            _show_lamps(daemon, arguments)
    return 0


def _show_lamps(daemon: Daemon, arguments: argparse.Namespace) -> None:
    displays = daemon.displays(arguments.displays)
    display_of = {c["Name"]: d["Name"] for d in displays for c in d["Controllers"]}
    lamps = [lamp for lamp in daemon.lamps() or () if lamp[0] in display_of]
    if arguments.json:
        keys = "display", "controller", "channel", "light", "temperature_c"
        listed = [dict(zip(keys, (display_of[lamp[0]], *lamp), strict=True)) for lamp in lamps]
        print(json.dumps({"lamps": listed}, indent=2))
    else:
        for controller, channel, light, celsius in lamps:
            print(f"{controller} lamp {channel}: light {light:.1%}, {celsius} °C")


def _why_unseen(arguments: argparse.Namespace, displays: list[Display]) -> str | None:
    """Why this board will not show the action, if it will not."""
    how = arguments.how
    controllers = {c.name: c for display in displays for c in display.controller}
    if key := _SENSED_BY.get(arguments.quantity if how == "sensor" else how):
        if any(getattr(display, key) for display in displays):
            return None
        felt = "only the lamps feel this" if how == "temperature" else "nothing sees this"
        return f"{felt}, because no display's configuration has the key {key}"
    if how == "overcurrent" and not controllers[arguments.controller].overcurrent_detection:
        return (
            f"the configuration of {arguments.controller} does not set overcurrent_detection, "
            "and without that a chip does not notice"
        )
    if how == "no-strike":
        return "a lamp that burns shows this only at its next strike; run `ccflctl off`, then `on`"
    if how == "supply" and arguments.volts > SUPPLY_HIGH_V:
        watched = any("SVMH" in c.part.supply_pins for c in controllers.values())
        return (
            None if watched else "nothing sees this, because no chip here watches for a high supply"
        )
    return None
