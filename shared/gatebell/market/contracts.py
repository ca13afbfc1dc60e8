"""Physical bilateral contracts, and what a result says about them."""

from gatebell.market.base import Frozen, Name


class Contract(Frozen):
    id: Name
    seller: Name
    buyer: Name


class ContractResults(Frozen):
    pass
