"""Each requirement is met, or its miss is reported; and only better products stand in."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from gatebell.audit.evidence import Evidence
from gatebell.market.base import ENERGY
from gatebell.market.book import Flags
from gatebell.market.needs import Area, Need, Needs
from gatebell.market.reserve_results import ReservePrice


class Holdings:
    """Awarded MW of each product by node and period: `mw` in all, and `own` self-provided."""

    def __init__(self, e: Evidence) -> None:
        self._nodes = e.auction.nodes
        self._inside: dict[Area, Flags] = {}
        names = [product.name for product in e.auction.reserves.products]
        self.mw = {name: np.zeros(e.shape) for name in names}
        self.own = {name: np.zeros(e.shape) for name in names}
        self.rows = {(r.product, r.region, r.period): r for r in e.result.reserve_prices}
        at = e.reserve[e.award_order]
        columns = e.award_order[at].tolist(), e.award_period[at], e.result.awards.array("mw")[at]
        for order, period, mw in zip(*columns, strict=True):
            terms, cell = e.book.terms[order], (e.auction.order_nodes[order], period - 1)
            self.mw[terms.product][cell] += mw
            self.own[terms.product][cell] += mw * terms.self_provided

    def inside(self, area: Area) -> Flags:
        if area not in self._inside:
            self._inside[area] = np.array([node in area.nodes for node in self._nodes])
        return self._inside[area]


def check_requirements(e: Evidence, needs: Needs, held: Holdings) -> Iterator[str]:
    flows = defaultdict(list)
    for flow in e.result.reserve_flows:
        flows[flow.product, flow.period].append(flow)
    for need in needs.rows:
        for period in need.periods:
            row, inside = held.rows[need.product, need.area.name, period], held.inside(need.area)
            mw, own = (m[need.product][inside, period - 1].sum() for m in (held.mw, held.own))
            imported = sum(
                f.mw * ((f.to in need.area.nodes) - (f.source in need.area.nodes))
                for f in flows[need.product, period]
                if need.area.imports
            )
            faults = (*_check_row(e, need, row, mw, own, imported), *_check_cascade(e, held, row))
            yield from (f"{label(row)} {fault}" for fault in faults)
    yield from _check_penalties(e)


def label(row: ReservePrice) -> str:
    return f"{row.product!r} in {row.region!r} in period {row.period}"


def _check_row(
    e: Evidence, need: Need, row: ReservePrice, mw: float, own: float, imported: float
) -> Iterator[str]:
    tolerance = e.mw_tolerance + 1e-9 * mw
    if not abs(row.mw - mw) <= tolerance or abs(row.required_mw - need.required) > tolerance:
        yield f"is given as {row.mw:g} of {row.required_mw:g} MW, not {mw:g} of {need.required:g}"
    if min(row.passed_mw, row.received_mw, row.shortage_mw, row.excess_mw) < -tolerance:
        yield "has a negative volume"
    counted = mw + row.received_mw + imported - row.excess_mw
    if (short := need.least - (counted + row.shortage_mw - row.passed_mw)) > tolerance:
        yield f"is {short:g} MW short of its requirement, which is not reported"
    if need.most is not None and counted > need.most + tolerance:
        yield f"passes its maximum of {need.most:g} MW, which is not reported"
    if row.excess_mw > tolerance and not e.auction.reserves.product(row.product).excess_price:
        yield "has an excess, which the product does not allow"
    if row.shortage_mw > need.least + tolerance:
        yield "reports a shortage larger than its requirement"
    if row.passed_mw > mw - own + row.received_mw + max(imported, 0) + tolerance:
        yield "passes on more than was bought"


def _check_cascade(e: Evidence, held: Holdings, row: ReservePrice) -> Iterator[str]:
    products = e.auction.reserves.products if e.rules.cascade else ()
    peers = [(p, held.rows[p.name, row.region, row.period]) for p in products]
    offered = sum(peer.passed_mw for product, peer in peers if row.product in product.replaces)
    unbalanced = sum(peer.passed_mw - peer.received_mw for _, peer in peers) < -e.mw_tolerance
    if row.received_mw > e.mw_tolerance and (
        unbalanced or row.received_mw > offered + e.mw_tolerance
    ):
        yield "counts reserve that no better product passed to it"


def _check_penalties(e: Evidence) -> Iterator[str]:
    stated = {
        (p.kind, p.product, p.where, p.period): p for p in e.result.penalties if p.product != ENERGY
    }
    for row in e.result.reserve_prices:
        product = e.auction.reserves.product(row.product)
        for kind, mw, price in (
            ("shortage", row.shortage_mw, product.shortage_price),
            ("excess", row.excess_mw, product.excess_price),
        ):
            penalty = stated.pop((kind, row.product, row.region, row.period), None)  # type: ignore[arg-type]
            given_mw, amount = (penalty.mw, penalty.amount) if penalty else (0.0, 0.0)
            due = given_mw * (price or 0) * e.auction.hours[row.period - 1]
            if abs(given_mw - mw) > e.mw_tolerance or abs(amount - due) > 0.01:
                yield f"the penalty for the {kind} of {label(row)} does not follow from its MW"
    if stated:
        yield "a penalty names no requirement"
