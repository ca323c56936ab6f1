"""The monitor on a terminal. All of it is rich's `Text`, in which brackets are never markup."""

import signal
from collections.abc import Iterable, Iterator

from rich.console import Console, ConsoleOptions, Group, RenderableType
from rich.live import Live
from rich.padding import Padding
from rich.segment import SegmentLines
from rich.text import Text

from ccfld.cli import words
from ccfld.cli.daemon import Properties
from ccfld.cli.monitor.feed import AWAY, Lamp, View
from ccfld.names import MAX_LEVEL
from ccfld.text import printable

_BAR_CELLS = 40
_RECENT_FAULTS = 5
_HOLDS_SHOWN = 3
_COLOURS = {"lit": "green", "off": "dim", "degraded": "yellow", "striking": "yellow"}


def show(views: Iterator[View]) -> None:
    screen = _Screen(next(views))  # before the screen is taken, in case it fails
    with Live(screen, screen=True, auto_refresh=False) as live:
        signal.signal(signal.SIGWINCH, lambda *_: live.refresh())
        try:
            live.refresh()
            for view in views:
                screen.view = view
                live.refresh()
        finally:
            signal.signal(signal.SIGWINCH, signal.SIG_DFL)


class _Screen:
    def __init__(self, view: View) -> None:
        self.view = view

    def __rich_console__(
        self, console: Console, options: ConsoleOptions
    ) -> Iterable[RenderableType]:
        lines = console.render_lines(_render(self.view, options.ascii_only), options.reset_height())
        hidden = len(lines) - console.height
        yield SegmentLines(lines[: console.height - 1] if hidden > 0 else lines, new_lines=True)
        if hidden > 0:
            yield _line((f"{hidden + 1} more lines: enlarge the window, or use --display", "bold"))


def _render(view: View, ascii_only: bool) -> Group:
    title = Text.assemble(("ccfld", "bold"), " on a simulated board" if view.lamps else "")
    title.append("   Ctrl-C quits", "dim")
    if not view.displays:
        return Group(title, Text(), Text(AWAY, "yellow"))
    lines: list[RenderableType] = [title]
    for display in view.displays:
        lines += [Text(), *_display(display, view, "#-" if ascii_only else "█░")]
    return Group(*lines, Text(), *_recent_faults(view))


def _line(*parts: str | tuple[str, str]) -> Text:
    """Cut at the edge of the screen."""
    texts = [(part, "") if isinstance(part, str) else part for part in parts]
    safe = [(printable(text), style) for text, style in texts]
    return Text.assemble(*safe, no_wrap=True, overflow="ellipsis")


def _wrapped(text: str, indent: int, style: str = "") -> Padding:
    return Padding(Text(printable(text), style), (0, 0, 0, indent))


def _state(state: str) -> tuple[str, str]:
    return state, _COLOURS.get(state, "bold red")


def _bar(share: float, cells: str) -> str:
    return (cells[0] * round(min(1.0, share) * _BAR_CELLS)).ljust(_BAR_CELLS, cells[1])


def _display(display: Properties, view: View, cells: str) -> Iterator[RenderableType]:
    head = _line(
        (display["Name"], "bold"), ": ", _state(display["State"]), ", ", words.why(display)
    )
    head.no_wrap = False
    yield head
    for name, key in ("wanted", "Brightness"), ("actual", "ActualBrightness"):
        bar = _bar(display[key] / MAX_LEVEL, cells)
        yield _line(f"  {name}   ", (bar, "cyan"), f" {words.percent(display[key]):>6}")
    bar = _bar(display["Light"], cells)
    yield _line("  light    ", (bar, "yellow"), f" {display['Light']:6.1%}")
    if conditions := words.conditions(display):
        yield _wrapped(", ".join(conditions), 2)
    holds = display["Holds"]
    for hold in holds[:_HOLDS_SHOWN]:
        yield _wrapped(f"hold {words.hold(*hold)}", 2)
    if len(holds) > _HOLDS_SHOWN:
        yield _line(f"  and {len(holds) - _HOLDS_SHOWN} more, which `ccflctl status` lists")
    for controller in display["Controllers"]:
        line = _line("  ", words.controller(controller))
        start = len(f"  {controller['Name']}: ")
        line.stylize(_state(controller["State"])[1], start, start + len(controller["State"]))
        yield line
        if lamps := view.lamps.get(controller["Name"]):
            yield _lamps(lamps, cells)
        for kind, detail in controller["Faults"]:
            yield _wrapped(f"{kind}: {detail}", 4, "red")


def _lamps(lamps: list[Lamp], cells: str) -> Text:
    if len(lamps) == 1:
        [(_, light, celsius)] = lamps
        bar = _bar(light, cells), "yellow"
        return _line("    lamp   ", bar, f" {light:6.1%}  lamp at {celsius} °C")
    lights = [(f" {n}:{light:<6.1%}", "yellow" if light else "red") for n, light, _ in lamps]
    return _line("   ", *lights)


def _recent_faults(view: View) -> Iterator[Text]:
    history = sorted(
        (at, order, f"{controller['Display']}/{controller['Name']}", kind)
        for display in view.displays
        for controller in display["Controllers"]
        for order, (at, kind) in enumerate(controller["FaultHistory"])
    )
    yield _line(("recent faults", "bold"), "" if history else ": none")
    for at, _, where, kind in reversed(history[-_RECENT_FAULTS:]):
        yield _line(f"  {words.moment(at)}  {where}: {kind}")
