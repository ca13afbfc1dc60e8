"""The OpenAPI document: FastAPI's account of the parameters, with bodies and refusals added."""

from collections.abc import Sequence
from http import HTTPStatus
from typing import Any, get_type_hints

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from pydantic import TypeAdapter

from gatebell.market.api import ProblemDocument, Ready
from gatebell_intake.operations import XML, Operation
from gatebell_intake.problems import MEDIA_TYPE, STATUSES
from gatebell_intake.visit import Anyone, Operator

DESCRIPTION = """
Trade on a Gatebell market. Send your key as `Authorization: Bearer KEY`; what is public can be
read without one. Sizes are MW, prices are per MWh (per MW and hour for reserves), and periods
count from 1. A refusal is an RFC 9457 problem document with a stable `code`.

The WebSocket at `/v1/ws?after=ID&types=...` sends the events of `GET /v1/events`, one a message.
Where it cannot have a header, offer the two subprotocols `bearer` and your key.
"""
_REFERENCE = "#/components/schemas/{model}"
# Without these, the page's "Try it out" fills in every optional field.
_ORDER = {
    "id": "a",
    "node": "north",
    "side": "sell",
    "steps": [{"period": 1, "mw": 5, "price": 40}],
}
_EXAMPLES = {
    "submit_orders": _ORDER,
    "replace_order": _ORDER,
    "submit_to_auctions": {"2025-04-01-day-ahead": [_ORDER]},
    "add_participant": {"id": "my-bot"},
    "say_ready": {},
}


def describe(app: FastAPI, operations: Sequence[Operation]) -> dict[str, Any]:
    document = get_openapi(
        title=app.title, version=app.version, description=DESCRIPTION, routes=app.routes
    )
    taken = {op.takes for op in operations} - {None, XML}
    given = {ProblemDocument, *(op.gives for op in operations)} - {None, XML}
    schemas, models = _schemas(taken | given)
    # Later releases may add fields to an answer, and a generated client should let them pass.
    for name in models.keys() - _schemas(taken)[1].keys():
        if models[name].get("additionalProperties") is False:
            del models[name]["additionalProperties"]
    for op in operations:
        entry = document["paths"][op.path.replace(":path", "")][op.method.lower()]
        _complete(entry, op, schemas)
    document["components"] = {
        "schemas": models,
        "securitySchemes": {"key": {"type": "http", "scheme": "bearer"}},
    }
    return document


def _schemas(shapes: set[Any]) -> tuple[dict[Any, Any], dict[str, Any]]:
    found, models = TypeAdapter.json_schemas(
        [(shape, "validation", TypeAdapter(shape)) for shape in shapes], ref_template=_REFERENCE
    )
    return {shape: schema for (shape, _), schema in found.items()}, models["$defs"]


def _complete(entry: dict[str, Any], op: Operation, schemas: dict[Any, Any]) -> None:
    def content(shape: Any) -> dict[str, Any]:
        if shape is None:
            return {}
        if shape == XML:
            return {"content": {XML: {"schema": {"type": "string"}}}}
        return {"content": {"application/json": {"schema": schemas[shape]}}}

    who = get_type_hints(op.endpoint, include_extras=True)["visit"]
    entry["security"] = [{"key": []}, {}] if who == Anyone else [{"key": []}]
    if who == Operator:
        entry["summary"] += " (operator)"
    if op.takes is not None:
        entry["requestBody"] = {"required": op.takes is not Ready, **content(op.takes)}
    if (example := _EXAMPLES.get(op.endpoint.__name__)) is not None:
        entry["requestBody"]["content"]["application/json"]["example"] = example
    entry["responses"] = {
        str(status): {"description": HTTPStatus(status).phrase, **content(op.gives)}
        for status in op.statuses
    }
    refusals = [401, 413, 422, 429, 503]
    names = "{" in op.path or any(p["name"] == "session" for p in entry.get("parameters", ()))
    refusals += [403] * (who != Anyone) + [404] * (names or op.method != "GET")
    refusals += [409] * (op.method != "GET")
    for status in sorted(refusals):
        codes = ", ".join(f"`{code}`" for code in STATUSES.get(status, ()))
        entry["responses"].setdefault(str(status), {"content": {}})
        entry["responses"][str(status)]["description"] = codes or "`errors` lists each fault."
        entry["responses"][str(status)]["content"][MEDIA_TYPE] = {
            "schema": schemas[ProblemDocument]
        }
