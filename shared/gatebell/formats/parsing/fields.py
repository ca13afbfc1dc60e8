"""What a model's fields expect, so that readers can follow the models."""

from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import AliasChoices, AwareDatetime, BaseModel

from gatebell.formats.parsing.problems import fold

Expected = Literal["number", "flag", "day", "instant", "list", "text"]

_FLAGS = dict.fromkeys(("true", "yes", "y", "1", "on", "wahr", "vrai", "verdadero", "vero"), True)
_FLAGS |= dict.fromkeys(("false", "no", "n", "0", "off", "falsch", "faux", "falso"), False)
_EXPECTED: dict[Expected, set[object]] = {
    "number": {int, float, Decimal},
    "flag": {bool},
    "day": {date},
    "instant": {datetime, AwareDatetime},
    "list": {tuple, list, frozenset, set},
}


def members(annotation: Any) -> Iterator[Any]:
    """The types that an annotation allows, None apart."""
    origin = get_origin(annotation)
    if origin is Annotated:
        yield from members(get_args(annotation)[0])
    elif origin in (Union, UnionType):
        for member in get_args(annotation):
            yield from members(member)
    elif annotation is not NoneType:
        yield annotation


def expected(annotation: Any) -> Expected:
    types = {get_origin(member) or member for member in members(annotation)}
    return next((name for name, allowed in _EXPECTED.items() if types <= allowed), "text")


def choices(annotation: Any) -> dict[str, str]:
    """The words that a field allows, by their folded form."""
    literals = (member for member in members(annotation) if get_origin(member) is Literal)
    return {fold(w): w for literal in literals for w in get_args(literal) if isinstance(w, str)}


def parse_flag(text: str) -> bool | None:
    return _FLAGS.get(fold(text))


def annotations(model: type[BaseModel]) -> dict[str, Any]:
    """Each field's type with its limits, by the name that files use."""
    return {about.alias or name: about.rebuild_annotation() for name, about in _fields(model)}


def spellings(model: type[BaseModel]) -> dict[str, str]:
    """Every name of each field, with the one that files use."""
    found = {}
    for name, about in _fields(model):
        aliases = about.validation_alias
        others = aliases.choices if isinstance(aliases, AliasChoices) else []
        for spelling in (name, about.alias, *others):
            if isinstance(spelling, str):
                found[spelling] = about.alias or name
    return found


def _fields(model: type[BaseModel]) -> Any:
    model.model_rebuild()
    return model.model_fields.items()
