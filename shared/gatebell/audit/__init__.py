"""Checks a result against the market rules, with none of the code that made it."""

from itertools import chain, islice

from gatebell.audit.accounts import check_awards, check_shape, check_totals
from gatebell.audit.conditional import check_conditional_orders
from gatebell.audit.curves import check_curves
from gatebell.audit.evidence import Evidence
from gatebell.audit.prices import check_prices
from gatebell.audit.reserves import check_reserves
from gatebell.audit.zones import check_zones
from gatebell.market.auction import Auction
from gatebell.market.results import Audit, Result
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
)


def audit(auction: Auction, result: Result) -> Audit:
    findings = tuple(check_shape(auction, result))
    if not findings and auction.rules.reserve_clearing != "joint":
        findings = tuple(
            fault for turn in parts(auction, result) for fault in audit(*turn).findings
        )
    elif not findings:
        evidence = Evidence(auction, result)
        found = chain.from_iterable(rule(evidence) for rule in _RULES)
        findings = tuple(islice(found, MAX_FINDINGS))
    return Audit(passed=not findings, findings=findings)
