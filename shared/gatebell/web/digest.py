"""The public figures of a session, as arrays over its periods."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gatebell.market.auction import Auction
from gatebell.market.book import Floats, Ints
from gatebell.market.metering import ImbalancePrice
from gatebell.market.results import Result

_AT_LIMIT_MW = 1e-3


class Sheet(NamedTuple):
    """`values[figure, name, period]` is NaN where there is none."""

    names: tuple[str, ...] = ()
    values: Floats = np.empty((0, 0, 0))


@dataclass(frozen=True)
class Digest:
    """Flows have mw, limit and worth; reserves have price, mw, required_mw and shortage_mw.

    A flow's limit is the one in its direction, and its worth is what one MW more of it would save.
    """

    prices: Sheet = field(default_factory=Sheet)
    flows: Sheet = field(default_factory=Sheet)
    reserves: Sheet = field(default_factory=Sheet)


def _sheet(names: Sequence[str], at: Sequence[int], periods: int, *figures: Any) -> Sheet:
    """From rows in any order. `at` is each row's period."""
    index = {name: row for row, name in enumerate(dict.fromkeys(names))}
    rows: Ints = np.fromiter(map(index.__getitem__, names), np.int64, len(names))
    values = np.full((len(figures), len(index), periods), np.nan)
    values[:, rows, np.asarray(at, dtype=np.int64) - 1] = np.array(figures, dtype=np.float64)
    return Sheet(tuple(index), values)


def of_auction(auction: Auction, result: Result) -> Digest:
    nodes, period, price = map(result.prices.column, ("node", "period", "price"))
    prices = _sheet(nodes, period, auction.periods, price)
    bought, periods = result.reserve_prices, auction.periods
    regions = len({row.region for row in bought})
    reserves = _sheet(
        [f"{row.product} · {row.region}" if regions > 1 else row.product for row in bought],
        [row.period for row in bought],
        periods,
        *(
            [getattr(row, name) for row in bought]
            for name in ("price", "mw", "required_mw", "shortage_mw")
        ),
    )
    if np.isnan(prices.values).all() and not result.flows.array("mw").any():
        return Digest(reserves=reserves)
    rows = [*_flows(auction, result), *_margins(auction, result)]
    names, at, *figures = zip(*rows, strict=True) if rows else ((),) * 5
    return Digest(prices, _sheet(names, at, periods, *figures), reserves)


def of_prices(rows: Sequence[Mapping[str, Any]], periods: int) -> Digest:
    node, period, price = ([row[name] for row in rows] for name in ("node", "period", "price"))
    return Digest(_sheet(node, period, periods, price))


def of_imbalance(prices: Sequence[ImbalancePrice], periods: int) -> Digest:
    """A node has two series if the short and the long are ever priced apart."""
    if all(row.short_price == row.long_price for row in prices):
        rows = [(row.node, row.period, row.short_price) for row in prices]
    else:
        rows = [(f"{row.node} short", row.period, row.short_price) for row in prices]
        rows += [(f"{row.node} long", row.period, row.long_price) for row in prices]
    names, at, price = zip(*rows, strict=True) if rows else ((),) * 3
    return Digest(_sheet(names, at, periods, price))


Row = tuple[str, int, float, float, float]


def _flows(auction: Auction, result: Result) -> Iterable[Row]:
    grid = auction.grid
    lines = {
        name: (name if line.id else name.replace(f"{line.source}-", f"{line.source} → ", 1), line)
        for name, line in zip(grid.line_names, grid.lines, strict=True)
    }
    limits = {name: line.limit_mw for name, (_, line) in lines.items()}
    bounds = grid.link_bounds(auction.periods, auction.rules.network)
    node, period, marginal = map(result.prices.column, ("node", "period", "marginal"))
    prices = dict(zip(zip(node, period, strict=True), marginal, strict=True)) if bounds else {}
    columns = map(result.flows.column, ("source", "to", "line", "period", "mw", "shadow_price"))
    for source, to, line, at, mw, shadow in zip(*columns, strict=True):
        if line in lines:
            yield lines[line][0], at, mw, limits[line], abs(shadow or 0)
            continue
        least, most = bounds.get((source, to, at), (-np.inf, np.inf))
        here, there = prices.get((source, at)), prices.get((to, at))
        spread = 0 if here is None or there is None else there - here
        forward = mw > 0 or (mw == 0 and (spread > 0 or (spread == 0 and most >= -least)))
        full = mw >= most - _AT_LIMIT_MW or mw <= least + _AT_LIMIT_MW
        yield f"{source} → {to}", at, mw, most if forward else -least, abs(spread) * full


def _margins(auction: Auction, result: Result) -> Iterable[Row]:
    if not result.margins:
        return
    by_period = [{m.id: m for m in row} for row in auction.grid.margins_by_period(auction.periods)]
    for flow in result.margins:
        margin = by_period[flow.period - 1][flow.margin]
        back = np.inf if margin.min_mw is None else -margin.min_mw
        limit = margin.max_mw if flow.mw >= 0 else back
        yield flow.margin, flow.period, flow.mw, limit, abs(flow.shadow_price)
