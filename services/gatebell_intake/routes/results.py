"""Results: the public part for everyone, and each row of the rest for whom it concerns."""

import asyncio
from collections import defaultdict
from typing import Annotated, Any

import orjson
from fastapi import Query, Response

from gatebell.bus.documents import load_auction
from gatebell.bus.sessions import AUCTION, RESULT
from gatebell.market.aggregates import Aggregates
from gatebell.market.api import CorrectedPrices, ImbalancePrices
from gatebell.market.base import ENERGY, MAX_PERIODS
from gatebell.market.errors import GatebellError, InputError, Problem
from gatebell.market.published import Curves, OwnResult, PublicResult, SessionResult
from gatebell.market.results import Result
from gatebell.market.session import Session
from gatebell_intake.operations import Subject
from gatebell_intake.recent import Recent
from gatebell_intake.visit import Anyone, Visit, answer

subject = Subject("Results")

Period = Annotated[int, Query(ge=1, le=MAX_PERIODS)]
_PRIVATE = [name for name in OwnResult.model_fields if name != "session"]


class _Shares:
    """A result, split by who may see each row."""

    def __init__(self, session: str, document: bytes) -> None:
        result = orjson.loads(document) | {"session": session}
        self._public = orjson.dumps(
            {n: result[n] for n in PublicResult.model_fields if n in result}
        )
        self._rows: dict[tuple[str | None, str], list[Any]] = defaultdict(list)
        parties = {row["contract"]: (row["seller"], row["buyer"]) for row in result["contracts"]}
        for name in _PRIVATE:
            for row in result.get(name, ()):
                named = {row.get(part) for part in ("participant", "seller", "buyer")} - {None}
                for owner in (None, *(named or set(parties.get(row.get("contract"), ())))):
                    self._rows[owner, name].append(row)

    def seen_by(self, scope: str | None) -> bytes:
        own = orjson.dumps({name: self._rows.get((scope, name), ()) for name in _PRIVATE})
        return self._public[:-1] + b"," + own[1:]


_shares: Recent[str, _Shares] = Recent(16)
_books: Recent[str, Aggregates] = Recent(4)


@subject.route("GET /v1/sessions/{session}/result", gives=SessionResult)
async def get_result(visit: Anyone, session: str) -> Response:
    """Public prices and flows, and the caller's own awards with each order's outcome."""
    shares = _shares.get(session)
    if shares is None:
        document = await published(visit, await visit.exchange.session(session), RESULT)
        shares = _shares.keep(session, _Shares(session, document))
    return answer(shares.seen_by(visit.caller.scope))


@subject.route("GET /v1/sessions/{session}/curves", gives=Curves)
async def get_curves(
    visit: Anyone, session: str, period: Period = 1, node: str | None = None, product: str = ENERGY
) -> Response:
    """An auction's supply and demand without names, once its result is out."""
    found = await visit.exchange.session(session)
    await visit.check_place(found, period, node)
    if product not in (ENERGY, *(each.name for each in found.products)):
        raise InputError(Problem("unknown-product", f"{product!r} is not traded here", "product"))
    cleared = _books.get(session)
    if cleared is None:
        result, auction = [await published(visit, found, name) for name in (RESULT, AUCTION)]
        cleared = _books.keep(session, await asyncio.to_thread(_read_book, auction, result))
    return answer(cleared.curves(session, period, node, product))


@subject.route("GET /v1/sessions/{session}/imbalance-prices", gives=ImbalancePrices)
async def get_imbalance_prices(visit: Anyone, session: str) -> Response:
    """The prices of a settled imbalance session, corrections included."""
    found = await visit.exchange.session(session)
    if found.process != "imbalance" or not await visit.exchange.stored(
        lambda store: store.accounts.ledger.version(session)
    ):
        raise GatebellError(f"{session!r} is not a settled imbalance session", "no-result")
    prices = await visit.exchange.stored(lambda store: store.accounts.imbalance_prices(found))
    return answer(ImbalancePrices(session=session, prices=tuple(prices)))


@subject.route("GET /v1/sessions/{session}/corrections", gives=CorrectedPrices)
async def list_corrections(visit: Anyone, session: str) -> Response:
    """The latest correction of each price that has one."""
    found = await visit.exchange.session(session)
    prices = await visit.exchange.stored(lambda store: store.accounts.corrected_prices(found))
    return answer(CorrectedPrices(session=session, prices=tuple(prices)))


async def published(visit: Visit, session: Session, name: str) -> bytes:
    """A document that is written together with the result."""
    document = await visit.exchange.document(session, name)
    if document is None:
        cause = "has no result yet" if session.process == "auction" else "is not an auction"
        raise GatebellError(f"session {session.id!r} {cause}", "no-result")
    return document


def _read_book(auction: bytes, result: bytes) -> Aggregates:
    return Aggregates(load_auction(auction).orders, Result.model_validate_json(result).awards)
