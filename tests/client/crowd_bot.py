"""A bot that trades 1 MW in every auction, and prints the id and type of each event it sees."""

import sys

from gatebell.client import Bot


def sells(name):
    return int(name[-1]) % 2 == 0


class CrowdBot(Bot):
    def __init__(self, client=None, say=lambda line: print(line, flush=True)):
        super().__init__(client)
        self.say = say

    def on_gate_open(self, session):
        if session.role in ("energy", "reserve"):
            step = {"mw": 1, "price": 10}
            product = {"product": session.products[0].name} if session.products else {}
            side = "sell" if product or sells(self.client.me().id) else "buy"
            offer = {"id": "offer", "node": session.nodes[0], "side": side, "steps": [step]}
            self.client.submit(session.id, offer | product)

    def on_event(self, event):
        self.say(f"{event.id} {event.type}")


if __name__ == "__main__":
    CrowdBot().run(after=int(sys.argv[1]))
