"""What `gatebell run` prints at the end."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean
from typing import Any

from gatebell.market.money import money
from gatebell_cli.console import print_table, say
from gatebell_cli.runs.playing import Played

MAX_PRICE_ROWS = 60
MAX_PARTICIPANT_ROWS = 40


def as_document(played: Played, seconds: float) -> dict[str, Any]:
    return {
        "seconds": round(seconds, 3),
        "sessions": [
            {
                "id": each.session.id,
                "kind": each.session.kind,
                "status": each.state.status,
                "orders": each.state.orders,
                "prices": each.prices,
                "reserve_prices": each.reserve_prices,
                "reason": each.state.reason,
            }
            for each in played.sessions
        ],
        "ledger": played.ledger._asdict(),
        "statements": [
            {"participant": name, "total": total} for name, total in played.totals.items()
        ],
        "profits": [
            {"participant": name, "cost": cost, "profit": played.profit(name)}
            for name, cost in sorted(played.costs.items())
        ],
        "files": played.files,
    }


def print_report(played: Played, seconds: float) -> None:
    currency = played.sessions[0].session.rules.currency
    say()
    _print_prices(f"Energy prices, {currency}/MWh", ("node", "MWh"), _energy_rows(played))
    reserve_rows = list(_ranges(played, "reserve_prices", "product"))
    _print_prices(f"Reserve prices, {currency}/MW/h", ("product",), reserve_rows)
    _print_payments(played, currency)
    settled = sum(each.state.status == "settled" for each in played.sessions)
    say(
        f"{settled:,} of {len(played.sessions):,} sessions settled in {seconds:.1f} s. "
        f"The ledger's {played.ledger.entries:,} entries sum to {played.ledger.balance:.2f}."
    )
    if names := sorted(path.name for path in played.files):
        say(f"Results in {played.files[0].parent}: {', '.join(names)}")


def _print_prices(title: str, columns: tuple[str, ...], rows: list[tuple[Any, ...]]) -> None:
    if rows:
        print_table(title, ("session", *columns, "low", "mean", "high"), rows[:MAX_PRICE_ROWS])
        _say_more(len(rows) - MAX_PRICE_ROWS, "prices")


def _energy_rows(played: Played) -> list[tuple[Any, ...]]:
    mwh: dict[tuple[str, str], float] = defaultdict(float)
    for each in played.sessions:
        for node, amount in each.mwh.items():
            mwh[each.session.name, node] += amount
    # A commitment's prices are paid to nobody.
    roles = {plan.name: plan.role for plan in played.setup.design.sessions}
    return [
        (name, node, round(mwh[name, node]) if (name, node) in mwh else None, *prices)
        for name, node, *prices in _ranges(played, "prices", "node")
        if roles[name] != "commitment"
    ]


def _ranges(played: Played, table: str, column: str) -> Iterator[tuple[Any, ...]]:
    """Over all days and periods of each of the design's sessions."""
    prices = defaultdict(list)
    for each in played.sessions:
        for row in getattr(each, table):
            if row["price"] is not None:
                prices[each.session.name, row[column]].append(row["price"])
    order = {plan.name: rank for rank, plan in enumerate(played.setup.design.sessions)}
    for key in sorted(prices, key=lambda key: order[key[0]]):
        yield (*key, min(prices[key]), fmean(prices[key]), max(prices[key]))


def _print_payments(played: Played, currency: str) -> None:
    names = sorted(
        {*played.totals, *played.costs}, key=lambda n: -abs(float(played.totals.get(n, 0)))
    )
    shown = sorted(names[:MAX_PARTICIPANT_ROWS], key=lambda n: -float(played.totals.get(n, 0)))
    columns = ("participant", "market", "outside", "profit")[: 4 if played.costs else 2]
    rows = [
        (name, played.totals.get(name), -played.costs.get(name, money(0)), played.profit(name))
        for name in shown
    ]
    title = f"Who was paid what, {currency} (negative: paid in)"
    if played.costs:
        title += "\nOutside the market: customers' tariffs and subsidies, less fuel and starts"
    print_table(title, columns, [row[: len(columns)] for row in rows])
    _say_more(len(names) - len(shown), "statements")


def _say_more(count: int, table: str) -> None:
    if count > 0:
        say(f"... and {count:,} more; the {table} table has them all.\n")
