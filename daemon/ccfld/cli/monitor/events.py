"""The monitor in a pipe: what has changed from one view to the next."""

from collections.abc import Iterable, Iterator
from typing import Any

from ccfld.cli import words
from ccfld.cli.daemon import Properties
from ccfld.cli.monitor.feed import AWAY, Picture
from ccfld.cli.status import display_json

Event = dict[str, Any]  # "event" is its kind, and "text" says it all in words

_LEVEL = ("state", "power", "brightness", "actual_brightness", "cause", "why")
_CONDITIONS = (
    "sensors",
    "auto",
    "night",
    "overdrive_percent",
    "thermal_cap",
    "frequency_step",
    "scales",
)


def events(views: Iterable[Picture]) -> Iterator[Event]:
    """All that there is to say of a daemon when it appears, and after that its changes."""
    known: dict[object, Event] = {}
    for view in views:
        if not view.displays:
            known = {}
            yield {"event": "disconnected", "text": AWAY}
            continue
        if not known:
            yield {"event": "connected", "text": "ccfld is running"}
            for display in view.displays:
                for controller, kind in display["Faults"]:
                    yield _fault(display["Name"], controller, kind, raised=True)
        if view.fault:
            yield _fault(*view.fault)
        for display in view.displays:
            for fact in _facts(display, view):
                key = fact["event"], fact["display"], fact.get("controller")
                if known.get(key) != fact:
                    known[key] = fact
                    yield fact


def _event(kind: str, display: str, controller: str | None, text: str, /, **fields: Any) -> Event:
    where = {"display": display} | ({"controller": controller} if controller else {})
    return {"event": kind, **where, **fields, "text": f"{'/'.join(where.values())}: {text}"}


def _fault(display: str, controller: str, kind: str, raised: bool) -> Event:
    what = "raised" if raised else "cleared"
    return _event(f"fault-{what}", display, controller, f"fault {kind} {what}", kind=kind)


def _facts(display: Properties, view: Picture) -> Iterator[Event]:
    name, plain = display["Name"], display_json(display)
    text = words.headline(display)
    if display["State"] in ("off", "fault"):
        text += f"; {words.percent(display['Brightness'])} is wanted"
    if display["Holds"] or display["Cause"] != "hold":  # a release is announced before its effect
        yield _event("level", name, None, text, **{key: plain[key] for key in _LEVEL})
    light = float(f"{display['Light']:.2g}")  # or a lamp that warms would fill the pipe
    yield _event("light", name, None, words.light(display | {"Light": light}), light=light)
    text = ", ".join(words.conditions(display)) or "no sensor readings or modes"
    plain["sensors"] = {k: v for k, v in plain["sensors"].items() if k != "lamp_light"}  # as light
    yield _event("conditions", name, None, text, **{key: plain[key] for key in _CONDITIONS})
    text = ", ".join(f"hold {words.hold(*hold)}" for hold in display["Holds"]) or "no holds"
    yield _event("holds", name, None, text, holds=plain["holds"])
    for controller in plain["controllers"]:
        chip, state, faults = controller["name"], controller["state"], controller["faults"]
        text = "; ".join([state, *(f"{fault['kind']}: {fault['detail']}" for fault in faults)])
        yield _event("controller", name, chip, text, state=state, faults=faults)
        if lamps := view.lamps.get(chip):
            # To the precision of the text, or a lamp that warms would repeat its line.
            lights = {channel: round(light, 3) for channel, light, _ in lamps}
            text = "simulated light " + " ".join(f"{light:.1%}" for light in lights.values())
            listed = [{"channel": channel, "light": light} for channel, light in lights.items()]
            yield _event("lamps", name, chip, text, lamps=listed)
