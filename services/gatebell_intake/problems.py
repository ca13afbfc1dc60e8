"""Refusals as RFC 9457 problem documents."""

import difflib
from collections.abc import Collection, Iterable, Mapping, Sequence
from http import HTTPStatus
from typing import Any

from starlette.responses import Response

from gatebell.market.api import Fault, ProblemDocument
from gatebell.market.errors import GatebellError, InputError, Problem

MEDIA_TYPE = "application/problem+json"
MAX_FAULTS = 50
_MAX_TEXT = 500

# Every other code is a fault in the request's content, and gets 422.
STATUSES: dict[int, tuple[str, ...]] = {
    401: ("missing-key", "wrong-key"),
    403: ("operator-only", "participant-only", "not-yours", "untrusted-terms"),
    404: (
        "not-found",
        "unknown-session",
        "unknown-order",
        "unknown-participant",
        "unknown-contract",
        "no-result",
    ),
    405: ("method-not-allowed",),
    409: (
        "gate-closed",
        "gate-not-open",
        "id-used",
        "participant-exists",
        "contract-final",
        "order-ended",
        "order-moved",
        "not-failed",
        "not-settled",
        "conflict",
    ),
    413: ("body-too-large",),
    429: ("rate-limited", "too-many-connections"),
    500: ("internal-error",),
    503: ("unavailable", "no-market", "newer-format"),
}
_STATUS_OF = {code: status for status, codes in STATUSES.items() for code in codes}
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "1"},
    503: {"Retry-After": "1"},
}

_CODE_OF_TYPE = {
    "json_invalid": "bad-json",
    "missing": "missing-field",
    "extra_forbidden": "unknown-field",
    "finite_number": "not-finite",
}
_CODE_OF_BOUND = {"period": "unknown-period", "price": "price-out-of-range"}


def status_of(error: GatebellError) -> int:
    return _STATUS_OF.get(error.code, 422)


def refusal(error: GatebellError) -> Response:
    status = status_of(error)
    found = error.problems if isinstance(error, InputError) else ()
    detail = str(found[0] if found else error)[:_MAX_TEXT]
    if len(found) > 1:
        detail += f" (and {len(found) - 1} more)"
    if error.code == "unavailable":
        # The cause names servers and files, so it goes to the log alone.
        detail = "the market cannot reach its storage; send the same request again shortly"
    document = ProblemDocument(
        type=f"urn:gatebell:problem:{error.code}",
        title=HTTPStatus(status).phrase,
        status=status,
        code=error.code,
        detail=detail,
        errors=tuple(
            Fault(code=p.code, message=p.message[:_MAX_TEXT], place=p.place[:_MAX_TEXT])
            for p in found[:MAX_FAULTS]
        ),
    )
    return Response(document.model_dump_json(), status, _HEADERS.get(status), MEDIA_TYPE)


def invalid(faults: Iterable[Mapping[str, Any]], fields: Collection[str] = ()) -> InputError:
    """Pydantic's findings, each with its own code. `fields` are the names to suggest from."""
    found = list(faults)
    # A list whose items were refused is also called too short, which only misleads.
    inner = {fault["loc"][:depth] for fault in found for depth in range(len(fault["loc"]))}
    kept = [f for f in found if not (f["type"] == "too_short" and f["loc"] in inner)]
    kept.sort(key=lambda fault: fault["type"] != "extra_forbidden")
    return InputError(_problem(fault, fields) for fault in kept[: 20 * MAX_FAULTS])


def suggestion(word: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(word[:100].lower(), known, n=1)
    return f"; did you mean {close[0]!r}?" if close else ""


def _problem(fault: Mapping[str, Any], fields: Collection[str]) -> Problem:
    kind, path, given = fault["type"], fault["loc"], fault.get("input")
    field = str(path[-1]) if path else ""
    message = fault["msg"].removeprefix("Value error, ").replace("Input should", "must")
    code = _CODE_OF_TYPE.get(kind, "invalid-value")
    if kind.startswith(("greater_than", "less_than")):
        negative = field == "mw" and kind.startswith("greater") and fault["input"] < 0
        code = "negative-size" if negative else _CODE_OF_BOUND.get(field, code)
    if kind == "extra_forbidden":
        message = "there is no such field" + suggestion(field, fields)
    elif kind == "missing":
        message = "is required"
    elif kind != "json_invalid" and isinstance(given, str | int | float):
        message += f", not {given!r:.60}"
    return Problem(code, message, _place(path))


def _place(path: Sequence[str | int]) -> str:
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)
    return "".join(parts).lstrip(".") or "body"
