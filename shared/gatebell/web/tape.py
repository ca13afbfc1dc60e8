"""What the charts show of continuous trading: mean prices, and the latest trades."""

from collections import defaultdict, deque
from collections.abc import Iterable
from typing import Any

from gatebell.market.trading import PublicTrade

LATEST_TRADES = 40


class Tape:
    """Takes a session's trades in order, a few at a time."""

    def __init__(self, trades: Iterable[PublicTrade] = ()) -> None:
        self.count = 0
        self._latest: deque[PublicTrade] = deque(maxlen=LATEST_TRADES)
        self._sums: dict[tuple[str, int], list[float]] = defaultdict(lambda: [0.0, 0.0])
        self.add(trades)

    def add(self, trades: Iterable[PublicTrade]) -> None:
        for trade in trades:
            self.count += 1
            self._latest.appendleft(trade)
            for node in {trade.sell_node, trade.buy_node}:
                for period in range(trade.period, trade.period + trade.span):
                    sums = self._sums[node, period]
                    sums[0] += trade.price * trade.mw
                    sums[1] += trade.mw

    def mean_prices(self) -> list[dict[str, Any]]:
        """For each node and period, the mean price of the trades that touch it, by volume."""
        return [
            {"node": node, "period": period, "price": round(value / mw, 2)}
            for (node, period), (value, mw) in sorted(self._sums.items())
        ]

    def shown(self) -> dict[str, Any]:
        latest = [
            {name: getattr(trade, name) for name in ("mw", "price", "sell_node", "buy_node")}
            | {name: getattr(trade, name).timestamp() for name in ("time", "start", "end")}
            for trade in self._latest
        ]
        return {"count": self.count, "latest": latest}
