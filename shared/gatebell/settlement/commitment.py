"""Make-whole payments: no resource loses money on a decision that prices cannot carry."""

import math
from collections import defaultdict

from gatebell.market.auction import Auction
from gatebell.market.book import Floats
from gatebell.market.holdings import resource_name, resources_of
from gatebell.market.results import Result
from gatebell.settlement.awards import AwardColumns, demand
from gatebell.settlement.journal import Journal

MAKE_WHOLE = "make-whole"
Key = tuple[str, str]


def post_make_whole(
    journal: Journal,
    auction: Auction,
    result: Result,
    energy: AwardColumns,
    reserves: AwardColumns,
    reserve_amounts: Floats,
) -> None:
    """Pay each covered resource its offered costs less its income over the auction, if positive.

    Under pay-as-bid that is just its fixed costs.
    """
    covered = _covered(auction)
    if not covered:
        return
    as_bid = auction.rules.pricing in ("pay-as-bid", "aumann-shapley")
    energy_amounts = energy.offered if as_bid else energy.mwh * energy.prices(result)
    losses: dict[Key, list[float]] = defaultdict(list)
    for awards, amounts in ((energy, energy_amounts), (reserves, reserve_amounts)):
        rows = zip(awards.participant, awards.order, awards.offered - amounts, strict=True)
        for participant, order, loss in rows:
            if name := covered.get((participant, order)):
                losses[participant, name].append(loss)
    for fixed in result.fixed_costs:
        if name := covered.get((fixed.participant, fixed.order)):
            losses[fixed.participant, name].append(fixed.start_cost + fixed.no_load_cost)
    owed = {key: total for key, loss in losses.items() if (total := math.fsum(loss)) >= 0.005}
    for (participant, name), amount in owed.items():
        journal.pay(participant, MAKE_WHOLE, amount, against=MAKE_WHOLE, reference=name)
    loads: dict[str, float] = defaultdict(float)
    for _, by_load in sorted(demand(auction, energy).items()):
        for participant, mwh in by_load.items():
            loads[participant] += mwh
    journal.charge(loads, "make-whole-charge", math.fsum(owed.values()), against=MAKE_WHOLE)


def _covered(auction: Auction) -> dict[Key, str]:
    """(participant, order) -> the resource that it is made whole with.

    Covered are units that the auction commits, members with contracts and lumpy offers. A unit
    that runs anyway bears its own fixed costs, unless it is paid as bid.
    """
    book = auction.orders
    lumpy = {i for i, t in book.terms.items() if t.min_mw or t.indivisible or t.kind == "cut"}
    groups = [(book.ids[i], [i]) for i in lumpy if resource_name(book, i) is None]
    for resource in resources_of(auction):
        as_bid = resource.unit and auction.rules.pricing == "pay-as-bid"
        orders = [
            i
            for i in resource.orders
            if book.terms_of(i).kind != "load" and (book.sells[i] or resource.storage)
        ]
        if as_bid or resource.switches or resource.membership or lumpy.intersection(orders):
            groups.append((resource.name, orders))
    return {(book.participants[i], book.ids[i]): name for name, orders in groups for i in orders}
