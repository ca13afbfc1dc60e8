"""The resources behind a book: which orders share each one, and what it has already sold."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.book import Book, Flags, Floats, spread
from gatebell.market.reserves import Sold
from gatebell.market.resources import Membership, Storage, Unit

OWN_KINDS = ("unit", "storage", "load")
_ZERO_MW = 1e-7


@dataclass
class Earlier:
    """What earlier sessions bought. `traded` says where they traded its energy at all."""

    energy: Floats
    up: Floats
    offline: Floats
    down: Floats
    traded: Flags


@dataclass
class Resource:
    """One plant, store or load. Arrays have one value per period, from index 0.

    `main` is its unit, storage or load order. `capacity` bounds net output with upward reserve,
    and `least` is the output that downward reserve may not go under. `status` is 1 or 0 where it
    is known to run or not, and NaN where the auction decides.
    """

    participant: str
    name: str
    node: str
    capacity: Floats
    least: Floats
    status: Floats
    sold: Earlier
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
    def scheduled_earlier(self) -> bool:
        """Then that session decided when it runs, and bore its fixed costs."""
        return bool((self.sold.energy > _ZERO_MW).any())

    @property
    def switches(self) -> bool:
        """Whether the auction starts and stops it."""
        unit = self.unit
        if unit is None or unit.must_run or self.scheduled_earlier:
            return False
        costs = (unit.min_mw, unit.no_load_cost, unit.start_cost)
        return any((*costs, unit.min_up_hours, unit.min_down_hours))

    @property
    def binds(self) -> bool:
        """Whether anything but their own sizes limits its orders."""
        limited = np.isfinite(self.capacity).any() or self.sold.down.any()
        return bool(limited or self.main is not None or self.offers)


def resource_name(book: Book, order: int) -> str | None:
    terms = book.terms_of(order)
    return terms.resource or (book.ids[order] if terms.kind in OWN_KINDS else None)


def offered_mw(book: Book, order: int, periods: int) -> Floats:
    """An order's whole volume in each period; NaN where it has no step."""
    own, steps = book.steps_of(order), book.steps
    step, period = spread(steps.period[own.start : own.stop], steps.span[own.start : own.stop])
    total = np.bincount(period - 1, steps.mw[own.start + step], periods)
    return np.where(np.bincount(period - 1, minlength=periods) > 0, total, np.nan)


def bound_orders(auction: Auction) -> set[int]:
    """The orders that may be left out though in the money, or taken though out of it."""
    terms = auction.orders.terms
    own = {i for i, t in terms.items() if t.product != ENERGY or t.kind in ("reduce", "cut")}
    return own.union(*(resource.orders for resource in resources_of(auction) if resource.binds))


def resources_of(auction: Auction) -> list[Resource]:
    """Sorted by name, so that the order of the book does not matter."""
    book = auction.orders
    groups: dict[tuple[str, str], list[int]] = defaultdict(list)
    for order in sorted(book.terms, key=lambda i: (book.participants[i], book.ids[i])):
        if name := resource_name(book, order):
            groups[book.scoped(order, name)].append(order)
    sold: dict[tuple[str, str], list[Sold]] = defaultdict(list)
    for row in auction.reserves.sold:
        if row.period <= auction.periods:
            sold["" if book.shared_names else row.participant, row.resource].append(row)
    return [_gather(auction, key[1], groups[key], sold[key]) for key in sorted(groups)]


def _gather(auction: Auction, name: str, orders: list[int], sold: list[Sold]) -> Resource:
    book, periods = auction.orders, auction.periods
    terms = {order: book.terms_of(order) for order in orders}
    main = next((order for order in orders if terms[order].kind in OWN_KINDS), None)
    first = orders[0] if main is None else main
    energy, up, offline, down = np.zeros((4, periods))
    resource = Resource(
        book.participants[first],
        name,
        book.nodes[first],
        capacity=np.full(periods, np.inf),
        least=np.zeros(periods),
        status=np.ones(periods),
        sold=Earlier(energy, up, offline, down, traded=np.zeros(periods, dtype=bool)),
        main=main,
        energy=[order for order in orders if terms[order].product == ENERGY],
        offers=[order for order in orders if terms[order].product != ENERGY],
        is_load=terms[first].kind == "load" and not book.sells[first],
    )
    for row in sold:
        _add_sold(resource, row)
    declared = [t.capacity_mw for t in terms.values() if t.capacity_mw is not None]
    if declared:
        resource.capacity[:] = min(declared)
    if resource.is_load:
        resource.capacity[:] = 0
    elif terms[first].kind == "unit":
        resource.membership = terms[first].membership
        offered = offered_mw(book, first, periods)
        _add_unit(resource, terms[first].unit or Unit(), offered, auction.rules.hours, declared)
    elif storage := next((t.storage for t in terms.values() if t.storage), None):
        resource.storage = storage
        resource.capacity[:] = min([*declared, storage.discharge_mw])
    return resource


def _add_sold(resource: Resource, row: Sold) -> None:
    at, sold = row.period - 1, resource.sold
    sold.up[at] += row.up_mw
    sold.offline[at] += row.offline_mw
    sold.down[at] += row.down_mw
    if row.energy_mw is not None:
        sold.energy[at] += row.energy_mw
        sold.traded[at] = True
    for known, value in (
        (resource.capacity, row.capacity_mw),
        (resource.least, row.min_mw),
        (resource.status, row.running),
    ):
        if value is not None:
            known[at] = value


def _add_unit(
    resource: Resource, unit: Unit, offered: Floats, hours: float, declared: list[float]
) -> None:
    resource.unit, sold = unit, resource.sold.energy
    if unit.max_mw is not None:
        resource.capacity[:] = min([*declared, unit.max_mw])
    reach = np.nan_to_num(offered) + sold
    resource.capacity = np.where(np.isinf(resource.capacity), reach, resource.capacity)
    running = sold > _ZERO_MW
    resource.least = np.where(running, np.minimum(unit.min_mw, sold), unit.min_mw)
    out = np.isnan(offered)
    out[[period - 1 for period in unit.off_periods]] = True
    status = resource.status
    if resource.switches:
        out |= np.minimum(reach, resource.capacity) < unit.min_mw - _ZERO_MW
        status[:] = np.nan
        status[[period - 1 for period in unit.on_periods]] = 1
        _hold_initial_state(status, unit, out, hours)
    else:
        status[:] = not (resource.scheduled_earlier and unit.min_mw and not unit.must_run)
    status[out] = 0
    status[running] = 1
    resource.capacity[np.isnan(offered) & ~running] = 0


def _hold_initial_state(status: Floats, unit: Unit, out: Flags, hours: float) -> None:
    """A unit serves out its minimum time from before period 1, unless it is forced otherwise."""
    if unit.initial_hours is None:
        return
    least = unit.min_up_hours if unit.was_on else unit.min_down_hours
    for at in range(min(len(status), whole_periods(least - unit.initial_hours, hours))):
        if out[at] if unit.was_on else status[at] == 1:
            return
        status[at] = unit.was_on


def whole_periods(duration_hours: float, period_hours: float) -> int:
    return math.ceil(duration_hours / period_hours - 1e-9)


def days_of(auction: Auction) -> list[range]:
    """The periods of each local day; without a start, of each 24 hours."""
    step = timedelta(minutes=auction.rules.period_minutes)
    start = (auction.start or datetime(2000, 1, 1, tzinfo=UTC)).astimezone(UTC)
    zone = ZoneInfo(auction.timezone) if auction.start else UTC
    periods = range(1, auction.periods + 1)
    days = groupby(periods, lambda period: (start + step * (period - 1)).astimezone(zone).date())
    return [range(day[0], day[-1] + 1) for day in (list(group) for _, group in days)]
