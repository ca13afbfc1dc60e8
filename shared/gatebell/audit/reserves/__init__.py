"""Checks reserves and the resources behind them."""

from collections.abc import Iterator

from gatebell.audit.evidence import Evidence
from gatebell.audit.reserves.network import check_shared_links, check_stages, check_traces
from gatebell.audit.reserves.prices import check_reserve_prices
from gatebell.audit.reserves.requirements import Holdings, check_requirements
from gatebell.audit.resources.checks import check_resources
from gatebell.market.needs import Needs


def check_reserves(e: Evidence) -> Iterator[str]:
    yield from check_traces(e)
    if not (e.book.terms or e.auction.reserves.products) or (e.award_order < 0).any():
        return
    needs = Needs(e.auction)
    wanted = [(n.product, n.area.name, period) for n in needs.rows for period in n.periods]
    if sorted(wanted) != sorted((r.product, r.region, r.period) for r in e.result.reserve_prices):
        yield "the result does not give every reserve product, region and period one row"
        return
    held = Holdings(e)
    yield from check_requirements(e, needs, held)
    yield from check_reserve_prices(e, needs, held)
    yield from check_shared_links(e)
    yield from check_stages(e, needs, held)
    yield from check_resources(e, needs)
