"""The stored form of an auction and its result, in Redis, in the archive and in a run's folder."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import orjson

from gatebell.bus.market import newer_format
from gatebell.bus.sessions import AUCTION, RESULT
from gatebell.market.auction import Auction
from gatebell.market.book import Book, Steps
from gatebell.market.orders import Terms
from gatebell.market.results import Result

VERSION = 1
_WHOLE = ("order", "period", "span")


def dump(auction: Auction, result: Result) -> dict[str, bytes]:
    return {AUCTION: dump_auction(auction), RESULT: result.model_dump_json().encode()}


def load(documents: Mapping[str, bytes]) -> tuple[Auction, Result]:
    """The auction's version stands for the pair."""
    return load_auction(documents[AUCTION]), Result.model_validate_json(documents[RESULT])


def dump_auction(auction: Auction) -> bytes:
    """The book stays in columns, so that no step becomes an object on the way."""
    book = auction.orders
    steps = {f.name: np.ascontiguousarray(getattr(book.steps, f.name)) for f in fields(Steps)}
    document = {
        "version": VERSION,
        "auction": orjson.Fragment(auction.model_dump_json(exclude={"orders"})),
        "book": {
            "ids": list(book.ids),
            "participants": list(book.participants),
            "nodes": list(book.nodes),
            "sells": book.sells.tolist(),
            "steps": steps,
            "terms": {
                str(order): orjson.Fragment(terms.model_dump_json(exclude_defaults=True))
                for order, terms in book.terms.items()
            },
            "shared_names": book.shared_names,
        },
    }
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)


def load_auction(stored: bytes) -> Auction:
    document = orjson.loads(stored)
    if document["version"] > VERSION:
        raise newer_format("a stored auction", document["version"], VERSION)
    book = document["book"]
    steps: dict[str, Any] = {
        name: np.array(column, dtype=np.int64 if name in _WHOLE else np.float64)
        for name, column in book["steps"].items()
    }
    orders = Book(
        ids=book["ids"],
        participants=book["participants"],
        nodes=book["nodes"],
        sells=np.array(book["sells"], dtype=bool),
        steps=Steps(**steps),
        terms={int(order): Terms.model_validate(terms) for order, terms in book["terms"].items()},
        shared_names=book["shared_names"],
    )
    return Auction.model_validate(document["auction"] | {"orders": orders})
