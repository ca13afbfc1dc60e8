"""What one auction hands to the next: capacity that is sold, and the state of units and stores."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.book import Book
from gatebell.market.holdings import resource_name, resources_of
from gatebell.market.orders import Terms
from gatebell.market.reserve_results import Schedule
from gatebell.market.reserves import Reserves, Sold
from gatebell.market.resources import Unit
from gatebell.market.results import Result


def sold_capacity(auction: Auction, result: Result) -> list[Sold]:
    """What this auction alone bought from each named resource, in its own periods."""
    book, resources = auction.orders, resources_of(auction)
    if not resources:
        return []
    owner = {
        (book.participants[order], book.ids[order]): index
        for index, resource in enumerate(resources)
        for order in resource.orders
    }
    shares = {
        p.name: (0.0, (up := p.up_share * p.headroom), up * p.offline, p.down_share * p.footroom)
        for p in auction.reserves.products
    } | {ENERGY: (1.0, 0.0, 0.0, 0.0)}
    running = {(s.participant, s.resource, s.period): s.on for s in result.schedules}
    sold = np.zeros((len(resources), auction.periods, 4))
    columns = map(result.awards.column, ("participant", "order", "period", "side", "product", "mw"))
    for participant, order, period, side, product, mw in zip(*columns, strict=True):
        if (index := owner.get((participant, order))) is not None:
            sold[index, period - 1] += np.multiply(shares[product], mw if side == "sell" else -mw)
    return [
        Sold(
            participant=resource.participant,
            resource=resource.name,
            period=at + 1,
            energy_mw=energy if resource.energy else None,
            up_mw=up,
            offline_mw=offline,
            down_mw=down,
            running=running.get((resource.participant, resource.name, at + 1)),
            capacity_mw=None if np.isinf(resource.capacity[at]) else resource.capacity[at],
            min_mw=resource.least[at] if resource.unit else None,
        )
        for resource, rows in zip(resources, sold.tolist(), strict=True)
        for at, (energy, up, offline, down) in enumerate(rows)
    ]


def held_capacity(reserves: Reserves, result: Result) -> dict[tuple[str, str, int], float]:
    """(from, to, period) -> the MW of a shared link that are kept free for reserve.

    Downward reserve, when called, draws power toward its provider.
    """
    held: dict[tuple[str, str, int], float] = defaultdict(float)
    for flow in result.reserve_flows:
        product = reserves.product(flow.product)
        held[flow.source, flow.to, flow.period] += product.up_share * flow.mw
        held[flow.to, flow.source, flow.period] += product.down_share * flow.mw
    return dict(held)


def start_from(book: Book, states: Iterable[Schedule]) -> Book:
    """The book with each unit and store starting from its state, unless its order gives one.

    `states` are an earlier result's `schedules` for the period just before this auction.
    """
    known = {("" if book.shared_names else s.participant, s.resource): s for s in states}
    terms = dict(book.terms)
    for order, given in book.terms.items():
        name = resource_name(book, order)
        if name and (state := known.get(book.scoped(order, name))):
            terms[order] = _started(given, state)
    return replace(book, terms=terms)


def _started(terms: Terms, state: Schedule) -> Terms:
    store = terms.storage
    if store and store.initial_mwh is None and state.level_mwh is not None:
        level = min(max(state.level_mwh, store.min_mwh), store.max_mwh)
        return terms.model_copy(update={"storage": store.model_copy(update={"initial_mwh": level})})
    unit = terms.unit or Unit()
    if terms.kind == "unit" and unit.initial_mw is None and unit.initial_on is None:
        initial = {
            "initial_mw": max(0.0, state.mw) if state.on else 0.0,
            "initial_on": state.on,
            "initial_hours": state.hours,
        }
        return terms.model_copy(update={"unit": unit.model_copy(update=initial)})
    return terms
