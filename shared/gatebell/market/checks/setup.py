"""Checks against one running market: its setup, an order for a session, the operator's data."""

from collections.abc import Iterator

from gatebell.market.base import ENERGY, SYSTEM
from gatebell.market.checks.design import check_design
from gatebell.market.checks.grid import check_grid
from gatebell.market.errors import Problem
from gatebell.market.operations import Condition
from gatebell.market.orders import PLAIN, Order, Terms
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup

_OF_WHOLE_CURVES = {"kind", "unit", "resource", "capacity_mw", "ramp_up_mw", "ramp_down_mw"}
_TERMS_TAKEN = {
    "notification": set[str](),
    "offers": {"resource", "capacity_mw"},
    "commitment": _OF_WHOLE_CURVES,
    "dispatch": _OF_WHOLE_CURVES,
}


def check_setup(setup: MarketSetup) -> list[Problem]:
    """The design, and whether the grid and the reserve requirements fit it."""
    if setup.auction is not None:
        return []
    if problems := check_design(setup.design):
        return problems
    for session in {s.name: s for s in setup.sessions(setup.first_day)}.values():
        place = f"session {session.name!r}"
        if session.process == "auction":
            problems += check_grid(setup.grid, session.rules, _most_periods(setup), setup.nodes)
        for border in session.borders:
            for zone in (zone for zone in border.between if zone not in setup.nodes):
                problems.append(Problem("unknown-node", f"a border names the zone {zone!r}", place))
    problems += [Problem("invalid-reserves", fault, "reserves") for fault in _reserve_faults(setup)]
    return list(dict.fromkeys(problems))


def _most_periods(setup: MarketSetup) -> int:
    return 25 * 60 // setup.design.period_minutes


def _reserve_faults(setup: MarketSetup) -> Iterator[str]:
    bought = sorted({name for plan in setup.design.sessions for name in plan.products})
    regions = {SYSTEM, *setup.nodes, *(region.name for region in setup.reserves.regions)}
    for row in setup.reserves.requirements:
        if row.product not in bought:
            yield f"no session buys {row.product!r}; the design buys: {', '.join(bought) or 'none'}"
        if row.region not in regions:
            yield f"a requirement names {row.region!r}, which is neither a node nor a region"
        if row.period and row.period > _most_periods(setup):
            yield f"a requirement is for period {row.period}, which no day has"
    for region in setup.reserves.regions:
        for node in (node for node in region.nodes if node not in setup.nodes):
            yield f"region {region.name!r} names the unknown node {node!r}"


def check_session_order(session: Session, order: Order) -> list[Problem]:
    """What a session's role forbids, beyond its rules."""
    faults = []
    if order.product == ENERGY and not session.trades_energy:
        traded = ", ".join(product.name for product in session.products)
        return [Problem("unknown-product", f"this session trades only {traded}", field="product")]
    if session.role == "notification" and any(step.price is not None for step in order.steps):
        faults.append("a notification has no price: leave it null")
    if session.role in _TERMS_TAKEN and (terms := order.terms) is not PLAIN:
        for name in Terms.model_fields:
            if name in terms.model_fields_set - _TERMS_TAKEN[session.role]:
                faults.append(f"{name} does not apply in a {session.role} session")
    return [Problem("invalid-terms", fault) for fault in faults]


def check_condition(setup: MarketSetup, condition: Condition) -> list[Problem]:
    name, grid = condition.name, setup.grid
    if setup.auction is not None:
        return [Problem("unsupported", "a market of one auction takes no conditions")]
    if condition.kind != "outage":
        known = name in setup.nodes
        return [] if known else [Problem("unknown-node", f"node {name!r} is not in this market")]
    ends = [(link.source, link.to) for link in grid.links]
    if any(name in (f"{a}-{b}", f"{b}-{a}") for a, b in ends):
        return []
    if name not in grid.line_names:
        return [Problem("unknown-line", f'{name!r} is neither a line nor a link\'s "FROM-TO"')]
    if condition.mw:
        return [Problem("unsupported", f"line {name!r} is in or out: its outage has no mw")]
    return []
