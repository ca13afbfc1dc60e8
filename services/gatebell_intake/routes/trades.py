"""Continuous trading: the depth of the book, and the trades."""

from typing import Annotated

from fastapi import Query, Response

from gatebell.bus import continuous
from gatebell.market.api import Fills, OrderBook, Trades
from gatebell.market.base import MAX_PERIODS, Side
from gatebell.market.errors import InputError, Problem
from gatebell.market.session import Session
from gatebell_intake import trading
from gatebell_intake.operations import Subject
from gatebell_intake.routes.events import After
from gatebell_intake.visit import Anyone, KeyHolder, Visit, answer

subject = Subject("Continuous trading")

AnyPeriod = Annotated[int | None, Query(ge=1, le=MAX_PERIODS)]
_SIDES: tuple[Side, ...] = ("sell", "buy")


@subject.route("GET /v1/sessions/{session}/depth", gives=OrderBook)
async def get_depth(
    visit: Anyone, session: str, period: AnyPeriod = None, node: str | None = None
) -> Response:
    """The best price levels of each zone and delivery, without names."""
    await visit.check_place(await _continuous(visit, session), period, node)
    books = await visit.do(continuous.depth(session))
    wanted = (book for book in books if period in (None, book.period) and node in (None, book.node))
    return answer(OrderBook(session=session, depth=tuple(wanted)))


@subject.route("GET /v1/sessions/{session}/trades", gives=Trades)
async def list_trades(visit: Anyone, session: str, after: After = 0) -> Response:
    """Everyone's trades without names, up to 10,000 at a time."""
    trades = await trading.read_trades(visit, await _continuous(visit, session), None, after)
    return answer(Trades(session=session, trades=tuple(trade.public() for trade in trades)))


@subject.route("GET /v1/sessions/{session}/fills", gives=Fills)
async def list_fills(visit: KeyHolder, session: str, after: After = 0) -> Response:
    """The caller's side of its trades, up to 10,000 trades at a time."""
    found, caller = await _continuous(visit, session), visit.caller
    fills = (
        trade.fill(side)
        for trade in await trading.read_trades(visit, found, caller.scope, after)
        for side in _SIDES
        if caller.owns(trade.seller if side == "sell" else trade.buyer)
    )
    return answer(Fills(session=session, fills=tuple(fills)))


async def _continuous(visit: Visit, session: str) -> Session:
    found = await visit.exchange.session(session)
    if found.process != "continuous":
        message = "has no continuous trading, and an auction's book is sealed"
        raise InputError(Problem("not-continuous", message, f"session {session!r}"))
    return found
