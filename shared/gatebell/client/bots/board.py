"""What is public: the market's timeline and the prices that its auctions have set."""

from gatebell.client.bots.slots import Slots
from gatebell.market.events import ResultPublished
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup


class Board:
    def __init__(self, setup: MarketSetup) -> None:
        self.setup, self.slots = setup, Slots(setup)
        plans = setup.design.sessions
        # Reserves that are called through a balancing or dispatch session.
        self.called = frozenset(product for plan in plans for product in plan.must_offer)
        self.required = frozenset(row.product for row in setup.reserves.requirements)
        self._prices: dict[int, dict[str, float]] = {}

    def price(self, node: str, slot: int) -> float | None:
        """The marginal price of the last energy auction for the slot, if there was one."""
        return self._prices.get(slot, {}).get(node)

    def post(self, session: Session, result: ResultPublished) -> None:
        if session.role != "energy":
            return
        rows = zip(*map(result.prices.column, ("node", "period", "marginal")), strict=True)
        for node, period, price in rows:
            if price is not None:
                for slot in self.slots.of(session, period):
                    self._prices.setdefault(slot, {})[node] = price

    def forget_before(self, first: int) -> None:
        self._prices = {slot: prices for slot, prices in self._prices.items() if slot >= first}
