"""clear(auction) -> result."""

from gatebell.clearing import pyomo_start as pyomo_start
from gatebell.clearing.engine import clear_once
from gatebell.clearing.reserves.in_turn import clear_in_turn
from gatebell.clearing.stages import clear_in_stages
from gatebell.market.auction import Auction
from gatebell.market.results import Result


def clear(auction: Auction) -> Result:
    """Clear an auction that has passed its checks."""
    return clear_in_stages(auction, _clear_stage)


def _clear_stage(auction: Auction) -> Result:
    if auction.rules.reserve_clearing != "joint" or auction.rules.deliverability == "bialek":
        return clear_in_turn(auction, _clear_stage)
    return clear_once(auction)
