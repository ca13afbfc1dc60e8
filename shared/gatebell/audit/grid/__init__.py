"""Checks the flows and prices of flow-based, DC and AC networks."""

from collections.abc import Iterator

import numpy as np

from gatebell.audit.evidence import Evidence
from gatebell.audit.grid.margins import check_margin_prices, check_positions
from gatebell.audit.grid.power_flow import PowerFlow
from gatebell.audit.grid.prices import check_ac_prices, check_dc_prices, check_parts
from gatebell.audit.grid.reactive import check_reactive_supply, reactive_demand
from gatebell.market.book import Floats, Ints


def check_grid(e: Evidence) -> Iterator[str]:
    network, rules = e.rules.network, e.rules
    if network in ("none", "zonal"):
        return
    # Reserves that take up the network add prices of their own, which are checked with them.
    priced = rules.deliverability == "none" and not e.auction.reserves.shared_links
    limited, mw = rules.deliverability in ("none", "exact"), net_injections(e)
    if network == "flow-based" and e.auction.grid.margins:
        yield from check_positions(e, mw, limited=limited)
        yield from check_margin_prices(e, mw, priced)
        return
    buses, prices, flow = e.result.buses, e.result.prices, PowerFlow(e)
    if any(buses.column(name) != prices.column(name) for name in ("node", "period")):
        yield "the result does not give every node and period one state"
        return
    voltage, angle, supply = (
        buses.array(name).reshape(e.shape) for name in ("voltage", "angle_degrees", "mvar")
    )
    yield from flow.check(mw, supply - reactive_demand(e), voltage, angle, limited=limited)
    listed = _line_rows(flow)
    if listed is None:
        yield "the result does not give every line in service one flow"
        return
    yield from _check_flows(flow, listed, voltage, angle)
    yield from check_parts(flow)
    if flow.ac:
        reactive = prices.array("reactive").reshape(e.shape)
        yield from check_reactive_supply(flow, supply, reactive)
        yield from check_ac_prices(flow, voltage, angle) if priced else ()
    elif priced:
        yield from check_dc_prices(flow, angle, _by_line(flow, listed, "shadow_price"))


def net_injections(e: Evidence) -> Floats:
    """What awards, contracts on top of them and links leave for the network at each node."""
    net, index, flows = e.injections.copy(), e.auction.node_index, e.result.flows
    moves = [flows[at] for at, line in enumerate(flows.column("line")) if line is None]
    transfers = [(flow.to, flow.source, flow.period, flow.mw) for flow in moves]
    if e.rules.contract_basis == "net":
        ends = {c.id: (c.seller_node, c.buyer_node) for c in e.auction.contracts}
        known = (award for award in e.result.contracts if award.contract in ends)
        transfers += [(*ends[award.contract], award.period, award.mw) for award in known]
    for gains, loses, period, mw in transfers:
        if gains in index and loses in index and 1 <= period <= e.auction.periods:
            net[index[gains], period - 1] += mw
            net[index[loses], period - 1] -= mw
    return net


def _line_rows(flow: PowerFlow) -> Ints | None:
    """The result's rows for lines, if they are those in service, by line and then by period."""
    flows, nodes = flow.e.result.flows, np.array(flow.e.auction.nodes, dtype=object)
    rows = np.flatnonzero([line is not None for line in flows.column("line")])
    line, at = np.nonzero(flow.closed)
    due = {
        "line": np.array(flow.names, dtype=object)[line],
        "source": nodes[flow.source[line]],
        "to": nodes[flow.to[line]],
        "period": at + 1,
    }
    same = all(np.array_equal(flows.array(name, object)[rows], due[name]) for name in due)
    return rows if same else None


def _by_line(flow: PowerFlow, rows: Ints, column: str) -> Floats:
    values = np.zeros(flow.closed.shape)
    values[flow.closed] = flow.e.result.flows.array(column)[rows]
    return values


def _check_flows(flow: PowerFlow, rows: Ints, voltage: Floats, angle: Floats) -> Iterator[str]:
    near, far = flow.entering(flow.across(angle), voltage[flow.source], voltage[flow.to])
    due = {"mw": near.real, "loss_mw": (near + far).real}
    if flow.ac:
        due |= {"mvar_from": near.imag, "mvar_to": far.imag}
    for column, values in due.items():
        stated = _by_line(flow, rows, column)
        for line, at in np.argwhere(~(np.abs(stated - values) <= flow.tolerance("MW"))):
            yield f"{flow.name(line, at)} should have {column} {values[line, at]:g}"
