"""The edge: pydantic, given models that are derived from plain tables, validates a document."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial, reduce
from operator import or_
from types import UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    ValidationError,
    ValidationInfo,
    WrapValidator,
    create_model,
)

from ccfld.config.problems import Place, Problem
from ccfld.config.table import Check, Rule, Shorthand, Table
from ccfld.config.values import show, suggest

T = TypeVar("T", bound=Table)

_EXPECTED = {
    "bool": "write true or false",
    "dict": "write a table",
    "model": "write a table, like { key = value }",
    "tuple": "write a list in [brackets], or start each table with [[double brackets]]",
}


class InvalidError(ValueError):
    def __init__(self, problems: list[Problem]) -> None:
        super().__init__("; ".join(map(str, problems)))
        self.problems = problems


class Model(BaseModel):
    # Only the outermost model needs a validator of its own, and building them is slow.
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


def validate(table: type[T], document: object) -> T:
    """Raises `InvalidError`, with all that is wrong."""
    model = _model(table)
    try:
        return _describe(table, document, model.model_validate)
    except ValidationError as error:
        raise InvalidError(list(explain(error, model))) from None
    except ValueError as error:
        raise InvalidError([Problem((), str(error))]) from None


def json_schema(table: type[Table]) -> dict[str, Any]:
    return _model(table).model_json_schema()


def _describe(table: type[T], document: object, validator: Callable[[Any], BaseModel]) -> T:
    if isinstance(document, table):
        return document
    valid = validator(document)
    described = table(**{name: getattr(valid, name) for name in valid.model_fields_set})
    described.check()
    return described


def _derive_model(table: type[Table]) -> type[Model]:
    fields: dict[str, Any] = {}
    for name, key in table.keys.items():
        kind = _annotation(table.types[name])
        if key.rules:
            kind = Annotated[kind, AfterValidator(_obeying(key.rules))]
        if isinstance(key.default, Table):
            field = Field(default_factory=type(key.default), description=key.description)
        else:
            field = Field(table.defaults.get(name, ...), description=key.description)
        fields[name] = kind, field
    return create_model(table.__name__, __base__=Model, __doc__=table.__doc__, **fields)


# A table that is used twice must be one model, or the JSON Schema would define it twice.
_model: Callable[[Any], type[Model]] = cache(_derive_model)


def _obeying(rules: Sequence[Rule]) -> Callable[[Any, ValidationInfo], Any]:
    def obey(value: Any, info: ValidationInfo) -> Any:
        for rule in rules:
            rule(value, info.data)
        return value

    return obey


def _annotation(kind: Any) -> Any:
    """`kind`, with a model for each table in it and a validator for each check."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        kind = _annotation(arguments[0])
        for check in arguments[1:]:
            kind = Annotated[kind, BeforeValidator(check.read), _Schema(check)]
    elif origin in (Union, UnionType):
        kind = reduce(or_, map(_annotation, arguments))
    elif origin in (tuple, dict):
        kind = origin[tuple(map(_annotation, arguments))]
    elif isinstance(kind, type) and issubclass(kind, Table):
        kind = Annotated[_model(kind), WrapValidator(partial(_describe, kind))]
    return kind


class _Schema:
    """Tells the JSON Schema what a check takes."""

    def __init__(self, check: Check) -> None:
        self._check = check

    def __get_pydantic_json_schema__(self, core: Any, derive: GetJsonSchemaHandler) -> Any:
        if isinstance(self._check, Shorthand):
            return {"anyOf": [self._check.schema, derive(core)]}
        return dict(self._check.schema) or derive(core)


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
