"""A session's reserve requirements, and the capacity that resources have sold already."""

from collections.abc import Iterator, Sequence

import numpy as np

from gatebell.market.book import Book
from gatebell.market.holdings import resource_name
from gatebell.market.reserves import Requirement, Reserves, Sold
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell.sequence.cleared import Cleared, Pair
from gatebell.sequence.history import History
from gatebell.sequence.slices import Slices


def reserves_of(setup: MarketSetup, session: Session) -> Reserves:
    """The session's products, with their requirements in its own periods."""
    if setup.auction is not None:
        return setup.auction.reserves
    if not session.products:
        return Reserves()
    names = {product.name for product in session.products}
    rows = [row for row in setup.reserves.requirements if row.product in names]
    return Reserves(
        products=session.reserves.products,
        requirements=tuple(_requirements(Slices(setup, session), rows)),
        regions=setup.reserves.regions,
        shared_links=setup.reserves.shared_links,
    )


def _requirements(slices: Slices, rows: Sequence[Requirement]) -> Iterator[Requirement]:
    """A period needs the most that any part of it needs."""
    periods = slices.periods_of(slices.session).tolist()
    for by_slice in slices.daily(rows, lambda row: (row.product, row.region)).values():
        most: dict[int, Requirement] = {}
        for period, row in zip(periods, by_slice, strict=True):
            if row and row.min_mw >= most.get(period, row).min_mw:
                most[period] = row
        yield from (row.model_copy(update={"period": period}) for period, row in most.items())


def sold_before(history: History, book: Book) -> tuple[Sold, ...]:
    """What earlier sessions bought from the resources that a book names."""
    named = {
        (book.participants[order], name)
        for order in book.terms
        if (name := resource_name(book, order))
    }
    return tuple(row for key in sorted(named) for row in _sold(history, key))


def _sold(history: History, key: Pair) -> Iterator[Sold]:
    earlier = [cleared for cleared in history.binding if key in cleared.sold]
    if not earlier:
        return
    slices = history.slices
    sums = np.zeros((4, len(slices)))
    latest = np.full((4, len(slices)), np.nan)
    for cleared in earlier:
        rows, held = cleared.sold[key], not _released(history, cleared)
        for at, period in enumerate(slices.periods_of(cleared.session).tolist()):
            if row := rows.get(period):
                reserves = (mw * held for mw in (row.up_mw, row.offline_mw, row.down_mw))
                sums[:, at] += (row.energy_mw or 0, *reserves)
                told = np.array((row.energy_mw, row.running, row.capacity_mw, row.min_mw), float)
                np.copyto(latest[:, at], told, where=~np.isnan(told))
    energy, up, offline, down = sums
    # Over a long period, both the highest top and the lowest bottom must stay within limits.
    output = slices.mean(energy)
    headroom, footroom = slices.most(energy + up) - output, output - slices.least(energy - down)
    traded, running, capacity = np.fmin.reduceat(latest[:3], slices.firsts, axis=1)
    least, offline = np.fmax.reduceat(latest[3], slices.firsts), slices.least(offline)
    for at in range(history.session.periods):
        yield Sold(
            participant=key[0],
            resource=key[1],
            period=at + 1,
            energy_mw=None if np.isnan(traded[at]) else output[at],
            up_mw=max(0.0, headroom[at]),
            offline_mw=offline[at],
            down_mw=max(0.0, footroom[at]),
            running=None if np.isnan(running[at]) else bool(running[at]),
            capacity_mw=None if np.isnan(capacity[at]) else capacity[at],
            min_mw=None if np.isnan(least[at]) else least[at],
        )


def _released(history: History, cleared: Cleared) -> bool:
    """Reserve is free to be used in the session that its holders must offer to."""
    return any(product.name in history.plan.must_offer for product in cleared.session.products)
