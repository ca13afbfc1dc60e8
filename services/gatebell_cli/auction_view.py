"""An auction's result, as tables for a terminal."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from datetime import timedelta
from statistics import fmean
from zoneinfo import ZoneInfo

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.results import Result
from gatebell_cli.console import print_table, say

MAX_ROWS_SHOWN = 40
MAX_PERIODS_SHOWN = 100
MAX_NODE_COLUMNS = 10


def print_result(auction: Auction, result: Result) -> None:
    rules, book = auction.rules, auction.orders
    say(
        f"{len(book):,} orders of {len(book.steps):,} steps; "
        f"{_count(len(auction.nodes), 'node')}, {_count(auction.periods, 'period')}; "
        f"{rules.pricing} pricing, network {rules.network}\n"
    )
    _print_prices(auction, result)
    _print_flows(result)
    _print_some(
        f"Reserve prices, {rules.currency} per MW and hour",
        ("Product", "Region", "Period", "Price", "Bought MW", "Short MW"),
        [
            (p.product, p.region, p.period, p.price, p.mw, p.shortage_mw)
            for p in result.reserve_prices
        ],
    )
    _print_some(
        "Contracts",
        ("Contract", "Period", "MW", "Curtailed MW", "Transfer price"),
        [(c.contract, c.period, c.mw, c.curtailed_mw, c.transfer_price) for c in result.contracts],
    )
    _print_some(
        "Penalties",
        ("Kind", "Product", "Where", "Period", "MW", rules.currency),
        [(p.kind, p.product, p.where, p.period, p.mw, p.amount) for p in result.penalties],
    )
    _print_outcomes(auction, result)
    _print_statements(auction, result)
    for remark in result.notes:
        say(f"Note: {remark}")
    gap = "" if result.gap is None else f" (gap {result.gap:.4%})"
    say(f"Welfare {result.welfare:z,.2f}, cost {result.cost:z,.2f} {rules.currency}")
    say(f"Status {result.status}{gap}; cleared and audited in {result.seconds:.3f} s")


def prices_by_node(result: Result) -> dict[str, list[float | None]]:
    """Each node's prices, in order of period."""
    series: dict[str, list[float | None]] = defaultdict(list)
    columns = map(result.prices.column, ("period", "node", "price"))
    for _, node, price in sorted(zip(*columns, strict=True), key=lambda row: row[0]):
        series[node].append(price)
    return series


def _print_prices(auction: Auction, result: Result) -> None:
    title, series = f"Prices, {auction.rules.currency}/MWh", prices_by_node(result)
    priced = {n: known for n, s in series.items() if (known := [p for p in s if p is not None])}
    if auction.periods == 1:
        _print_some(title, ("Node", "Price"), [(n, prices[0]) for n, prices in priced.items()])
    elif len(priced) > MAX_NODE_COLUMNS or auction.periods > MAX_PERIODS_SHOWN:
        rows = [(node, min(prices), fmean(prices), max(prices)) for node, prices in priced.items()]
        _print_some(title, ("Node", "Least", "Mean", "Greatest"), rows)
    elif priced:
        by_period = enumerate(zip(*(series[node] for node in priced), strict=True), 1)
        print_table(
            title,
            ["Period", *(["Start"] if auction.start else []), *priced],
            [
                (period, *_clock(auction, period), *prices)
                for period, prices in by_period
                if any(price is not None for price in prices)
            ],
        )


def _clock(auction: Auction, period: int) -> list[str]:
    if auction.start is None:
        return []
    since = timedelta(minutes=auction.rules.period_minutes * (period - 1))
    start = auction.start.astimezone(ZoneInfo("UTC")) + since
    return [f"{start.astimezone(ZoneInfo(auction.timezone)):%H:%M %Z}"]


def _print_flows(result: Result) -> None:
    flows: dict[tuple[str, ...], list[float]] = defaultdict(list)
    for source, to, line, mw in zip(
        *map(result.flows.column, ("source", "to", "line", "mw")), strict=True
    ):
        flows[source, to, line].append(mw)
    if all(len(series) == 1 for series in flows.values()):
        _print_some("Flows", ("From", "To", "MW"), [(*k[:2], *mw) for k, mw in flows.items()])
    else:
        rows = [(*key[:2], min(mw), fmean(mw), max(mw)) for key, mw in flows.items()]
        _print_some("Flows, MW", ("From", "To", "Least", "Mean", "Greatest"), rows)


def _print_outcomes(auction: Auction, result: Result) -> None:
    if len(result.outcomes) > MAX_ROWS_SHOWN:
        counts = Counter(result.outcomes.column("reason"))
        print_table("Orders", ("Outcome", "Orders"), counts.most_common())
        return
    mwh: dict[tuple[str, str], float] = defaultdict(float)
    for award in result.awards:
        mwh[award.participant, award.order] += award.mw * auction.rules.hours
    rows = [
        (
            outcome.order,
            outcome.participant,
            "sell" if sells else "buy",
            mwh[outcome.participant, outcome.order],
            outcome.reason
            + ("" if (lost := outcome.missed_profit) is None else f" (would earn {lost:z,.2f})"),
        )
        for outcome, sells in zip(result.outcomes, auction.orders.sells, strict=True)
    ]
    _print_some("Orders", ("Order", "Participant", "Side", "Accepted MWh", "Outcome"), rows)


def _print_statements(auction: Auction, result: Result) -> None:
    mwh: dict[str, float] = defaultdict(float)
    columns = map(result.awards.column, ("participant", "side", "product", "mw"))
    for participant, side, product, mw in zip(*columns, strict=True):
        if product == ENERGY:
            mwh[participant] += (mw if side == "sell" else -mw) * auction.rules.hours
    statements = list(result.statements)
    if len(statements) > MAX_ROWS_SHOWN:
        statements.sort(key=lambda statement: -abs(statement.total))
    _print_some(
        "Statements (positive when paid)",
        ("Participant", "Net MWh sold", auction.rules.currency),
        [(s.participant, mwh.get(s.participant), s.total) for s in statements],
    )


def _print_some(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    if listed := list(rows):
        print_table(title, columns, listed[:MAX_ROWS_SHOWN])
    if (more := len(listed) - MAX_ROWS_SHOWN) > 0:
        say(f"... and {more:,} more; --out and --json hold them all.\n")


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
