"""Load a scenario with its board and its log, or say everything that is wrong at once."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ccfld.config import load as configs
from ccfld.config.files import FileError, parse_toml, read_bytes
from ccfld.config.models import Config, Display
from ccfld.config.problems import Problem, fold_keys, refusal
from ccfld.config.validation import InvalidError, validate
from ccfld.config.values import suggest
from ccfld.model.policies.lines import interpolate
from ccfld.names import EMBEDDED_BOARD, chosen_displays
from ccfld.resources import resource
from ccfld.simulator.world import World
from ccfld.tools.scenario.log import COLUMN_KEYS, Logged, Track, read_log
from ccfld.tools.scenario.models import Event, Expectation, Script

# Each input, and its value until the scenario gives one.
INPUTS = {"temperature_c": World.ambient_c, "lux": World.lux, "supply_v": World.supply_v}

# These stand in for a bad table, so that the ones after it keep their numbers.
_BLANKS: dict[str | int, object] = {
    "event": Event(at_s=0, repair=False),
    "expect": Expectation(fault="none"),
}


@dataclass(frozen=True)
class Scenario:
    path: Path
    script: Script
    config: Config
    display_names: tuple[str, ...]  # those that are watched, with the scenario's own first
    duration_s: float
    tracks: dict[str, dict[str, Track]]  # for each of those displays, one for each of INPUTS
    headings: dict[str, str]  # of the log's columns that were taken, by what they gave
    sources: tuple[Path, ...]  # every file that it was read from

    @property
    def title(self) -> str:
        return self.script.title or self.path.stem

    @property
    def display_name(self) -> str:
        return self.display_names[0]

    @property
    def display(self) -> Display:
        return self.config.display[self.display_name]


def shipped() -> dict[str, Path]:
    paths = resource("config/scenarios").glob("*.toml")
    return dict(sorted((path.stem, path) for path in paths))


def find(name: str) -> Path:
    """A file, or else the shipped scenario of that name."""
    if name.lower().endswith(".csv"):
        raise FileError(f"{name}: to play a log, name it as `file` in a scenario's [log] table")
    if os.sep in name or (os.path.exists(name) and not os.path.isdir(name)):
        return Path(name)
    known, stem = shipped(), name.removesuffix(".toml")
    if stem not in known:
        raise FileError(f"{name}: there is no such file or scenario; {suggest(stem, known)}")
    return known[stem]


def choose_display(config: Config, name: str | None) -> str:
    """The one that is named, or the first."""
    first, *others = _choose_displays(config, name)
    if others:
        listed = ", ".join(config.display)
        raise FileError(f"this takes one display at a time; choose one of {listed}")
    return first


def _choose_displays(config: Config, name: str | None) -> list[str]:
    names = chosen_displays([name or next(iter(config.display))], config.display)
    if names[0] not in config.display:
        raise FileError(f'the board has no display "{name}"; {suggest(names[0], config.display)}')
    return names


def load(path: Path, config_path: str | None = None, display: str | None = None) -> Scenario:
    """`config_path` and `display` override the scenario's own. Raises `FileError`."""
    script, problems = _parse(path)
    board = resource(EMBEDDED_BOARD)
    if config_path or script.config:
        board = Path(config_path) if config_path else _beside(path, script.config or "")
    sources, elsewhere = [path, board], []
    logged, headings = Logged({}, {})
    if script.log:
        sources.append(_beside(path, script.log.file))
        try:
            logged, headings = read_log(sources[-1], script.log, script.duration_s)
        except FileError as error:
            elsewhere.append(str(error))
    duration_s = script.duration_s or max((track[-1][0] for track in logged.values()), default=0)
    if not (duration_s or elsewhere or problems):
        problems.append(Problem(("duration_s",), "it is required; add how long the run lasts"))
    problems += _timeline_problems(script, duration_s, logged)
    try:
        config = configs.load(board)
        names = _choose_displays(config, display or script.display)
        name = script.display if script.display in names else names[0]
    except FileError as error:
        elsewhere.append(str(error))
    else:
        problems += _board_problems(script, config, name)
    if problems or elsewhere:
        raise FileError("\n".join(filter(None, [str(refusal(str(path), problems)), *elsewhere])))
    if script.without_overdrive:
        plain = config.display[name].replace(overdrive=None)
        config = config.replace(display=config.display | {name: plain})
    named = [e.display for e in script.event] + [e.display for e in script.expect]
    watched = tuple(dict.fromkeys(filter(None, [name, *names, *named])))
    tracks = {
        each: {key: logged.get(key) or _track(script.event, key, each) for key in INPUTS}
        for each in watched
    }
    return Scenario(path, script, config, watched, duration_s, tracks, headings, tuple(sources))


def load_rival(scenario: Scenario, config_path: str | None, display: str | None) -> Scenario | None:
    """The scenario that this one's plot is compared with."""
    other = scenario.script.compare_with
    return load(_beside(scenario.path, other), config_path, display) if other else None


def _beside(path: Path, name: str) -> Path:
    return path.parent / os.path.expanduser(name)


def _parse(path: Path) -> tuple[Script, list[Problem]]:
    """What stands of the script once its bad parts are dropped, and why they were."""
    problems: list[Problem] = []
    document = fold_keys(parse_toml(read_bytes(path), str(path)), problems)
    if isinstance(document.get("display"), dict):
        raise FileError(f"{path}: this is a configuration, not a scenario; give it to --config")
    try:
        return validate(Script, document), problems
    except InvalidError as error:
        problems += error.problems
    for key, *rest in (problem.place for problem in problems):
        if rest and isinstance(rest[0], int) and key in _BLANKS.keys() & document.keys():
            document[key][rest[0]] = _BLANKS[key]
        else:
            document.pop(key, None)
    with suppress(InvalidError):
        return validate(Script, document), problems
    raise refusal(str(path), problems)


def _timeline_problems(
    script: Script, duration_s: float, logged: dict[str, Track]
) -> Iterator[Problem]:
    tables: dict[str, tuple[Event | Expectation, ...]] = {
        "event": script.event,
        "expect": script.expect,
    }
    for kind, entries in tables.items():
        for index, entry in enumerate(entries):
            for key in "at_s", "by_s", "from_s", "until_s":
                if 0 < duration_s < (getattr(entry, key, None) or 0):
                    text = f"the run ends at {duration_s:g} s; move it, or raise duration_s"
                    yield Problem((kind, index, key), text)
    held = set()
    # A hold may be in an event that was dropped.
    whole = not any(event is _BLANKS["event"] for event in script.event)
    for index, event in in_order(script.event):
        for key in sorted(event.stated & logged.keys()):
            text = f"the log gives this too; remove it, or set {COLUMN_KEYS[key]} = false there"
            yield Problem(("event", index, key), text)
        held |= {event.hold, event.blank, *(event.scale or ())}
        if whole and event.release and event.release not in held:
            text = f'nothing holds "{event.release}" then; give the reason of an earlier hold'
            yield Problem(("event", index, "release"), text)
        held.discard(event.release)


def _board_problems(script: Script, config: Config, own: str) -> Iterator[Problem]:
    unseen = "the display has no lamp_light; add one"
    if script.photodiode and config.display[own].lamp_light is None:
        yield Problem(("photodiode",), unseen)
    for kind in "event", "expect":
        for index, entry in enumerate(getattr(script, kind)):
            if entry.display and entry.display not in config.display:
                text = f"the board has no such display; {suggest(entry.display, config.display)}"
                yield Problem((kind, index, "display"), text)
    for index, event in enumerate(script.event):
        if (display := config.display.get(event.display or own)) is None:
            continue
        channels = {c.name: c.fitted_channels for c in display.controller}
        name = event.controller or display.controller[0].name
        if name not in channels:
            text = f'the display has no controller "{name}"; {suggest(name, channels)}'
            yield Problem(("event", index, "controller"), text)
        elif event.lamp and event.lamp not in channels[name]:
            fitted = ", ".join(map(str, channels[name]))
            yield Problem(("event", index, "lamp"), f"{name} has no such lamp; use one of {fitted}")
        if event.photodiode and display.lamp_light is None:
            yield Problem(("event", index, "photodiode"), unseen)
        if event.dimming_hz and display.dimming_clock != "external":
            text = 'the display has no clock to change; set dimming_clock = "external"'
            yield Problem(("event", index, "dimming_hz"), text)
        # A vehicle has one of each line, whichever displays are wired to it.
        if event.illumination is not None and not any(
            d.night_line for d in config.display.values()
        ):
            text = "the display has no night_line; add one, or use night"
            yield Problem(("event", index, "illumination"), text)
        if event.reverse is not None and not any(d.reverse_line for d in config.display.values()):
            yield Problem(("event", index, "reverse"), "no display has a reverse_line; add one")


def in_order(events: tuple[Event, ...]) -> list[tuple[int, Event]]:
    """By time, each with its index in the file."""
    return sorted(enumerate(events), key=lambda entry: entry[1].at_s)


def _track(events: tuple[Event, ...], key: str, display: str) -> Track:
    track = [(0.0, INPUTS[key])]
    for _, event in in_order(events):
        applies = event.display in (None, display) or key == "supply_v"  # there is one supply
        if applies and (value := getattr(event, key)) is not None:
            start = event.at_s, interpolate(track, event.at_s)
            while track[-1][0] > event.at_s:  # a ramp that is cut short
                track.pop()
            track += [start, (event.at_s + event.over_s, value)]
    return track
