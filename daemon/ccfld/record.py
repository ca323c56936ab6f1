"""Plain immutable records, and their form as JSON data.

These are not dataclasses, since compiling the methods of a dozen would slow every start.
"""

from collections.abc import Callable
from enum import Enum
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    ClassVar,
    Literal,
    Self,
    Union,
    dataclass_transform,
    get_args,
    get_origin,
)


def _is_class_variable(annotation: object) -> bool:
    return get_origin(annotation) is ClassVar


@dataclass_transform(kw_only_default=True, frozen_default=True)
class Record:
    """Each annotation of a subclass is a field, whose value in the class is its default."""

    __slots__ = ("__dict__", "_stated")

    types: ClassVar[dict[str, Any]] = {}
    defaults: ClassVar[dict[str, Any]] = {}

    def __init_subclass__(cls) -> None:
        own = {n: t for n, t in cls.__annotations__.items() if not _is_class_variable(t)}
        cls.types = cls.types | own
        cls.defaults = {name: getattr(cls, name) for name in cls.types if hasattr(cls, name)}

    def __init__(self, **stated: Any) -> None:
        values = self.defaults | stated
        if wrong := values.keys() ^ self.types.keys():
            raise TypeError(f"{type(self).__name__}: missing or unknown: {sorted(wrong)}")
        vars(self).update({name: values[name] for name in self.types})
        object.__setattr__(self, "_stated", frozenset(stated))

    @property
    def stated(self) -> frozenset[str]:
        """The fields that were given, even if at their defaults. Equality ignores this."""
        return self._stated  # type: ignore[attr-defined, no-any-return]

    def replace(self, **changes: Any) -> Self:
        return type(self)(**{name: getattr(self, name) for name in self.stated} | changes)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; use replace()")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).values()))

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={value!r}" for name, value in vars(self).items())
        return f"{type(self).__name__}({fields})"


class Where:
    """In `Annotated`: what `from_data` requires of a value, besides its type."""

    def __init__(self, holds: Callable[[Any], bool]) -> None:
        self.holds = holds


def to_data(value: Any, *, defaults: bool = True) -> Any:
    """What `json` can write. Without `defaults`, a record has only its stated fields."""
    if isinstance(value, Record):
        value = {name: v for name, v in vars(value).items() if defaults or name in value.stated}
    if isinstance(value, dict):
        return {name: to_data(item, defaults=defaults) for name, item in value.items()}
    if isinstance(value, tuple):
        return [to_data(item, defaults=defaults) for item in value]
    return value


def from_data(kind: Any, data: Any) -> Any:
    """Undo `to_data`, passing over keys that a record lacks. Raises ValueError."""
    if kind is Any:
        return data
    origin, arguments = (None, ()) if isinstance(kind, type) else (get_origin(kind), get_args(kind))
    if origin is Annotated:
        value = from_data(arguments[0], data)
        if all(mark.holds(value) for mark in arguments[1:] if isinstance(mark, Where)):
            return value
    elif origin in (Union, UnionType):
        for option in arguments:
            try:
                return from_data(option, data)
            except ValueError:
                continue
    elif origin is Literal:
        if data in arguments:
            return data
    elif origin is tuple:
        if isinstance(data, list):
            kinds = arguments[:1] * len(data) if arguments[-1] is ... else arguments
            return tuple(from_data(*pair) for pair in zip(kinds, data, strict=True))
    elif origin is dict:
        if isinstance(data, dict):
            return {name: from_data(arguments[1], item) for name, item in data.items()}
    elif issubclass(kind, Record):
        if isinstance(data, dict) and kind.types.keys() <= data.keys() | kind.defaults.keys():
            return kind(**{n: from_data(t, data[n]) for n, t in kind.types.items() if n in data})
    elif issubclass(kind, tuple):  # a NamedTuple
        return kind(*from_data(tuple.__class_getitem__((*kind.__annotations__.values(),)), data))
    elif issubclass(kind, Enum):
        return kind(data)
    elif kind in (int, float):
        if type(data) in (int, float) and abs(data) < 1e300 and data == kind(data):
            return kind(data)
    elif kind in (bool, str, NoneType) and type(data) is kind:
        return data
    raise ValueError(f"this is no {kind}")
