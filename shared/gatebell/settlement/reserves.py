"""The money for reserves: awards, self-provision and penalties, all borne by loads."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.book import Flags, Floats
from gatebell.market.money import OPERATOR
from gatebell.market.needs import Needs
from gatebell.market.results import Result
from gatebell.settlement.awards import AwardColumns, demand
from gatebell.settlement.commitment import post_make_whole
from gatebell.settlement.energy import post_awards
from gatebell.settlement.journal import Journal

# What stays in this account is charged to metered loads once the day is delivered.
RESERVE_COST = "reserve-cost"
Totals = dict[tuple[str, int], float]  # by product and period


def post_reserves(journal: Journal, auction: Auction, result: Result, awards: AwardColumns) -> None:
    """Pay for reserves and commitment, and charge loads in proportion to their demand."""
    if not (auction.reserves.products or auction.orders.of_kind("unit", "cut")):
        return
    held, loads = awards.where(awards.product != ENERGY), demand(auction, awards)
    bought = held.where(~_self_provided(auction, held))
    amounts = reserve_amounts(auction, result, bought)
    post_awards(journal, bought, "reserve", amounts, against=RESERVE_COST)
    costs = _totals(bought, amounts)
    for key, credit in _credit_self_provision(journal, auction, held, amounts).items():
        costs[key] += credit
    _charge(journal, costs, loads)
    _post_penalties(journal, auction, result, held, loads)
    post_make_whole(journal, auction, result, awards.energy, bought, amounts)


def post_self_provision(journal: Journal, auction: Auction, awards: AwardColumns) -> None:
    """Under Aumann-Shapley, which pays for what is bought and knows nothing of the rest."""
    held = awards.where(awards.product != ENERGY)
    if (own := _self_provided(auction, held)).any():
        credits = _credit_self_provision(journal, auction, held, held.offered[~own])
        _charge(journal, credits, demand(auction, awards))


def _credit_self_provision(
    journal: Journal, auction: Auction, held: AwardColumns, amounts: Floats
) -> Totals:
    """Its owner is charged like any load, so a credit at the mean price lowers its obligation."""
    own = _self_provided(auction, held)
    provided, bought = held.where(own), held.where(~own)
    costs, volumes = _totals(bought, amounts), _totals(bought, bought.mwh)
    keys = zip(provided.product, provided.period.tolist(), strict=True)
    credits = provided.mwh * [costs[key] / volumes[key] if volumes[key] else 0.0 for key in keys]
    post_awards(journal, provided, "self-provision", credits, against=RESERVE_COST)
    return _totals(provided, credits)


def _charge(journal: Journal, costs: Totals, loads: Mapping[int, Mapping[str, float]]) -> None:
    for (product, period), cost in costs.items():
        charged = loads[period]
        journal.charge(
            charged, "reserve-charge", cost, against=RESERVE_COST, product=product, period=period
        )


def reserve_amounts(auction: Auction, result: Result, bought: AwardColumns) -> Floats:
    """What each award is paid: its own offer, or the price of the region that it is in."""
    amounts = bought.offered.copy()
    rule = {p.name: p.pricing or auction.rules.pricing for p in auction.reserves.products}
    uniform = np.array([rule[p] in ("marginal", "last-accepted") for p in bought.product], bool)
    if uniform.any():
        needs, rows = Needs(auction), bought.where(uniform)
        regions = {node: needs.home(node).name for node in set(rows.node)}
        prices = {(p.product, p.region, p.period): p.price for p in result.reserve_prices}
        keys = zip(rows.product, (regions[n] for n in rows.node), rows.period.tolist(), strict=True)
        amounts[uniform] = rows.mwh * np.array([prices[key] or 0.0 for key in keys])
    return amounts


def _self_provided(auction: Auction, held: AwardColumns) -> Flags:
    book = auction.orders
    own = {(book.participants[i], book.ids[i]) for i, t in book.terms.items() if t.self_provided}
    return np.array([key in own for key in zip(held.participant, held.order, strict=True)], bool)


def _totals(awards: AwardColumns, values: Floats) -> Totals:
    parts: dict[tuple[str, int], list[float]] = defaultdict(list)
    for product, period, value in zip(awards.product, awards.period.tolist(), values, strict=True):
        parts[product, period].append(value)
    return defaultdict(float, {key: math.fsum(part) for key, part in parts.items()})


def _post_penalties(
    journal: Journal,
    auction: Auction,
    result: Result,
    held: AwardColumns,
    loads: Mapping[int, Mapping[str, float]],
) -> None:
    """The operator collects them apart from the price, to make good what is missing."""
    for penalty in result.penalties:
        if penalty.product == ENERGY or not penalty.amount:
            continue
        product, period, term = penalty.product, penalty.period, "reserve-penalty"
        payers: dict[str, float] = defaultdict(float)
        if auction.rules.penalty_payers == "providers":
            rows = held.where((held.product == product) & (held.period == period))
            for participant, mwh in zip(rows.participant, rows.mwh, strict=True):
                payers[participant] += mwh
        amount, account = penalty.amount, RESERVE_COST
        journal.pay(OPERATOR, term, amount, against=account, product=product, period=period)
        journal.charge(
            payers or loads[period], term, amount, against=account, product=product, period=period
        )
