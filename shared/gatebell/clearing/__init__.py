"""clear(auction) -> result."""

from gatebell.clearing.engine import clear_once
from gatebell.market.auction import Auction
from gatebell.market.results import Result


def clear(auction: Auction) -> Result:
    """Clear an auction that has passed its checks."""
    return clear_once(auction)
