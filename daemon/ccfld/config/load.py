"""Load a configuration, or say everything that is wrong with it at once."""

import json
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ccfld.config import rules
from ccfld.config.files import FileError, parse_toml, read_bytes
from ccfld.config.models import Config, Display
from ccfld.config.problems import Problem, fold_keys, refusal
from ccfld.config.validation import InvalidError, validate
from ccfld.names import EMBEDDED_BOARD
from ccfld.record import to_data
from ccfld.resources import resource

# For a controller's required keys that no rule looks at.
_STAND_INS = {"name": "unnamed", "bus": 0, "address": 0x50}


def load(path: str | Path) -> Config:
    """Raises `FileError`."""
    return parse(read_bytes(path), str(path))


def load_embedded() -> Config:
    """The two-lamp DS3881 board that is simulated when no configuration is given."""
    return load(resource(EMBEDDED_BOARD))


def parse(data: bytes, origin: str) -> Config:
    """Raises `FileError`, whose lines start with `origin`."""
    problems: list[Problem] = []
    document = fold_keys(parse_toml(data, origin), problems, named="display")
    tables = document["display"] if isinstance(document.get("display"), dict) else {}
    problems += rules.clashing_controllers(tables)
    try:
        config = validate(Config, document)
    except InvalidError as error:
        found = error.problems
        follow_ups = rules.board_problems(_salvage(tables, found))
        raise refusal(origin, [*found, *problems, *_unrelated(follow_ups, found)]) from None
    problems += rules.board_problems(config.display)
    if problems:
        raise refusal(origin, problems)
    return config


def answer_daemon() -> None:
    """Be the child process of `service.configuration`, which gives us a file's name and bytes."""
    try:
        config = parse(sys.stdin.buffer.read(), sys.argv[1])
        json.dump({"description": to_data(config, defaults=False)}, sys.stdout)
    except FileError as error:
        json.dump({"refusal": str(error)}, sys.stdout)


def _salvage(tables: dict[str, Any], problems: list[Problem]) -> dict[str, Display]:
    """The displays that stand once their bad keys are dropped, so that the rules can see them."""
    for problem in problems:
        with suppress(LookupError, TypeError, ValueError):
            _, name, key, *rest = problem.place
            if key == "controller" and rest[1] in _STAND_INS:
                tables[str(name)][key][rest[0]][rest[1]] = _STAND_INS[str(rest[1])]
            elif key == "controller":
                del tables[str(name)][key][rest[0]][rest[1]]
            else:
                del tables[str(name)][key]
    displays = {}
    for name, table in tables.items():
        with suppress(InvalidError):
            displays[name] = validate(Display, table)
    return displays


def _unrelated(follow_ups: Iterable[Problem], found: list[Problem]) -> list[Problem]:
    """Leave out what only follows from a key having been dropped."""
    dropped = {(p.place[1], key) for p in found if len(p.place) > 2 for key in p.place[2::2]}
    return [
        problem
        for problem in follow_ups
        if not any(
            name == problem.place[1] and (key == problem.place[-1] or f"{key} =" in problem.text)
            for name, key in dropped
        )
    ]
