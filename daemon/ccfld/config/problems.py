"""Say what is wrong in a TOML document: its place, the cause and the likely fix."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ccfld.config.files import FileError
from ccfld.text import printable

Place = tuple[str | int, ...]

_MAX_SHOWN = 100


class Problem(NamedTuple):
    place: Place
    text: str

    def __str__(self) -> str:
        place = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in self.place)
        return printable(f"{place[1:]}: {self.text}" if place else self.text)


def refusal(origin: str, problems: Iterable[Problem]) -> FileError:
    lines = list(dict.fromkeys(f"{origin}: {problem}" for problem in problems))
    if len(lines) > _MAX_SHOWN:
        lines[_MAX_SHOWN:] = [f"{origin}: and {len(lines) - _MAX_SHOWN} more"]
    return FileError("\n".join(lines))


def fold_keys(node: Any, problems: list[Problem], named: str = "", place: Place = ()) -> Any:
    """Spell every key in lower case with underscores, but for the names in the table `named`."""
    if isinstance(node, list):
        return [fold_keys(child, problems, named, (*place, n)) for n, child in enumerate(node)]
    if not isinstance(node, dict):
        return node
    folded: dict[str, Any] = {}
    for typed, child in node.items():
        key = typed if place == (named,) else typed.strip().lower().replace("-", "_")
        _merge(folded, {key: fold_keys(child, problems, named, (*place, key))}, problems, place)
    return folded


def _merge(table: dict[str, Any], more: dict[str, Any], problems: list[Problem], at: Place) -> None:
    """[Display.a] and [display.b] are parts of one table."""
    for key, value in more.items():
        if key not in table:
            table[key] = value
        elif isinstance(table[key], dict) and isinstance(value, dict):
            _merge(table[key], value, problems, (*at, key))
        else:
            problems.append(Problem((*at, key), "it is given twice, spelt two ways; keep to one"))
