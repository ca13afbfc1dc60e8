"""Charges in the cheapest hour of the day that it expects, and sells in the dearest after it."""

from gatebell.client import Bot
from gatebell.market.api import SessionInfo

MW, EFFICIENCY = 20, 0.9


class Battery(Bot):
    def on_gate_closing(self, session: SessionInfo) -> None:
        if session.kind != "day-ahead":
            return
        battery = self.forecasts["battery"]
        prices = battery.by_period(session, "expected_price")
        pairs = [(a, b) for a in prices for b in prices if a < b]
        cheap, dear = max(pairs, key=lambda pair: prices[pair[1]] * EFFICIENCY - prices[pair[0]])
        limit = (prices[cheap] + prices[dear] * EFFICIENCY) / 2
        charge = {"period": cheap, "mw": MW, "price": round(limit, 2)}
        sale = {"period": dear, "mw": MW * EFFICIENCY, "price": round(limit / EFFICIENCY, 2)}
        # The sale is a child block: it cannot be accepted unless the charge is.
        block = {"kind": "block", "node": battery.node}
        self.client.submit(
            session.id,
            [
                {"id": "charge", "side": "buy", "steps": [charge], **block},
                {"id": "sale", "side": "sell", "steps": [sale], "parent": "charge", **block},
            ],
        )


if __name__ == "__main__":
    Battery().run()
