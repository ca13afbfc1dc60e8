"""An auction's awards as columns, with the quantities that money rules share."""

from collections import defaultdict
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.book import Flags, Floats, Ints
from gatebell.market.results import Result


@dataclass(frozen=True)
class AwardColumns:
    """`mwh` and `offered` are positive for a sale and negative for a purchase."""

    participant: NDArray[Any]
    order: NDArray[Any]
    node: NDArray[Any]
    product: NDArray[Any]
    period: Ints
    mwh: Floats
    offered: Floats
    sells: Flags

    @classmethod
    def of(cls, auction: Auction, result: Result) -> "AwardColumns":
        awards = result.awards
        sells = awards.array("side", object) == "sell"
        sign = np.where(sells, 1.0, -1.0)
        period = awards.array("period", np.int64)
        return cls(
            participant=awards.array("participant", object),
            order=awards.array("order", object),
            node=awards.array("node", object),
            product=awards.array("product", object),
            period=period,
            mwh=sign * awards.array("mw") * auction.hours[period - 1],
            offered=sign * awards.array("offered"),
            sells=sells,
        )

    def __len__(self) -> int:
        return len(self.mwh)

    def where(self, chosen: Flags) -> "AwardColumns":
        if chosen.all():
            return self
        return replace(self, **{f.name: getattr(self, f.name)[chosen] for f in fields(self)})

    @property
    def energy(self) -> "AwardColumns":
        return self.where(self.product == ENERGY)

    def prices(self, result: Result) -> Floats:
        """The energy price at each award's node and period."""
        nodes = result.prices.column("node")
        index = {node: i for i, node in enumerate(dict.fromkeys(nodes))}
        periods = result.prices.array("period", np.int64)
        grid = np.zeros((len(index), periods.max(initial=0) + 1))
        grid[[index[node] for node in nodes], periods] = result.prices.array("price")
        rows = np.fromiter(map(index.__getitem__, self.node), np.int64, len(self))
        return np.nan_to_num(grid[rows, self.period])

    def virtual(self, auction: Auction) -> Flags:
        book = auction.orders
        keys = {(book.participants[i], book.ids[i]) for i, t in book.terms.items() if t.virtual}
        if not keys:
            return np.zeros(len(self), dtype=bool)
        return np.array([k in keys for k in zip(self.participant, self.order, strict=True)], bool)


def demand(auction: Auction, awards: AwardColumns) -> dict[int, dict[str, float]]:
    """The MWh that each participant bought for delivery, by period. Loads share costs by it."""
    bought = awards.where((awards.product == ENERGY) & ~awards.sells & ~awards.virtual(auction))
    watt_hours: dict[int, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    rows = zip(bought.period.tolist(), bought.participant, bought.mwh.tolist(), strict=True)
    for period, participant, mwh in rows:
        watt_hours[period][participant] -= round(mwh * 1e6)
    return defaultdict(
        dict, {p: {name: wh / 1e6 for name, wh in loads.items()} for p, loads in watt_hours.items()}
    )
