"""A price that an exchange has published."""

from pydantic import AwareDatetime

from gatebell.market.base import Frozen, Name, Price


class PublishedPrice(Frozen):
    """`sequence` tells apart auctions of the same zone and time, such as Germany's two."""

    node: Name
    period: int
    start: AwareDatetime
    end: AwareDatetime
    price: Price
    currency: Name = "EUR"
    sequence: int = 1
