"""All that the matcher was told of a continuous session, from which its trades follow."""

from typing import NamedTuple

import orjson

from gatebell.bus import matcher
from gatebell.bus.connection import Bus
from gatebell.bus.market import newer_format
from gatebell.bus.matcher import Request
from gatebell.market.session import Session

REQUESTS = "requests"
VERSION = 1
_AT_ONCE = 2000


class RequestLog(NamedTuple):
    """`bounds` are the links' bounds as stored, by the number of the request that met them."""

    session: Session
    requests: list[Request]
    bounds: dict[str, bytes]


def record(bus: Bus, session: Session) -> bytes:
    """Of a session that is still in Redis."""
    rows: list[tuple[object, ...]] = []
    while batch := bus.do(matcher.requests(session.id, len(rows), _AT_ONCE)):
        rows += [(*request[:-1], orjson.Fragment(request.json)) for request in batch]
    _, bounds = bus.do(matcher.progress(session.id))
    return orjson.dumps(
        {
            "version": VERSION,
            "session": orjson.Fragment(session.model_dump_json()),
            "requests": rows,
            "bounds": {number: orjson.Fragment(bounds[number]) for number in sorted(bounds)},
        }
    )


def load(stored: bytes) -> RequestLog:
    document = orjson.loads(stored)
    if document["version"] > VERSION:
        raise newer_format("a stored request log", document["version"], VERSION)
    return RequestLog(
        Session.model_validate_json(orjson.dumps(document["session"])),
        [Request._make((*row[:-1], orjson.dumps(row[-1]))) for row in document["requests"]],
        {number: orjson.dumps(rows) for number, rows in document["bounds"].items()},
    )
