"""Wording for faults in users' files."""

import difflib
import re
from collections.abc import Iterable

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from gatebell.market.errors import InputError, Problem

MAX_LISTED = 1000
_SHOWN_LENGTH = 60


def fold(word: str) -> str:
    """A name without its letter case and separators: `Min MW` and `min_mw` fold alike."""
    return re.sub(r"[\s_-]+", "", word.casefold())


def closest(word: str, options: Iterable[str], likeness: float = 0.6) -> str | None:
    folded = {fold(option): option for option in options}
    found = difflib.get_close_matches(fold(word[:200]), folded, n=1, cutoff=likeness)
    return folded[found[0]] if found else None


def suggest(word: str, options: Iterable[str]) -> str:
    """The end of a message about an unknown word; empty if nothing is like it."""
    match = closest(word, options)
    return f"; did you mean {match!r}?" if match else ""


def unknown(what: str, word: str, options: Iterable[str]) -> str:
    """Names the likely word or, if there is none, all that are known."""
    known = list(options)
    return f"unknown {what} {show(word)}" + (
        suggest(word, known) or f"; choose from {', '.join(known)}"
    )


def show(value: object) -> str:
    """A user's value, short and with control characters escaped."""
    text = str(value)
    return repr(text if len(text) <= _SHOWN_LENGTH else text[:_SHOWN_LENGTH] + "...")


def explain(error: ErrorDetails, value: object) -> str:
    """A pydantic error about `value`, in plain words."""
    kind, context = error["type"], error.get("ctx", {})
    if kind == "missing":
        return "a value is required"
    if kind == "literal_error":
        return unknown("value", str(value), re.findall(r"'([^']*)'", context["expected"]))
    if kind == "value_error":
        return error["msg"].removeprefix("Value error, ")
    if kind == "string_pattern_mismatch" and not str(value).isprintable():
        return f"{show(value)} holds a line break or control character"
    if kind in ("int_parsing", "int_from_float"):
        return f"{show(value)} is not a whole number"
    return f"{show(value)} {re.sub(r'^(Input|String|Value) ', '', error['msg'])}"


def invalid(error: ValidationError, place: object) -> list[Problem]:
    """The faults of a model that was built from a file's values."""
    return [
        Problem("bad-value", explain(d, d["input"]), ", ".join(map(str, (place, *d["loc"]))))
        for d in error.errors()
    ]


def refuse(problems: Iterable[Problem]) -> None:
    """Raises all the problems together, if there are any."""
    listed = list(dict.fromkeys(problems))
    if len(listed) > MAX_LISTED:
        listed[MAX_LISTED:] = [Problem("more", f"only the first {MAX_LISTED:,} errors are listed")]
    if listed:
        raise InputError(listed)


def fault(code: str, message: str, place: object) -> InputError:
    return InputError(Problem(code, message, str(place)))
