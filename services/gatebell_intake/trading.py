"""The orders and trades of continuous sessions, live or archived."""

from collections.abc import Sequence
from typing import Literal

from pydantic import TypeAdapter

from gatebell.bus import continuous
from gatebell.bus.connection import RefusedError
from gatebell.bus.continuous import Accepted
from gatebell.bus.ops import Op
from gatebell.market.checks.trading import check_continuous
from gatebell.market.errors import InputError
from gatebell.market.session import Session
from gatebell.market.trading import ContinuousOrder, OrderState, Trade
from gatebell_intake.admission import check_batch
from gatebell_intake.visit import Visit

PAGE_TRADES = 10_000
_MATCH_SECONDS = 1


async def store(
    visit: Visit,
    action: Literal["add", "replace"],
    session: Session,
    owner: str,
    orders: Sequence[ContinuousOrder],
) -> tuple[int, list[OrderState]]:
    """How many were no repeats, and what has become of each."""
    check_batch([(owner, order.id) for order in orders])
    if problems := check_continuous(orders, session, (await visit.exchange.setup()).nodes):
        raise InputError(problems)
    most_open = visit.exchange.settings.max_open_orders
    changed = await _request(
        visit, session, continuous.change(action, session, owner, orders, most_open)
    )
    ids = [order.id for order in orders]
    states = await visit.exchange.convoy.do(continuous.orders(session.id, owner, ids))
    return changed, states.get(owner, [])


async def cancel(visit: Visit, session: Session, owner: str, order: str) -> int:
    return await _request(visit, session, continuous.cancel(session.id, owner, order))


async def read_orders(visit: Visit, session: Session, owner: str | None) -> list[OrderState]:
    found = await visit.do(continuous.orders(session.id, owner))
    if not found and (old := await visit.exchange.archived(session, continuous.ORDERS)):
        found = TypeAdapter(dict[str, list[OrderState]]).validate_json(old)
    return [order for name, orders in found.items() if owner in (None, name) for order in orders]


async def read_trades(visit: Visit, session: Session, party: str | None, after: int) -> list[Trade]:
    """A page of everyone's trades, or of one party's."""
    found = await visit.do(continuous.trades(session.id, party, after, PAGE_TRADES))
    if not found and (old := await visit.exchange.archived(session, continuous.TRADES)):
        every = TypeAdapter(list[Trade]).validate_json(old)
        found = [t for t in every if t.id > after and party in (None, t.seller, t.buyer)]
    return found[:PAGE_TRADES]


async def _request(visit: Visit, session: Session, request: Op[Accepted]) -> int:
    """Waits for the matcher, so that the caller reads its own fills. If it is away, the
    request is stored all the same."""
    try:
        accepted = await visit.exchange.convoy.do(request)
    except RefusedError as error:
        raise await visit.exchange.in_hindsight(session, error) from None
    await visit.do(continuous.matched(session.id, accepted.through, _MATCH_SECONDS))
    return accepted.changed
