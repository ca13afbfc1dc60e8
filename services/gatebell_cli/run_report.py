"""What `gatebell run` prints at the end."""

from collections import defaultdict
from collections.abc import Iterator
from statistics import fmean
from typing import Any

from gatebell_cli.console import print_table, say
from gatebell_cli.playing import Played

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
    for title, column, rows in (
        (f"Energy prices, {currency}/MWh", "node", _ranges(played, "prices", "node")),
        (
            f"Reserve prices, {currency}/MW/h",
            "product",
            _ranges(played, "reserve_prices", "product"),
        ),
    ):
        if listed := list(rows):
            print_table(title, ("session", column, "low", "mean", "high"), listed[:MAX_PRICE_ROWS])
            _say_more(len(listed) - MAX_PRICE_ROWS, "prices")
    _print_payments(played, currency)
    settled = sum(each.state.status == "settled" for each in played.sessions)
    say(
        f"{settled:,} of {len(played.sessions):,} sessions settled in {seconds:.1f} s. "
        f"The ledger's {played.ledger.entries:,} entries sum to {played.ledger.balance:.2f}."
    )
    if played.files:
        say(f"Results in {played.files[0].parent}: {', '.join(p.name for p in played.files)}")


def _ranges(played: Played, table: str, column: str) -> Iterator[tuple[object, ...]]:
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
    columns = ("participant", "paid", "costs", "profit")[: 4 if played.costs else 2]
    rows = [
        (name, played.totals.get(name), played.costs.get(name), played.profit(name))[: len(columns)]
        for name in shown
    ]
    print_table(f"Who was paid what, {currency} (negative: paid in)", columns, rows)
    _say_more(len(names) - len(shown), "statements")


def _say_more(count: int, table: str) -> None:
    if count > 0:
        say(f"... and {count:,} more; the {table} table has them all.\n")
