"""Aumann-Shapley pricing: each user pays its marginal cost, integrated from no demand to all.

Kockar, chapter 6, and Stacke and Cuervo, sections IV to VII.
"""

import math
from collections import defaultdict

from gatebell.clearing.engine import formulate
from gatebell.clearing.solvers.integers import Limits
from gatebell.clearing.unbundling.allocation import Allocation
from gatebell.clearing.unbundling.demands import Demands
from gatebell.clearing.unbundling.integrals import Integrals
from gatebell.market.auction import Auction
from gatebell.market.contracts import Integration, ServiceCost
from gatebell.market.errors import InputError, Problem
from gatebell.market.results import Result

_FIXED_COSTS = "No-load costs lie outside the Aumann-Shapley integral, and are not paid."
_CUT_SHORT = "The Aumann-Shapley integral stopped before it had found every jump."


def check_divisible(auction: Auction) -> None:
    model = formulate(auction)
    if model.choices or model.compile().integer.any():
        message = (
            "aumann-shapley pricing needs an auction with no on-or-off decisions, such as blocks, "
            "storage, indivisible offers or units that are not must_run"
        )
        raise InputError(Problem("unsupported", message))


def unbundle(auction: Auction, result: Result) -> Result:
    """Add the cost of each service, for each seller, load, contract and reserve."""
    if result.penalties:
        missed = result.penalties[0]
        message = (
            f"aumann-shapley pricing needs every demand met, but there is {missed.mw:g} MW of "
            f"{missed.kind} at {missed.where!r} in period {missed.period}"
        )
        raise InputError(Problem("unsupported", message))
    demands = Demands.of(auction, result)
    integrals = Integrals(demands, Limits.after(auction.rules.time_limit_seconds))
    allocation = Allocation(demands, integrals, result)
    supply = list(allocation.supply())
    use = [*allocation.pool_use(), *allocation.contract_use(), *allocation.shared_use(supply)]
    use, residual = _reconciled(supply, use)
    transfers = {(c.contract, c.period): c for c in use if c.service == "transfer" and c.mw}
    contracts = (
        award.model_copy(update={"transfer_price": cost.amount / cost.mw / auction.rules.hours})
        if (cost := transfers.get((award.contract, award.period)))
        else award
        for award in result.contracts
    )
    changes = {
        "services": (*supply, *use),
        "contracts": tuple(contracts),
        "integration": Integration(
            solves=integrals.solves, jumps=integrals.jumps, residual=round(residual, 9)
        ),
    }
    notes = result.notes + (_FIXED_COSTS,) * bool(result.fixed_costs)
    if not integrals.finished:
        changes |= {"status": "feasible", "gap": 0.0}
        notes += (_CUT_SHORT,)
    return result.model_copy(update=changes | {"notes": notes})


def _reconciled(
    supply: list[ServiceCost], use: list[ServiceCost]
) -> tuple[list[ServiceCost], float]:
    """Share out, service by service, what integration leaves between the two sides."""

    def service(cost: ServiceCost) -> tuple[str, str | None]:
        return ("transfer" if cost.service == "at-maximum" else cost.service), cost.product

    sides, sizes = defaultdict(list), defaultdict(list)
    for cost in supply:
        sides[service(cost)].append(cost.amount)
    for cost in use:
        sides[service(cost)].append(-cost.amount)
        sizes[service(cost)].append(_size(cost))
    lacking = {key: math.fsum(amounts) for key, amounts in sides.items()}
    rates = {key: lacking[key] / (math.fsum(found) or 1) for key, found in sizes.items()}
    shared = [c.model_copy(update={"amount": c.amount + rates[service(c)] * _size(c)}) for c in use]
    return shared, math.fsum(map(abs, lacking.values()))


def _size(cost: ServiceCost) -> float:
    return abs(cost.amount) + 1e-9 * abs(cost.mw)
