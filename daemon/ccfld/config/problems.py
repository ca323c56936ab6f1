"""Say what is wrong in a TOML document: its place, the cause and the likely fix."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, get_args

from pydantic import BaseModel, ValidationError

from ccfld.config.files import FileError
from ccfld.config.values import show, suggest
from ccfld.text import printable

Place = tuple[str | int, ...]

_MAX_SHOWN = 100
_EXPECTED = {
    "bool": "write true or false",
    "dict": "write a table",
    "model": "write a table, like { key = value }",
    "tuple": "write a list in [brackets], or start each table with [[double brackets]]",
}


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


def explain(error: ValidationError, model: type[BaseModel]) -> Iterator[Problem]:
    for detail in error.errors(include_url=False):
        place = tuple(part for part in detail["loc"] if part != "[key]")
        kind = detail["type"]
        if kind == "value_error":
            text = str(detail["ctx"]["error"])
        elif kind == "missing":
            text = "it is required; add it"
        elif kind == "extra_forbidden":
            text = f"unknown key; {_mend_key(model, place)}"
        else:
            fix = _EXPECTED.get(kind.partition("_")[0], detail["msg"])
            text = f"{show(detail['input'])} does not fit here; {fix}"
        yield Problem(place, text)


def _mend_key(root: type[BaseModel], place: Place) -> str:
    key = str(place[-1])
    tables = dict(_tables(root, ()))
    # The place holds names and indexes too, which no table's path has.
    here = max((path for path in tables if _within(path, place[:-1])), key=len)
    for path, table in tables.items():
        if key in table.model_fields:
            return f"it belongs in the {path[-1]} table" if path else "it belongs at the top"
    return suggest(key, tables[here].model_fields)


def _within(path: Sequence[str], place: Place) -> bool:
    rest = iter(place)
    return all(key in rest for key in path)


def _tables(annotation: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield path, annotation
        for key, field in annotation.model_fields.items():
            yield from _tables(field.annotation, (*path, key))
    for argument in get_args(annotation):
        yield from _tables(argument, path)
