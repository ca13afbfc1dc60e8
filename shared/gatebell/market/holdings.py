"""The resources behind a book: which orders share each one, and what it has already sold."""

from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.book import Book, Floats
from gatebell.market.reserves import Sold
from gatebell.market.resources import Membership, Storage, Unit

OWN_KINDS = ("unit", "storage", "load")


@dataclass
class Resource:
    """One plant, store or load. Arrays have one value per period, from index 0.

    `main` is its unit, storage or load order. `sold_energy` is NaN where none was traded.
    """

    participant: str
    name: str
    capacity: Floats
    least: Floats
    sold_energy: Floats
    sold_up: Floats
    sold_down: Floats
    main: int | None = None
    energy: list[int] = field(default_factory=list)
    offers: list[int] = field(default_factory=list)
    unit: Unit | None = None
    storage: Storage | None = None
    membership: Membership | None = None
    is_load: bool = False

    @property
    def orders(self) -> list[int]:
        return [*self.energy, *self.offers]

    @property
    def switches(self) -> bool:
        """Whether the auction decides when it runs."""
        unit = self.unit
        if unit is None or unit.must_run:
            return False
        costs = (unit.min_mw, unit.no_load_cost, unit.start_cost)
        return any((*costs, unit.min_up_hours, unit.min_down_hours))


def resource_name(book: Book, order: int) -> str | None:
    terms = book.terms_of(order)
    return terms.resource or (book.ids[order] if terms.kind in OWN_KINDS else None)


def offered_mw(book: Book, order: int, periods: int) -> Floats:
    """An order's whole volume in each period."""
    total, steps = np.zeros(periods), book.steps
    for s in book.steps_of(order):
        first = steps.period[s] - 1
        total[first : first + steps.span[s]] += steps.mw[s]
    return total


def resources_of(auction: Auction) -> list[Resource]:
    """Sorted by name, so that the order of the book does not matter."""
    book = auction.orders
    groups: dict[tuple[str, str], list[int]] = defaultdict(list)
    for order in sorted(book.terms, key=lambda i: (book.participants[i], book.ids[i])):
        if name := resource_name(book, order):
            groups[book.scoped(order, name)].append(order)
    sold: dict[tuple[str, str], list[Sold]] = defaultdict(list)
    for row in auction.reserves.sold:
        sold["" if book.shared_names else row.participant, row.resource].append(row)
    return [_gather(auction, key[1], groups[key], sold[key]) for key in sorted(groups)]


def _gather(auction: Auction, name: str, orders: list[int], sold: list[Sold]) -> Resource:
    book, periods = auction.orders, auction.periods
    terms = {order: book.terms_of(order) for order in orders}
    main = next((order for order in orders if terms[order].kind in OWN_KINDS), None)
    resource = Resource(
        book.participants[orders[0] if main is None else main],
        name,
        capacity=np.full(periods, np.inf),
        least=np.zeros(periods),
        sold_energy=np.full(periods, np.nan),
        sold_up=np.zeros(periods),
        sold_down=np.zeros(periods),
        main=main,
        energy=[order for order in orders if terms[order].product == ENERGY],
        offers=[order for order in orders if terms[order].product != ENERGY],
    )
    for row in sold:
        if row.period <= periods:
            _add_sold(resource, row)
    declared = [t.capacity_mw for t in terms.values() if t.capacity_mw is not None]
    if main is not None and terms[main].kind == "unit":
        unit = resource.unit = terms[main].unit or Unit()
        resource.membership = terms[main].membership
        resource.least[:] = unit.min_mw
        if unit.max_mw is not None:
            declared.append(unit.max_mw)
        elif not declared and np.isinf(resource.capacity).all():
            before = np.nan_to_num(resource.sold_energy) + min(0.0, unit.min_mw)
            resource.capacity = before + offered_mw(book, main, periods)
    elif main is not None and terms[main].kind == "load":
        resource.is_load = True
    else:
        resource.storage = next((t.storage for t in terms.values() if t.storage), None)
    if declared:
        resource.capacity[:] = min(declared)
    return resource


def _add_sold(resource: Resource, row: Sold) -> None:
    at = row.period - 1
    resource.sold_up[at] += row.up_mw
    resource.sold_down[at] += row.down_mw
    if row.energy_mw is not None:
        resource.sold_energy[at] = np.nan_to_num(resource.sold_energy[at]) + row.energy_mw
    if row.capacity_mw is not None:
        resource.capacity[at] = row.capacity_mw
    if row.min_mw is not None:
        resource.least[at] = row.min_mw
