"""Sells a wind farm's forecast day-ahead, and trades the difference when it knows better."""

from gatebell.client import Bot
from gatebell.market.api import SessionInfo


class Wind(Bot):
    def on_gate_closing(self, session: SessionInfo) -> None:
        if session.role != "energy":
            return
        farm, positions = self.forecasts["farm"], self.client.positions(session.day)
        sold = {row.start: row.position_mwh * 60 / row.minutes for row in positions}
        orders = []
        for period, mw in farm.by_period(session).items():
            if gap := round(mw - sold.get(session.edges[period - 1], 0), 1):
                side, price = ("sell", 0) if gap > 0 else ("buy", 150)
                steps = [{"period": period, "mw": abs(gap), "price": price}]
                orders.append({"id": f"p{period}", "node": farm.node, "side": side, "steps": steps})
        if orders:
            self.client.submit(session.id, orders)
