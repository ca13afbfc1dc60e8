"""What every built-in strategy shares: its knowledge of one asset, and the calls it answers."""

from collections.abc import Iterator
from datetime import datetime
from typing import cast

from gatebell.client.bots.board import Board
from gatebell.client.bots.slots import Profile
from gatebell.client.bots.tally import Tally
from gatebell.client.bots.ticket import Ticket
from gatebell.market.api import Forecast
from gatebell.market.assets import Asset
from gatebell.market.base import Side
from gatebell.market.reserves import Product
from gatebell.market.session import Session

SIDES: tuple[Side, ...] = ("sell", "buy")
SIGN: dict[Side, int] = {"sell": 1, "buy": -1}

# Gaps smaller than this are not worth an order.
LEAST_MW = 0.5


class Desk:
    """Trades one asset. It knows its own forecasts and results, and what is public.

    A strategy is asked by a session's role, and reads the session's rules from the ticket.
    """

    def __init__(self, asset: Asset, board: Board) -> None:
        self.asset, self.board, self.tally = asset, board, Tally()
        self.mw, self.cost, self.outlook = Profile(), Profile(), Profile()

    def ticket(self, session: Session) -> Ticket:
        return Ticket(self.asset, session, self.board.slots, self.tally)

    def bid_energy(self, ticket: Ticket) -> None:
        """An energy auction, day-ahead or intraday."""

    def bid_reserves(self, ticket: Ticket) -> None:
        """An auction of reserves, alone or beside energy."""

    def bid_moves(self, ticket: Ticket) -> None:
        """Upward and downward offers from the position: balancing and redispatch."""

    def bid_real_time(self, ticket: Ticket) -> None:
        """The whole offer curve, for a market that commits and dispatches units itself."""

    def quote(self, ticket: Ticket, periods: range, now: datetime) -> None:
        """Resting continuous orders. `periods` are those that are about to close."""

    def take(self, ticket: Ticket, periods: range) -> None:
        """The last chance to mend a position, once every quote is in the book."""
        for period in periods:
            slots = ticket.slots(period)
            gap, price = self.gap(slots), self.expected(slots)
            if abs(gap) >= LEAST_MW:
                side: Side = "sell" if gap > 0 else "buy"
                limit = price - SIGN[side] * max(40, abs(price) / 2)
                ticket.hit(side, period, abs(gap), self.worth(side, slots, limit))

    def notify(self, ticket: Ticket) -> None:
        for period, slots in ticket.periods():
            planned = self.tally.position.mean(slots) + self.gap(slots)
            ticket.step("sell" if planned > 0 else "buy", period, abs(planned), None)

    def learn(self, session: Session, cleared: bool) -> None:
        """An energy auction is over. If it cleared, its prices are on the board."""

    def gap(self, slots: range) -> float:
        """The MW that must still be sold for the position to be one that the asset can meet."""
        return 0.0

    def worth(self, side: Side, slots: range, limit: float) -> float:
        """The limit for closing a gap, where the asset has a better way out."""
        return limit

    def expected(self, slots: range) -> float:
        """The last auction's price or, before there is one, the outlook."""
        prices = ((self.board.price(self.asset.node, slot), slot) for slot in slots)
        return sum(self.outlook[s] if price is None else price for price, s in prices) / len(slots)

    def untraded(self, slots: range) -> bool:
        """Whether no energy auction has priced the slots yet."""
        return self.board.price(self.asset.node, slots[0]) is None

    def reserve_slots(self, ticket: Ticket) -> Iterator[tuple[Product, range, float]]:
        """Each product's runs of periods, with the MW of it that the asset may still hold."""
        products = [p for p in ticket.session.products if p.name in self.board.required]
        for index, product in enumerate(products):
            for periods in product.slots(ticket.session.periods, ticket.rules.period_minutes):
                slots = ticket.slots(periods[0], len(periods))
                shares = []
                for side in SIDES:
                    if share := _share(product, side):
                        tied = max(self.tally.tied(side, slot) for slot in slots)
                        rivals = sum(_share(later, side) for later in products[index:])
                        free = min(self.asset.reserve_mw - tied, self.reserve_room(side, slots))
                        shares.append(free / max(share, rivals))
                yield product, periods, min(shares)

    def reserve_room(self, side: Side, slots: range) -> float:
        return 0.0

    def read_forecast(self, forecast: Forecast) -> None:
        first = self.board.slots.at(forecast.start)
        self.mw.update(enumerate(forecast.mw, first))
        for profile, name in ((self.cost, "marginal_cost"), (self.outlook, "expected_price")):
            profile.update(enumerate(cast(list[float], forecast.data.get(name, [])), first))

    def hold_reserve(self, session: Session, period: int, name: str, mw: float) -> None:
        product = next(product for product in session.products if product.name == name)
        for slot in self.board.slots.of(session, period):
            for side in SIDES:
                held = mw * _share(product, side)
                self.tally.reserved[side][slot] += held
                self.tally.on_call[side][slot] += held if name in self.board.called else 0

    def forget_before(self, first: int) -> None:
        for kept in (self.tally, self.mw, self.cost, self.outlook):
            kept.forget_before(first)


def _share(product: Product, side: Side) -> float:
    return product.up_share if side == "sell" else product.down_share
