"""Each requirement is met by offers, by better products, by imports or by a shortage."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyomo.core import quicksum

from gatebell.clearing.model import Model
from gatebell.clearing.resources.penalties import Penalties
from gatebell.clearing.resources.volumes import Volumes
from gatebell.clearing.solvers.builder import Expression
from gatebell.clearing.solvers.program import Solution
from gatebell.market.base import ENERGY
from gatebell.market.book import Flags, Floats, Ints
from gatebell.market.holdings import offered_mw
from gatebell.market.needs import Area, Need, Needs

SHORTAGE_HAIR = 1e-6


class Offers:
    """Every reserve step, in columns. A step is awarded scale times its column."""

    def __init__(self, volumes: Volumes) -> None:
        model, book = volumes.model, volumes.model.book
        step, column, scale = (
            np.concatenate([getattr(pieces, name) for pieces in volumes.pieces])
            for name in ("step", "column", "scale")
        )
        reserve = ~model.energy[book.steps.order[step]]
        self.step: Ints = step[reserve]
        self.column: Ints = column[reserve]
        self.scale: Floats = scale[reserve]
        order = book.steps.order[self.step]
        terms = [book.terms[i] for i in order.tolist()]
        self.paid: Flags = np.array([not t.self_provided for t in terms], dtype=bool)
        self.node: Ints = model.auction.order_nodes[order]
        self._nodes = model.auction.nodes
        self._by_slot: dict[tuple[str, int], list[int]] = defaultdict(list)
        for at, (t, first) in enumerate(zip(terms, book.steps.period[self.step], strict=True)):
            self._by_slot[t.product, int(first)].append(at)

    def find(self, product: str, slot: range, area: Area | None = None) -> Ints:
        """The positions of a product's steps in a slot."""
        at = np.array(self._by_slot.get((product, slot.start), ()), dtype=int)
        if area is None:
            return at
        inside: Flags = np.array([node in area.nodes for node in self._nodes])[self.node[at]]
        return at[inside]

    def mw(self, solution: Solution) -> Floats:
        return self.scale * np.maximum(solution.x[self.column], 0)


def keep_minimum_sizes(volumes: Volumes) -> None:
    """min_mw x taken <= award <= offered x taken, in each slot."""
    book = volumes.model.book
    for order in volumes.model.in_order(i for i, t in book.terms.items() if t.min_mw):
        if book.terms[order].product == ENERGY:
            continue
        offered = offered_mw(book, order, volumes.model.auction.periods).tolist()
        for period in sorted({int(book.steps.period[step]) for step in book.steps_of(order)}):
            taken, award = volumes.switch(), volumes.of(order, period)
            key = (book.ids[order], period, book.participants[order])
            volumes.require("minimum size", key, award >= book.terms[order].min_mw * taken)
            volumes.require("offered size", key, award <= offered[period - 1] * taken)


@dataclass
class Cover:
    """How one need is met. The duals of `rows` add to its providers' price.

    `stage_rows` are the balances of called states that one MW more would enter, with its shares.
    """

    rows: list[int] = field(default_factory=list)
    stage_rows: list[tuple[int, float]] = field(default_factory=list)
    passed: list[Any] = field(default_factory=list)
    received: list[Any] = field(default_factory=list)
    shortage: Expression = 0
    excess: Expression = 0


class Requirements:
    """offers + received + imported + shortage - excess = held, where least <= held <= most;
    and held - passed >= least (Soares 3.2-3.9)."""

    def __init__(self, volumes: Volumes, penalties: Penalties) -> None:
        self.volumes, self.penalties = volumes, penalties
        self.model: Model = volumes.model
        self.needs, self.offers = Needs(self.model.auction), Offers(volumes)
        self.covers: dict[tuple[str, Area, int], Cover] = {}
        # Lesser products come later in the list, and must be there to be stood in for.
        for need in reversed(self.needs.rows):
            self._cover(need)

    def cover_of(self, need: Need) -> Cover:
        return self.covers.get((need.product, need.area, need.periods.start)) or Cover()

    def _cover(self, need: Need) -> None:
        model, volumes = self.model, self.volumes
        product = model.auction.reserves.product(need.product)
        keys = ((name, need.area, need.periods.start) for name in product.replaces)
        lesser = [self.covers[key] for key in keys if key in self.covers and model.rules.cascade]
        if not (need.least or need.most is not None or need.area.imports or lesser):
            return
        cover = self.covers[need.product, need.area, need.periods.start] = Cover()
        at = self.offers.find(need.product, self.needs.slot_of(need), need.area)
        length = len(need.periods)
        row = self._add_row(need, cover, at, upper=0)
        model.price(row)
        for other in lesser:
            passed = volumes.amount()
            model.quiet.append(model.column(passed))
            cover.passed.append(passed)
            other.received.append(passed)
            for other_row in other.rows:
                model.add_to_row(other_row, length * passed)
        held = volumes.amount(need.most, need.least)
        self._allow_misses(need, cover)
        model.add_to_row(row, length * (cover.shortage - cover.excess - held))
        if lesser:
            key = (need.product, need.periods.start, need.area.name)
            volumes.require("requirement", key, held - quicksum(cover.passed) >= need.least)
            if not self.offers.paid[at].all():  # self-provided reserve does not cascade
                paid = self._add_row(need, cover, at[self.offers.paid[at]], upper=np.inf)
                model.add_to_row(paid, -length * quicksum(cover.passed))

    def _add_row(self, need: Need, cover: Cover, at: Ints, upper: float) -> int:
        """Scaled by the interval's length, so that its dual is a price per MW and hour."""
        where = f"{need.product!r} in {need.area.name!r} in period {need.periods.start}"
        row = int(self.model.rows([0.0], upper, lambda _: f"the requirement for {where}")[0])
        self.model.enter(row, self.offers.column[at], len(need.periods) * self.offers.scale[at])
        cover.rows.append(row)
        return row

    def _allow_misses(self, need: Need, cover: Cover) -> None:
        product = self.model.auction.reserves.product(need.product)
        place = need.area.name, need.periods
        if need.least:
            cover.shortage = self.volumes.amount(need.least)
            price, declared = self.needs.shortage_price(product), bool(product.shortage_price)
            # Without the hair, the rule for ties would leave out an offer at that very price.
            price += 0 if declared else SHORTAGE_HAIR
            self.penalties.add("shortage", *place, cover.shortage, price, need.product, declared)
        if need.most is not None and product.excess_price is not None:
            cover.excess = self.volumes.amount()
            self.penalties.add("excess", *place, cover.excess, product.excess_price, need.product)
