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
    slices = history.slices
    energy, up, down = np.zeros((3, len(slices)))
    capacity, least, traded = np.full((3, len(slices)), np.nan)
    earlier = [cleared for cleared in history.binding if key in cleared.sold]
    for cleared in earlier:
        rows, held = cleared.sold[key], not _released(history, cleared)
        for at, period in enumerate(slices.periods_of(cleared.session).tolist()):
            if row := rows.get(period):
                up[at] += row.up_mw * held
                down[at] += row.down_mw * held
                if row.energy_mw is not None:
                    energy[at] += row.energy_mw
                    traded[at] = 1
                if row.capacity_mw is not None:
                    capacity[at] = row.capacity_mw
                if row.min_mw is not None:
                    least[at] = row.min_mw
    if not earlier:
        return
    # Over a long period, both the highest top and the lowest bottom must stay within limits.
    output = slices.mean(energy)
    headroom, footroom = slices.most(energy + up) - output, output - slices.least(energy - down)
    capacity = np.fmin.reduceat(capacity, slices.firsts)
    least, traded = (np.fmax.reduceat(values, slices.firsts) for values in (least, traded))
    for at in range(history.session.periods):
        yield Sold(
            participant=key[0],
            resource=key[1],
            period=at + 1,
            energy_mw=None if np.isnan(traded[at]) else output[at],
            up_mw=max(0.0, headroom[at]),
            down_mw=max(0.0, footroom[at]),
            capacity_mw=None if np.isnan(capacity[at]) else capacity[at],
            min_mw=None if np.isnan(least[at]) else least[at],
        )


def _released(history: History, cleared: Cleared) -> bool:
    """Reserve is free to be used in the session that its holders must offer to."""
    return any(product.name in history.plan.must_offer for product in cleared.session.products)
