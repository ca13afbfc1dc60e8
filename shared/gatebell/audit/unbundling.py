"""Under Aumann-Shapley, sellers' services add up to their offers, and users pay just that."""

from collections import defaultdict
from collections.abc import Iterator

from gatebell.audit.evidence import Evidence

_CENT = 0.01
_RESIDUAL_SHARE = 1e-3


def check_services(e: Evidence) -> Iterator[str]:
    result = e.result
    if e.rules.pricing != "aumann-shapley":
        return
    if result.integration is None:
        yield "the result has no Aumann-Shapley integral"
        return
    yield from _check_sums(e)
    size = sum(abs(cost.amount) for cost in result.services if cost.side == "sell")
    if result.status != "feasible" and result.integration.residual > _RESIDUAL_SHARE * size + _CENT:
        yield f"the two sides of the integral were {result.integration.residual:.2f} apart"
    transfers = {
        (c.contract, c.period): c.amount for c in result.services if c.service == "transfer"
    }
    for deal in result.contracts:
        paid = deal.transfer_price * deal.mw * e.rules.hours
        if not abs(paid - transfers.get((deal.contract, deal.period), 0)) <= _CENT:
            yield f"contract {deal.contract!r} in period {deal.period} does not pay its integral"


def _check_sums(e: Evidence) -> Iterator[str]:
    result = e.result
    unsplit: dict[tuple[str | None, str | None, int], float] = defaultdict(float)
    unpaid: dict[tuple[str, str | None], float] = defaultdict(float)
    for award in result.awards:
        if award.side == "sell":
            unsplit[award.participant, award.order, award.period] += award.offered
    for cost in result.services:
        service = "transfer" if cost.service == "at-maximum" else cost.service
        unpaid[service, cost.product] += cost.amount if cost.side == "sell" else -cost.amount
        if cost.side == "sell":
            unsplit[cost.participant, cost.order, cost.period] -= cost.amount
    for (participant, order, period), gap in unsplit.items():
        if not abs(gap) <= _CENT:
            place = f"order {order!r} of {participant!r} in period {period}"
            yield f"the services of {place} miss its offer by {gap:.2f}"
    for (name, product), gap in unpaid.items():
        if not abs(gap) <= _CENT:
            yield f"{product or name} costs {gap:.2f} more than its users pay"
