"""Deliverability by Bialek's caps (Soares 3.35-3.37), an approximation of the exact method."""

from collections import defaultdict
from functools import partial

import numpy as np

from gatebell.clearing.engine import clear_once
from gatebell.clearing.model import Model
from gatebell.clearing.reserves.tracing import trace
from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.book import Floats, spread
from gatebell.market.grid import Flow
from gatebell.market.needs import Needs, link_limits
from gatebell.market.results import Result

Caps = list[tuple[list[str], Floats]]
_NOTE = "Bialek's caps only approximate the stages before the last; the network may not hold there."
_LIFTED = "Some caps left a requirement unmet, and were lifted."


def clear_with_caps(auction: Auction) -> Result:
    """Clear energy, then one more upward product at a time. Each pass caps the next ones."""
    upward = [product.name for product in auction.reserves.products if product.up_share]
    caps: Caps = []
    for count in range(len(upward)):
        called = [ENERGY, *upward[:count]]
        wanted = tuple(r for r in auction.reserves.requirements if r.product not in upward[count:])
        reserves = auction.reserves.model_copy(update={"requirements": wanted})
        stage = auction.replace(reserves=reserves)
        caps.append((called, _caps(stage, _clear_within(stage, caps), called)))
    result = _clear_within(auction, caps)
    lifted = any(np.isinf(most).any() for _, most in caps)
    return result.model_copy(update={"notes": (*result.notes, _NOTE, *[_LIFTED] * lifted)})


def _clear_within(auction: Auction, caps: Caps) -> Result:
    """A node that exports nothing has no traced share, so its cap cannot grow however free its
    lines are. Caps that stand in the way of a requirement are therefore lifted, in place."""
    needs = Needs(auction)
    price = min(map(needs.shortage_price, auction.reserves.products), default=0.0) / 2
    while True:
        result = clear_once(auction, partial(_limit, caps, price))
        passed = [_volumes(auction, result, called)[0] > most + 1e-3 for called, most in caps]
        if not np.any(passed):
            return result
        for (_, most), over in zip(caps, passed, strict=True):
            most[over] = np.inf


def _volumes(auction: Auction, result: Result, called: list[str]) -> Floats:
    """What is sold and what is bought of some products, by node and period."""
    volumes = np.zeros((2, len(auction.nodes), auction.periods))
    for award in result.awards:
        if award.product in called:
            side = int(award.side == "buy")
            volumes[side, auction.node_index[award.node], award.period - 1] += award.mw
    return volumes


def _caps(auction: Auction, result: Result, called: list[str]) -> Floats:
    """A node's output, plus its traced share of the spare capacity of the lines that leave it."""
    index, limits = auction.node_index, link_limits(auction)
    output, demand = _volumes(auction, result, called)
    for call in result.calls:
        demand[index[call.node], call.period - 1] += call.withdrawn_mw
    caps: Floats = output.copy()
    for period, flows in _called_flows(auction, result).items():
        by_node = (
            dict(zip(auction.nodes, mw[:, period - 1], strict=True)) for mw in (output, demand)
        )
        carried = {(f.source, f.to): abs(f.mw) for f in flows}
        for row in trace(period, next(by_node), next(by_node), flows):
            if row.kind == "line" and row.origin == row.source:
                limit = limits[row.source, row.to, period]
                flow = carried.get((row.source, row.to)) or carried[row.to, row.source]
                caps[index[row.origin], period - 1] += max(0.0, limit - flow) * row.mw / limit
    return caps


def _called_flows(auction: Auction, result: Result) -> dict[int, list[Flow]]:
    """The flow between each two nodes in the called state, from its voltages and angles."""
    state = {(c.node, c.period): (c.voltage, np.radians(c.angle_degrees)) for c in result.calls}
    grid, network = auction.grid, auction.rules.network
    flows: dict[int, list[Flow]] = {}
    for period in range(1, auction.periods + 1):
        mw: dict[tuple[str, str], float] = defaultdict(float)
        out = grid.lines_out(period)
        for name, line in zip(grid.line_names, grid.lines, strict=True):
            if name not in out:
                (v, a), (w, b) = state[line.source, period], state[line.to, period]
                series = line.x / (line.r**2 + line.x**2)
                susceptance = 1 / (line.x * line.tap) if network == "dc" else series
                angle = a - b - np.radians(line.shift_degrees) * (network != "dc-series")
                flow = susceptance * angle
                if network == "ac":
                    near = v / line.tap * np.exp(1j * angle)
                    flow = (near * np.conj((near - w) / complex(line.r, line.x))).real
                sign = 1 if line.source < line.to else -1
                mw[min(line.source, line.to), max(line.source, line.to)] += (
                    sign * flow * grid.base_mva
                )
        flows[period] = [
            Flow.model_validate({"from": a, "to": b, "period": period, "mw": f})
            for (a, b), f in mw.items()
        ]
    return flows


def _limit(caps: Caps, price: float, model: Model) -> None:
    """What a node's sellers give of the products called so far stays within its cap, or pays."""
    pieces, book = model.pieces, model.book
    order = book.steps.order[pieces.step]
    products = np.array([book.terms_of(i).product for i in range(len(book))], dtype=object)
    for called, most in caps:
        counted = book.sells[order] & np.isin(products[order], called)
        piece, period = spread(pieces.period, np.where(counted, pieces.span, 0))
        rows = model.rows(-np.inf, most)
        at = rows[model.auction.order_nodes[order[piece]], period - 1]
        model.enter(at, pieces.column[piece], pieces.scale[piece])
        over = model.columns(np.zeros(most.shape), np.inf)
        model.enter(rows, over, -1)
        model.charge(over, price)
