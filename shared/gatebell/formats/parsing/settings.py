"""Reads TOML settings into a model, forgiving how keys and values are spelt."""

import re
import tomllib
from collections.abc import Mapping
from datetime import date, datetime, time
from pathlib import Path
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from gatebell.formats.parsing.fields import (
    annotations,
    choices,
    expected,
    members,
    parse_flag,
    spellings,
)
from gatebell.formats.parsing.problems import explain, fault, fold, refuse, show, unknown
from gatebell.formats.parsing.text import MB, read_text
from gatebell.formats.parsing.times import find_zone, parse_day
from gatebell.market.errors import InputError, Problem

MAX_SETTINGS_BYTES = 1 * MB

Model = TypeVar("Model", bound=BaseModel)
Key = tuple[str | int, ...]

_ASSIGNMENT = re.compile(r"""\s*[\w."' -]+?\s*=\s*(?P<value>[^#]*?)\s*(#.*)?$""")
_CURLY = str.maketrans("\u201c\u201d\u201e\u2018\u2019\u00a0\u2212", '"""\'\' -')
_MAX_REPAIRS = 50


def read_settings(path: Path, model: type[Model]) -> Model:
    return validate_settings(load_toml(path), model, str(path))


def load_toml(path: Path) -> dict[str, Any]:
    """Also takes curly quotes, and words, dates and decimal commas left without quotes."""
    lines = read_text(path, MAX_SETTINGS_BYTES).split("\n")
    problems: list[Problem] = []
    for _ in range(_MAX_REPAIRS):
        try:
            loaded = tomllib.loads("\n".join(lines))
        except (RecursionError, ValueError) as error:
            at = re.search(r" \(at line (\d+), column \d+\)", str(error))
            if at is None:
                cause = "nested too deeply" if isinstance(error, RecursionError) else error
                refuse([*problems, Problem("bad-toml", f"not valid TOML: {cause}", str(path))])
                raise
            index = int(at[1]) - 1
            line, lines[index] = lines[index], _repair(lines[index])
            if lines[index] == line:
                message = f"{show(line)} is not valid TOML: {str(error)[: at.start()].lower()}"
                problems.append(Problem("bad-toml", message, f"{path}, line {at[1]}"))
                lines[index] = ""
        else:
            refuse(problems)
            return loaded
    refuse(problems)
    raise fault("bad-toml", "not valid TOML: put quotes around words and dates", path)


def _repair(line: str) -> str:
    if (straight := line.translate(_CURLY)) != line:
        return straight
    match = _ASSIGNMENT.match(line) if len(line) < 200 else None
    if match and re.fullmatch(r"[\w+-][\w ,./:+-]*", match["value"]):
        return f'{line[: match.start("value")]}"{match["value"]}"'
    return line


def validate_settings(given: Mapping[str, Any], model: type[Model], place: str) -> Model:
    faults: dict[Key, tuple[str, str]] = {}
    tidy = _tidy(given, model, (), faults)
    try:
        settings = model.model_validate(tidy, by_name=True)
    except ValidationError as error:
        for detail in error.errors():
            faults.setdefault(detail["loc"], ("bad-value", explain(detail, detail["input"])))
    else:
        if not faults:
            return settings
    raise InputError(
        Problem(code, message, f"{place}, key {_dotted(key)}" if key else place)
        for key, (code, message) in faults.items()
    )


def _dotted(key: Key) -> str:
    """Entries of a list count from 1, as a person counts them."""
    return "".join(f"[{p + 1}]" if isinstance(p, int) else f".{p}" for p in key).lstrip(".")


def _tidy(value: Any, annotation: Any, key: Key, faults: dict[Key, tuple[str, str]]) -> Any:
    types = list(members(annotation))
    if isinstance(value, Mapping):
        models = [t for t in types if isinstance(t, type) and issubclass(t, BaseModel)]
        if len(models) == 1:
            return _tidy_table(value, models[0], key, faults)
        if len(types) == 1 and get_origin(types[0]) in (dict, Mapping):
            inner = get_args(types[0])[1]
            return {k: _tidy(v, inner, (*key, k), faults) for k, v in value.items()}
    if expected(annotation) == "list" and len(types) == 1:
        inner, *rest = get_args(types[0])
        if isinstance(value, list) and rest in ([], [...]):
            return [_tidy(item, inner, (*key, i), faults) for i, item in enumerate(value)]
    try:
        return _tidy_value(value, annotation, key[-1] if key else "")
    except ValueError as error:
        faults[key] = "bad-value", str(error)
        return value


def _tidy_table(
    table: Mapping[str, Any], model: type[BaseModel], key: Key, faults: dict[Key, tuple[str, str]]
) -> dict[str, Any]:
    types = annotations(model)
    names = {fold(spelling): name for spelling, name in spellings(model).items()}
    tidy: dict[str, Any] = {}
    for written, value in table.items():
        name = names.get(fold(written))
        if name in tidy:
            faults[(*key, written)] = "repeated-key", f"{name!r} is set twice"
        elif name:
            tidy[name] = _tidy(value, types[name], (*key, name), faults)
        elif model.model_config.get("extra") == "forbid":
            faults[(*key, written)] = "unknown-key", unknown("key", written, types)
        else:
            tidy[written] = value
    return tidy


def _tidy_value(value: Any, annotation: Any, name: str | int) -> Any:
    kind = expected(annotation)
    if kind == "number" and isinstance(value, bool):
        raise ValueError(f"{show(value)} is not a number")
    if kind == "day" and type(value) in (str, int):
        return parse_day(str(value))
    if isinstance(value, date | time) and list(members(annotation)) == [str]:
        return value.isoformat()
    if not isinstance(value, str):
        return value.date() if kind == "day" and isinstance(value, datetime) else value
    text = value.strip()
    if kind == "number":
        return _number(text)
    if kind == "flag":
        return text if (flag := parse_flag(text)) is None else flag
    return find_zone(text).key if name == "timezone" else choices(annotation).get(fold(text), text)


def _number(text: str) -> str | None:
    if fold(text) in ("none", "null"):
        return None
    if re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"{show(text)} is ambiguous; write it without a thousands separator")
    return text.replace(",", ".") if re.fullmatch(r"[+-]?\d+,\d+", text) else text
