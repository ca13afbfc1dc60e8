"""Books what the feed reports: prices on the board, and trades with the desks and the sites."""

from collections.abc import Callable

from gatebell.client.bots.board import Board
from gatebell.client.bots.desk import SIGN
from gatebell.client.bots.floor import Floor
from gatebell.client.bots.ticket import asset_of
from gatebell.client.bots.world import World
from gatebell.market.base import ENERGY, Side
from gatebell.market.contracts import Contract
from gatebell.market.events import (
    AnyEvent,
    Awarded,
    ContractChanged,
    Filled,
    ResultPublished,
    SessionFailed,
)
from gatebell.market.money import OPERATOR
from gatebell.market.scenario import Scenario
from gatebell.market.session import Session

EVENT_TYPES = ("result", "session-failed", "awards", "fills", "contract")


class Bookkeeper:
    """The feed is the operator's, which has every event; a desk is shown only its own."""

    def __init__(
        self,
        scenario: Scenario,
        board: Board,
        floor: Floor,
        world: World,
        virtual_orders: Callable[[Session], set[tuple[str, str]]],
    ) -> None:
        self._board, self._floor, self._world = board, floor, world
        self._deals = {deal.id: deal for deal in scenario.deals}
        self._find_virtual = virtual_orders
        self._virtual: set[tuple[str, str]] = set()
        self._signed: dict[tuple[str, str, str], int] = {}
        self.outsiders_trade = bool(scenario.bots or scenario.wait_for)

    def book(self, event: AnyEvent) -> None:
        session = self._board.setup.session(getattr(event, "session", None) or "")
        owner = event.participant or OPERATOR
        if session is None:
            return
        match event:
            case ResultPublished():
                self._board.post(session, event)
                self._floor.close(session, cleared=True)
                # A result's awards follow it at once.
                self._virtual = self._find_virtual(session) if session.rules.virtual_bids else set()
            case SessionFailed():
                self._floor.close(session, cleared=False)
            case Awarded() if session.binding and owner != OPERATOR:
                self._book_awards(session, owner, event)
            case Filled():
                self._book_fills(session, owner, event)
            case ContractChanged(status="confirmed", contract=Contract() as contract):
                self._book_contract(session, owner, contract)

    def forget_before(self, first: int) -> None:
        self._signed = {key: last for key, last in self._signed.items() if last >= first}
        self._board.forget_before(first)
        for desk in self._floor.desks.values():
            desk.forget_before(first)

    def _book_awards(self, session: Session, owner: str, event: Awarded) -> None:
        columns = map(event.awards.column, ("order", "node", "period", "side", "product", "mw"))
        for order, node, period, side, product, mw in zip(*columns, strict=True):
            if (owner, order) in self._virtual:
                continue
            if product == ENERGY:
                self._book_energy(session, owner, node, order, period, SIGN[side] * mw)
            elif desk := self._floor.desk_for(owner, node, order):
                desk.hold_reserve(session, period, product, mw)

    def _book_fills(self, session: Session, owner: str, event: Filled) -> None:
        for fill in event.fills:
            for period in range(fill.period, fill.period + fill.span):
                mw = SIGN[fill.side] * fill.mw
                self._book_energy(session, owner, fill.node, fill.order, period, mw)
            if desk := self._floor.desk_for(owner, fill.node, fill.order):
                slots = self._board.slots.of(session, fill.period, fill.span)
                desk.tally.pledge(session.id, fill.side, slots, -fill.mw)

    def _book_contract(self, session: Session, owner: str, contract: Contract) -> None:
        """A gross contract is part of its parties' awards, and is booked with those."""
        key = (session.id, contract.id, owner)
        if session.rules.contract_basis != "net" or key in self._signed:
            return
        self._signed[key] = self._board.slots.at(session.delivery_end)
        deal = self._deals.get(asset_of(contract.id))
        ends: tuple[tuple[Side, str, str, str], ...] = (
            ("sell", contract.seller, contract.seller_node, deal.seller if deal else ""),
            ("buy", contract.buyer, contract.buyer_node, deal.buyer if deal else ""),
        )
        for side, party, node, asset in ends:
            for delivery in contract.deliveries if party == owner else ():
                mw = SIGN[side] * delivery.mw
                self._book_energy(session, owner, node, f"{asset}:", delivery.period, mw)

    def _book_energy(
        self, session: Session, owner: str, node: str, order: str, period: int, mw: float
    ) -> None:
        desk = self._floor.desk_for(owner, node, order)
        site = self._world.site(owner, node, desk.asset.id if desk else "")
        self.outsiders_trade |= desk is None
        for slot, share in self._board.slots.shares(session, period):
            site.position[slot] += mw * share
            if session.corrects:
                site.activations[slot] += mw * share
            if desk:
                desk.tally.position[slot] += mw * share
