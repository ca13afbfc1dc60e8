"""The report of `gatebell clear`."""

from collections import Counter

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.results import Result
from gatebell.web import board, digest
from gatebell.web.curves import Cleared, kept_curves
from gatebell.web.report import MAX_ROWS, Part, Report, listing, notes, number, tile, tiles

_SESSION = "auction"


def auction_report(auction: Auction, result: Result, name: str) -> Report:
    rules, sold = auction.rules, _sold_mwh(auction, result)
    proven, audited = result.status != "feasible", bool(result.audit and result.audit.passed)
    figures = tiles(
        tile("Welfare", result.welfare, rules.currency, 2),
        tile("Cost", result.cost, rules.currency, 2),
        tile("Energy sold", sold, "MWh", 1) if sold else None,
        tile("Orders", len(auction.orders)),
        tile("Status", result.status, tone="good" if proven else "warning"),
        tile("Gap", 100 * result.gap, "%", 4, "warning") if result.gap else None,
        tile("Audit", "passed", tone="good") if audited else None,
        tile("Cleared in", result.seconds, "s", 3),
    )
    zone = f" · times in {auction.timezone}" if auction.start else ""
    return Report(
        name,
        f"{rules.pricing} pricing · network {rules.network}{zone}",
        [
            [figures],
            [notes(result.notes)],
            [_desk(auction, result)],
            [_statements(result, rules.currency), _outcomes(auction, result)],
            [_contracts(result), _penalties(result, rules.currency)],
        ],
        auction.timezone,
    )


def _sold_mwh(auction: Auction, result: Result) -> float:
    awards = result.awards
    sold = (awards.array("side", object) == "sell") & (awards.array("product", object) == ENERGY)
    return float(
        (awards.array("mw") * auction.hours[awards.array("period", np.int64) - 1])[sold].sum()
    )


def _desk(auction: Auction, result: Result) -> Part:
    shown = board.of_auction(auction, digest.of_auction(auction, result))
    products = [product.name for product in auction.reserves.products]
    track = {
        "name": _SESSION,
        "role": "reserve" if products and not shown["prices"] else "energy",
        "process": "auction",
        "currency": auction.rules.currency,
        "products": products,
        "rounds": [[_SESSION, "settled"]],
    }
    return {
        "kind": "desk",
        "days": [{"day": None, "tracks": [track], "boards": {_SESSION: shown}}],
        "nodes": auction.nodes,
        "curves": kept_curves([Cleared(_SESSION, auction, result)]),
    }


def _statements(result: Result, currency: str) -> Part | None:
    largest = sorted(result.statements, key=lambda statement: -abs(statement.total))
    ordered = sorted(largest[:MAX_ROWS], key=lambda each: -each.total) + largest[MAX_ROWS:]
    rows = [(statement.participant, statement.total) for statement in ordered]
    detail = "positive when paid" + " · the largest" * (len(rows) > MAX_ROWS)
    return listing("Statements", ["Participant", number(currency)], rows, detail, bars=1)


def _outcomes(auction: Auction, result: Result) -> Part | None:
    if len(result.outcomes) > MAX_ROWS:
        counts = Counter(result.outcomes.column("reason")).most_common()
        return listing("Orders", ["Outcome", number("Orders", 0)], counts, "by outcome", 1)
    mwh: dict[tuple[str, str], float] = {}
    hours = auction.hours.tolist()
    columns = map(result.awards.column, ("participant", "order", "period", "mw"))
    for participant, order, period, mw in zip(*columns, strict=True):
        mwh[participant, order] = mwh.get((participant, order), 0) + mw * hours[period - 1]
    rows = [
        (
            each.order,
            each.participant,
            "sell" if sells else "buy",
            mwh.get((each.participant, each.order), 0),
            each.reason,
        )
        for each, sells in zip(result.outcomes, auction.orders.sells, strict=True)
    ]
    return listing(
        "Orders", ["Order", "Participant", "Side", number("Accepted MWh", 1), "Outcome"], rows
    )


def _contracts(result: Result) -> Part | None:
    figures = (number("Period", 0), number("MW"), number("Curtailed MW"), number("Transfer price"))
    rows = [
        (c.contract, c.period, c.mw, c.curtailed_mw, c.transfer_price) for c in result.contracts
    ]
    return listing("Contracts", ["Contract", *figures], rows)


def _penalties(result: Result, currency: str) -> Part | None:
    columns = ["Kind", "Product", "Where", number("Period", 0), number("MW"), number(currency)]
    rows = [(p.kind, p.product, p.where, p.period, p.mw, p.amount) for p in result.penalties]
    return listing("Penalties", columns, rows)
