"""Offers a 50 MW plant in the next day-ahead auction, and prints what it earned."""

from gatebell.client import Bot


class Plant(Bot):
    session = None

    def on_gate_open(self, session):
        if session.kind == "day-ahead" and self.session is None:
            self.session = session.id
            steps = [{"period": p, "mw": 50, "price": 20} for p in range(1, session.periods + 1)]
            order = {"id": "plant", "node": session.nodes[0], "side": "sell", "steps": steps}
            self.client.submit(session.id, order)

    def on_event(self, event):
        if event.type == "session-settled" and event.session == self.session:
            awards = self.client.result(self.session).awards
            total = self.client.statements(session=self.session).total
            print(f"{self.session}: sold in {len(awards)} periods for {total:.2f}")
            self.stop()


if __name__ == "__main__":
    Plant().run()
