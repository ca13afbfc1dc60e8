"""Checks a result against the market rules, with none of the code that made it."""

from collections.abc import Iterator
from itertools import islice

from gatebell.audit.accounts import check_awards, check_shape, check_totals
from gatebell.audit.conditional import check_conditional_orders
from gatebell.audit.contracts import check_contracts, check_grants
from gatebell.audit.curves import check_curves
from gatebell.audit.evidence import Evidence
from gatebell.audit.grid import check_grid
from gatebell.audit.prices import check_prices
from gatebell.audit.redispatch import as_second_stage, check_moves
from gatebell.audit.reserves import check_reserves
from gatebell.audit.unbundling import check_services
from gatebell.audit.zones import check_zones
from gatebell.market.auction import Auction
from gatebell.market.results import Audit, Result
from gatebell.market.stages import after_firm_status, before_redispatch, redispatching
from gatebell.market.turns import parts

MAX_FINDINGS = 20
_RULES = (
    check_awards,
    check_totals,
    check_zones,
    check_prices,
    check_curves,
    check_conditional_orders,
    check_reserves,
    check_grid,
    check_contracts,
    check_services,
)


def audit(auction: Auction, result: Result) -> Audit:
    findings = tuple(islice(_check_stages(auction, result), MAX_FINDINGS))
    return Audit(passed=not findings, findings=findings)


def _check_stages(auction: Auction, result: Result) -> Iterator[str]:
    yield from check_grants(auction, result)
    energy, first = after_firm_status(auction, result.firm_grants), result.before_redispatch
    if bool(energy.rules.redispatch and energy.rules.network != "none") != (first is not None):
        yield "the result has not the stages that the rules ask for"
    elif first is None:
        yield from _check_stage(energy, result)
    elif findings := list(_check_stage(before_redispatch(energy), first)):
        yield from findings
    else:
        yield from check_moves(energy, first, result)
        yield from _check_stage(redispatching(energy, first), as_second_stage(energy, result))


def _check_stage(auction: Auction, result: Result) -> Iterator[str]:
    if findings := list(check_shape(auction, result)):
        yield from findings
    elif auction.rules.reserve_clearing != "joint":
        for turn in parts(auction, result):
            yield from _check_stage(*turn)
    else:
        evidence = Evidence(auction, result)
        for rule in _RULES:
            yield from rule(evidence)
