"""Settings from the command line or from Python, which win over those in a file."""

import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from gatebell.formats.parsing.problems import fault, fold, show
from gatebell.formats.parsing.settings import Model, validate_settings
from gatebell.market.errors import InputError

Overrides = Mapping[str, Any]


def parse_overrides(assignments: Iterable[str], **flags: object) -> dict[str, Any]:
    """From `key=value` texts, and from flags that were given."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise fault("usage", f"{show(assignment)} should look like price_cap=3000", "--rule")
        try:
            overrides[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            overrides[key.strip()] = text
    return overrides | {key: value for key, value in flags.items() if value is not None}


def with_overrides(
    given: Overrides, overrides: Overrides, model: type[Model], file: object
) -> Model:
    """A fault is laid to `file` unless the key was overridden."""
    overridden = {fold(key) for key in overrides}
    merged = {key: value for key, value in given.items() if fold(key) not in overridden}
    try:
        return validate_settings(merged | dict(overrides), model, str(file))
    except InputError as error:
        raise InputError(
            replace(problem, place=f"rule {key}")
            if fold(key := problem.place.rpartition(", key ")[2]) in overridden
            else problem
            for problem in error.problems
        ) from None
