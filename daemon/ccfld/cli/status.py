"""The commands that report: status, faults and lamps."""

import argparse
import json
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from ccfld.cli import arguments as kinds
from ccfld.cli import words
from ccfld.cli.daemon import Daemon, Properties
from ccfld.errors import CcfldError
from ccfld.text import printable

# The names of the members of each property that is a list of structs.
_DISPLAY_STRUCTS = {
    "Faults": ("controller", "kind"),
    "Holds": ("reason", "min", "max"),
    "Scales": ("name", "factor"),
    "LearnedCurve": ("lux", "level"),
}
_CONTROLLER_STRUCTS = {"Faults": ("kind", "detail"), "FaultHistory": ("time", "kind")}
_LIFE = ("name", "display", "hours_lit", "hours_overdrive", "strikes", "cold_strikes")


def _plain(properties: Properties, structs: Mapping[str, tuple[str, ...]]) -> dict[str, Any]:
    return {
        re.sub(r"(?<!^)([A-Z])", r"_\1", name).lower(): (
            [dict(zip(structs[name], item, strict=True)) for item in value]
            if name in structs
            else value
        )
        for name, value in properties.items()
    }


def display_json(display: Properties) -> dict[str, Any]:
    """The D-Bus properties in snake case, with names for the members of structs."""
    controllers = [_plain(controller, _CONTROLLER_STRUCTS) for controller in display["Controllers"]]
    for controller in controllers:
        controller["registers"] = {
            f"{r:02X}": c for r, c in sorted(controller["registers"].items())
        }
    return _plain(display, _DISPLAY_STRUCTS) | {
        "controllers": controllers,
        "why": words.why(display),
    }


def _add(
    parser: argparse.ArgumentParser,
    as_text: Callable[[list[Properties]], Iterator[str]],
    as_json: Callable[[list[dict[str, Any]]], object],
) -> None:
    def run(arguments: argparse.Namespace) -> int:
        with Daemon(arguments.bus) as daemon:
            displays = daemon.displays(arguments.displays)
        if arguments.json:
            print(json.dumps(as_json([display_json(display) for display in displays]), indent=2))
        else:
            print("\n".join(map(printable, as_text(displays))))
        return 0

    kinds.add_displays(parser)
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.set_defaults(run=run)


def _status(displays: list[Properties]) -> Iterator[str]:
    for display in displays:
        yield f"{display['Name']}: {words.headline(display)}"
        yield f"  {', '.join([words.light(display), *words.conditions(display)])}"
        for hold in display["Holds"]:
            yield f"  hold {words.hold(*hold)}"
        for controller in display["Controllers"]:
            yield f"  {words.controller(controller)}"
            for kind, detail in controller["Faults"]:
                yield f"    {kind}: {detail}"


def _faults(displays: list[Properties]) -> Iterator[str]:
    lines = [
        f"{c['Display']}/{c['Name']}: {kind}: {detail} [{c['State']}]"
        for display in displays
        for c in display["Controllers"]
        for kind, detail in c["Faults"]
    ]
    yield from lines or ["no faults"]


def _faults_json(displays: list[dict[str, Any]]) -> object:
    return {
        "faults": [
            {"display": c["display"], "controller": c["name"], "state": c["state"], **fault}
            for display in displays
            for c in display["controllers"]
            for fault in c["faults"]
        ]
    }


def _lamps(displays: list[Properties]) -> Iterator[str]:
    for c in (controller for display in displays for controller in display["Controllers"]):
        yield (
            f"{c['Display']}/{c['Name']}: {c['HoursLit']:.2f} h lit, "
            f"{c['HoursOverdrive']:.2f} h in overdrive, "
            f"strikes {c['Strikes']}, cold strikes {c['ColdStrikes']}"
        )
        for at, kind in c["FaultHistory"]:
            yield f"  {words.moment(at)}  {kind}"
        for record in c["FaultRecords"]:
            yield f"  {record['kind']}: {record['count']} in all"
            for which in ("first", "latest")[: record["count"]]:
                yield f"    {which}: {words.occurrence(record, which)}"
    for display in displays:
        if "lamp_light" in display["Sensors"] or display["Correction"] != 1:
            share = f"{display['Correction']:.0%}"
            yield f"{display['Name']}: correction: the lamps give {share} of a new lamp's light"


def _lamps_json(displays: list[dict[str, Any]]) -> object:
    return {
        "controllers": [
            {key: c[key] for key in (*_LIFE, "fault_history", "fault_records")}
            | {"correction": d["correction"]}
            for d in displays
            for c in d["controllers"]
        ]
    }


add_status = partial(_add, as_text=_status, as_json=lambda displays: {"displays": displays})
add_faults = partial(_add, as_text=_faults, as_json=_faults_json)


def add_lamps(parser: argparse.ArgumentParser) -> None:
    _add(parser, _lamps, _lamps_json)
    parser.add_argument(
        "--replaced",
        nargs="*",
        metavar="CONTROLLER",
        help="first start the figures of these controllers, or of a whole display, afresh",
    )
    show = parser.get_default("run")

    def run(arguments: argparse.Namespace) -> int:
        if arguments.replaced is not None:
            _replace(arguments)
        return int(show(arguments))

    parser.set_defaults(run=run)


def _replace(arguments: argparse.Namespace) -> None:
    with Daemon(arguments.bus) as daemon:
        named = arguments.replaced
        displays = (daemon.displays if named else daemon.chosen)(arguments.displays)
        owners = {c["Name"]: d["Name"] for d in displays for c in d["Controllers"]}
        if unknown := [name for name in named if name not in owners]:
            raise CcfldError(
                f'there is no controller "{unknown[0]}"; choose from {", ".join(owners)}'
            )
        for display in displays:
            if own := [name for name in named or owners if owners[name] == display["Name"]]:
                daemon.ask_service(display["Name"], "LampsReplaced", "as", own)
