"""Puts a session's auction together from its sealed book and what came before."""

from gatebell.market.auction import Auction
from gatebell.market.book import Book
from gatebell.market.reserves import Reserves
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell.sequence.inputs import Assembly, Inputs


def assemble(setup: MarketSetup, session: Session, inputs: Inputs) -> Assembly:
    book = Book.from_orders(inputs.orders, setup.shared_names)
    if setup.auction is not None:
        return Assembly(setup.auction.replace(orders=book))
    auction = Auction(
        orders=book,
        periods=session.periods,
        rules=session.rules,
        start=session.delivery_start,
        timezone=setup.design.timezone,
        grid=setup.grid,
        reserves=Reserves(products=session.products),
    )
    return Assembly(auction)
