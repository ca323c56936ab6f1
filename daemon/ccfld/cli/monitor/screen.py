"""The monitor on a terminal. All of it is rich's `Text`, in which brackets are never markup."""

import signal
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from rich.console import Console, ConsoleOptions, Group, RenderableType
from rich.live import Live
from rich.padding import Padding
from rich.segment import Segment, Segments
from rich.text import Text

from ccfld.cli import words
from ccfld.cli.daemon import Properties
from ccfld.cli.monitor.feed import AWAY, Lamp, Picture
from ccfld.names import MAX_LEVEL
from ccfld.text import printable

_BAR_CELLS = 40
_BESIDE_A_BAR = 23  # the columns of its name, its figure and a lamp's temperature
_WIDE = 70
_RECENT_FAULTS = 5
_HOLDS_SHOWN = 3
_COLOURS = {"lit": "green", "off": "dim", "degraded": "yellow", "striking": "yellow"}


def show(views: Iterator[Picture]) -> None:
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
    """What is too tall first loses its detail, and then its end, but never the recent faults."""

    def __init__(self, view: Picture) -> None:
        self.view = view

    def __rich_console__(
        self, console: Console, options: ConsoleOptions
    ) -> Iterable[RenderableType]:
        def lines(parts: Iterable[RenderableType]) -> list[list[Segment]]:
            return console.render_lines(Group(*parts), options.reset_height())

        view, height = self.view, console.height
        canvas = _Canvas(options.max_width, "#-" if options.ascii_only else "█░")
        faults = lines(_recent_faults(view, canvas))[: height // 3]
        room = height - len(faults)
        body = lines(_body(view, canvas, _in_full))
        if len(body) > room:
            body = lines(_body(view, canvas, _in_brief))
        if len(body) > room:
            more = f"{len(body) - room + 1} more lines: enlarge, or use --display"
            body[room - 1 :] = lines([_line((more, "bold"))])
        # A line end after the last row would scroll the first away.
        for number, line in enumerate(body + faults):
            yield Segments([Segment.line(), *line] if number else line)


class _Canvas(NamedTuple):
    width: int
    cells: str  # a bar's full and empty one

    def gauge(self, name: str, share: float, colour: str, figure: str, note: str = "") -> Text:
        """The bar gives way to the figures."""
        length = max(0, min(_BAR_CELLS, self.width - _BESIDE_A_BAR))
        bar = (self.cells[0] * round(min(1.0, share) * length)).ljust(length, self.cells[1])
        return _line(f"  {name:<7}", (bar, colour), f" {figure:>6}{note}")


_Form = Callable[[Properties, Picture, _Canvas], Iterator[RenderableType]]


def _body(view: Picture, canvas: _Canvas, form: _Form) -> Iterator[RenderableType]:
    yield _line(
        ("ccfld", "bold"), " on a simulated board" if view.lamps else "", ("   q quits", "dim")
    )
    if not view.displays:
        yield from (Text(), Text(AWAY, "yellow"))
    for display in view.displays:
        yield from form(display, view, canvas)
    if form is _in_full:
        yield Text()


def _line(*parts: str | tuple[str, str]) -> Text:
    """Cut at the edge of the screen."""
    texts = [(part, "") if isinstance(part, str) else part for part in parts]
    safe = [(printable(text), style) for text, style in texts]
    return Text.assemble(*safe, no_wrap=True, overflow="ellipsis")


def _wrapped(text: str, indent: int, style: str = "") -> Padding:
    return Padding(Text(printable(text), style), (0, 0, 0, indent))


def _state(state: str) -> tuple[str, str]:
    return state, _COLOURS.get(state, "bold red")


def _summary(display: Properties, canvas: _Canvas) -> Iterator[RenderableType]:
    head = _line(
        (display["Name"], "bold"), ": ", _state(display["State"]), ", ", words.why(display)
    )
    head.no_wrap = False
    yield head
    for name, key in ("wanted", "Brightness"), ("actual", "ActualBrightness"):
        yield canvas.gauge(name, display[key] / MAX_LEVEL, "cyan", words.percent(display[key]))
    yield canvas.gauge("light", display["Light"], "yellow", f"{display['Light']:.1%}")


def _in_brief(display: Properties, _: Picture, canvas: _Canvas) -> Iterator[RenderableType]:
    yield from _summary(display, canvas)
    if conditions := words.conditions(display):
        yield _line("  ", ", ".join(conditions))
    for controller in display["Controllers"]:
        kinds = "".join(f", {kind}" for kind, _ in controller["Faults"])
        yield _line(f"  {controller['Name']}: ", _state(controller["State"]), (kinds, "red"))


def _in_full(display: Properties, view: Picture, canvas: _Canvas) -> Iterator[RenderableType]:
    yield Text()
    yield from _summary(display, canvas)
    if conditions := words.conditions(display):
        yield _wrapped(", ".join(conditions), 2)
    holds = display["Holds"]
    for hold in holds[:_HOLDS_SHOWN]:
        yield _wrapped(f"hold {words.hold(*hold)}", 2)
    if len(holds) > _HOLDS_SHOWN:
        yield _wrapped(f"and {len(holds) - _HOLDS_SHOWN} more, which `ccflctl status` lists", 2)
    for controller in display["Controllers"]:
        line = _line(f"  {controller['Name']}: ", _state(controller["State"]))
        whole = f"  {words.controller(controller)}"
        yield line.append(whole[len(line) :]) if len(whole) <= canvas.width else line
        if lamps := view.lamps.get(controller["Name"]):
            yield _lamps(lamps, canvas)
        for kind, detail in controller["Faults"]:
            yield _wrapped(f"{kind}: {detail}", 4, "red")


def _lamps(lamps: list[Lamp], canvas: _Canvas) -> RenderableType:
    if len(lamps) == 1:
        [(_, light, celsius)] = lamps
        return canvas.gauge("  lamp", light, "yellow", f"{light:.1%}", f"{celsius:4} °C")
    lights = [Text(f"{n}:{light:<6.1%}", "yellow" if light else "red") for n, light, _ in lamps]
    return Padding(Text(" ").join(lights), (0, 0, 0, 4))


def _recent_faults(view: Picture, canvas: _Canvas) -> Iterator[Text]:
    history = sorted(
        (at, order, controller["Display"], controller["Name"], kind)
        for display in view.displays
        for controller in display["Controllers"]
        for order, (at, kind) in enumerate(controller["FaultHistory"])
    )
    if view.displays:
        yield _line(("recent faults", "bold"), "" if history else ": none")
    for at, _, display, controller, kind in reversed(history[-_RECENT_FAULTS:]):
        moment = words.moment(at)
        if canvas.width >= _WIDE:
            yield _line(f"  {moment}  {display}/{controller}: {kind}")
        else:  # no two controllers have the same name
            yield _line(f"{moment.split()[1]} {controller}: {kind}")
