"""The rules that `compare` varies, and an auction's figures under each."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from statistics import fmean

import gatebell
from gatebell.formats.inputs import read_auction
from gatebell.formats.overrides import Overrides, parse_overrides, with_overrides
from gatebell.formats.parsing.fields import annotations, choices, expected
from gatebell.formats.parsing.problems import fault, fold, unknown
from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.money import OPERATOR
from gatebell.market.results import Result
from gatebell.market.rules import Rules
from gatebell.web.profile import auction_profile
from gatebell_cli.auction_view import prices_by_node
from gatebell_cli.comparing.variants import Figures, money_flows

Choices = dict[str, list[object]]


def parse_choices(flags: Iterable[str]) -> Choices:
    """From `key=a,b`, or from `key` for all the values that the rule has."""
    types, found = annotations(Rules), Choices()
    for flag in flags:
        written, _, listed = flag.partition("=")
        key = next((name for name in types if fold(name) == fold(written)), None)
        if key is None:
            raise fault("unknown-key", unknown("rule", written, types), "--vary")
        if listed:
            given = [parse_overrides([f"{key}={value}"]) for value in listed.split(",")]
            found[key] = [getattr(with_overrides({}, one, Rules, "--vary"), key) for one in given]
        elif expected(types[key]) == "flag":
            found[key] = [True, False]
        elif words := choices(types[key]):
            found[key] = [*words.values()]
        else:
            raise fault("usage", f"give the values to compare, as {key}=A,B", "--vary")
    return found


def usual_choices(auction: Auction) -> Choices:
    book, products = auction.orders, auction.reserves.products
    reserve_offers = sum(terms.product != ENERGY for terms in book.terms.values())
    keys = ["pricing"]
    if 0 < reserve_offers < len(book):
        keys.append("reserve_clearing")
    if any(product.replaces for product in products):
        keys.append("cascade")
    return parse_choices(keys)


def clear_variant(path: Path, rules: Overrides) -> Figures:
    auction = read_auction(path, rules)
    result = gatebell.clear(auction)
    totals = {statement.participant: statement.total for statement in result.statements}
    known = {n: [p for p in s if p is not None] for n, s in prices_by_node(result).items()}
    money = {**money_flows(totals), **_reserve_figures(result)}
    return Figures(
        overall={"welfare": result.welfare, "cost": result.cost, **money},
        totals=totals,
        profits=_profits(result, totals),
        mean_prices={node: fmean(prices) for node, prices in known.items() if prices},
        profile=auction_profile(auction, result),
        status=result.status,
    )


def _reserve_figures(result: Result) -> dict[str, Decimal]:
    """Welfare leaves penalties out, so a variant that falls short can look the better one."""
    if not result.reserve_prices:
        return {}
    paid = (s.amount("reserve") for s in result.statements if s.participant != OPERATOR)
    penalties = sum(penalty.amount for penalty in result.penalties)
    return {"reserve_payment": sum(paid, Decimal(0)), "penalties": Decimal(f"{penalties:.2f}")}


def _profits(result: Result, totals: dict[str, Decimal]) -> dict[str, float]:
    """What those who only sell are paid above their own offers.

    A contract's price is private, so a party to one has no known profit.
    """
    costs: dict[str, float] = defaultdict(float)
    left_out = {party for c in result.contracts for party in (c.seller, c.buyer)}
    columns = map(result.awards.column, ("participant", "side", "offered"))
    for participant, side, offered in zip(*columns, strict=True):
        costs[participant] += offered
        if side == "buy":
            left_out.add(participant)
    for fixed in result.fixed_costs:
        costs[fixed.participant] += fixed.start_cost + fixed.no_load_cost
    sellers = (name for name in totals if name in costs and name not in left_out)
    return {name: round(float(totals[name]) - costs[name], 2) for name in sellers}
