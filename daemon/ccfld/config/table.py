"""How a table of a file is described: each key's type, check, default and words, in one place.

`validation` derives pydantic's models and the JSON Schema from this.
"""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, TypeVar

from ccfld.record import Record

T = TypeVar("T")

Earlier = Mapping[str, Any]  # the valid keys that the table defines before this one
Rule = Callable[[Any, Earlier], None]  # raises ValueError

_REQUIRED: Any = object()


class Check:
    """In `Annotated`: `read` turns what was typed into the value, or raises ValueError.

    `schema` is the JSON Schema of what it takes, where the annotated type does not say.
    """

    def __init__(self, read: Callable[[Any], Any], **schema: Any) -> None:
        self.read = read
        self.schema = schema


class Shorthand(Check):
    """Its schema is that of a short form, which may stand for the annotated table."""


class Key(NamedTuple):
    default: Any
    description: str | None = None
    rules: tuple[Rule, ...] = ()
    reloadable: bool = False  # a change needs no restart


def key(default: T, description: str, *rules: Rule, reloadable: bool = False) -> T:
    """The rules judge a stated value, once it has its type."""
    return Key(default, description, rules, reloadable)  # type: ignore[return-value]


def required(description: str, *rules: Rule) -> Any:
    return Key(_REQUIRED, description, rules)


class Table(Record):
    """`stated` is the keys that the file gave. A key that needs no words may be a plain default."""

    keys: ClassVar[dict[str, Key]] = {}

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        given = {name: cls.defaults.get(name, _REQUIRED) for name in cls.types}
        cls.keys = {name: k if isinstance(k, Key) else Key(k) for name, k in given.items()}
        cls.defaults = {n: k.default for n, k in cls.keys.items() if k.default is not _REQUIRED}

    def check(self) -> None:
        """Raise ValueError if keys that are each valid do not go together."""
