"""The auctions that are cleared on the way to a result with firm status or redispatch."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.book import Book, Flags
from gatebell.market.contracts import FirmGrant, as_granted
from gatebell.market.orders import PLAIN
from gatebell.market.results import Result

_FIXED = PLAIN.model_copy(update={"kind": "load"})


def with_rules(auction: Auction, **changes: object) -> Auction:
    return auction.replace(rules=auction.rules.model_copy(update=changes))


def after_firm_status(auction: Auction, grants: Iterable[FirmGrant]) -> Auction:
    """The energy auction. A session with no orders sells firm status and nothing else."""
    if not auction.rules.firm_status:
        return auction
    if not len(auction.orders):
        return with_rules(auction.replace(contracts=()), firm_status=None, network="none")
    granted = auction.replace(contracts=as_granted(auction.contracts, grants))
    return with_rules(granted, firm_status=None)


def before_redispatch(auction: Auction) -> Auction:
    return with_rules(auction, network="none", redispatch=None)


def redispatching(auction: Auction, first: Result) -> Auction:
    """Buyers and conditional orders keep their awards, and running units stay on."""
    book = _kept_running(holding(auction.orders, first, ~movable(auction.orders)), first)
    rules, shed_at = auction.rules, auction.rules.value_of_lost_load
    if shed_at is None and (rules.price_cap or 0) > 0 and not auction.orders.of_kind("load"):
        shed_at = rules.price_cap  # only fixed loads are hard limits
    changes = {"redispatch": None, "pricing": "marginal", "value_of_lost_load": shed_at}
    return with_rules(auction.replace(orders=book), **changes)


def _kept_running(book: Book, first: Result) -> Book:
    running = defaultdict(list)
    for schedule in first.schedules:
        if schedule.on:
            running[schedule.participant, schedule.resource].append(schedule.period)
    terms = dict(book.terms)
    for order, own in book.terms.items():
        if own.unit and not own.unit.must_run:
            on = tuple(running[book.participants[order], own.resource or book.ids[order]])
            unit = own.unit.model_copy(update={"on_periods": on})
            terms[order] = own.model_copy(update={"unit": unit})
    return replace(book, terms=terms)


def movable(book: Book) -> Flags:
    """Redispatch moves the output of plain sellers and of units."""
    moves = book.sells.copy()
    for order, terms in book.terms.items():
        moves[order] &= terms.kind in ("curve", "unit") and not terms.virtual
        moves[order] &= terms.product == ENERGY
    return moves


def holding(book: Book, result: Result, held: Flags) -> Book:
    """The book with the `held` orders as fixed loads and injections of what they were awarded."""
    steps, fixed = book.steps, held[book.steps.order]
    accepted, period = np.array(result.step_mw), steps.period.copy()
    flexible = {(book.participants[i], book.ids[i]): i for i in book.of_kind("flexible") if held[i]}
    for award in result.awards if flexible else ():
        order = flexible.get((award.participant, award.order))
        if order is not None and len(own := book.steps_of(order)) == 1 == steps.span[own.start]:
            period[own.start] = award.period
    share = np.divide(accepted, steps.mw, out=np.ones(len(steps)), where=steps.mw > 0)
    changed = replace(
        steps,
        period=period,
        mw=np.where(fixed, accepted, steps.mw),
        price=np.where(fixed, np.nan, steps.price),
        price_end=np.where(fixed, np.nan, steps.price_end),
        min_ratio=np.where(fixed, 0, steps.min_ratio),
        mvar=np.where(fixed, steps.mvar * share, steps.mvar),
    )
    others = (i for i in np.flatnonzero(held).tolist() if book.terms_of(i).kind != "load")
    return replace(book, steps=changed, terms={**book.terms, **dict.fromkeys(others, _FIXED)})
