"""Physical bilateral contracts, and what a result says about them."""

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import Field, model_validator

from gatebell.market.base import SYSTEM, Frozen, Mw, Name, Period, Price, Ratio, Side


class Delivery(Frozen):
    period: Period = 1
    mw: Mw
    min_mw: Mw = Field(default=0, description="Of a firm contract: what curtailment leaves.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_mw > self.mw:
            raise ValueError(f"min_mw {self.min_mw:g} is above mw {self.mw:g}")
        return self


class Agreement(Frozen):
    """What two parties agree. Only they may see `price` and the bids.

    A party's bid is what a MWh of delivery is worth to it. On a firm contract it asks that much
    for each MWh curtailed, and nothing is curtailed unless both have bid. On a non-firm contract
    it pays that much for each MWh scheduled.
    """

    id: Name
    seller: Name
    buyer: Name
    seller_node: Name = SYSTEM
    buyer_node: Name = SYSTEM
    price: Price | None = Field(default=None, description="Without it, the two settle privately.")
    firm: bool = True
    seller_bid: Price | None = None
    buyer_bid: Price | None = None
    firm_bid: Price | None = Field(
        default=None, ge=0, description="Per MWh, for firm status where that is auctioned."
    )
    seller_share: Ratio = Field(
        default=0.5, description="The seller's part of the transfer and firm status charges."
    )

    @property
    def curtailable(self) -> bool:
        return not self.firm or (self.seller_bid is not None and self.buyer_bid is not None)

    @property
    def bid(self) -> float:
        return (self.seller_bid or 0) + (self.buyer_bid or 0)

    def least_mw(self, delivery: Delivery) -> float:
        return delivery.min_mw if self.curtailable else delivery.mw


class ContractTerms(Agreement):
    """An agreement with its volumes, as a party registers it."""

    deliveries: tuple[Delivery, ...] = Field(min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        periods = [delivery.period for delivery in self.deliveries]
        if len(set(periods)) < len(periods):
            raise ValueError("a contract has at most one delivery in a period")
        if (self.seller, self.seller_node) == (self.buyer, self.buyer_node):
            raise ValueError("the seller and the buyer are the same party at the same node")
        if not self.firm and self.firm_bid is not None:
            raise ValueError("a non-firm contract cannot bid for firm status")
        if not self.firm and any(delivery.min_mw for delivery in self.deliveries):
            raise ValueError("a non-firm contract has no min_mw")
        return self


class Contract(ContractTerms):
    """A contract that both parties have confirmed. Its id is unique in an auction."""

    purchased: bool = Field(
        default=False, description="It bought its firm status, so curtailment is paid for."
    )


class FirmGrant(Frozen):
    """Firm status for `mw`. `price` is what it pays per MWh; none if it was granted free."""

    contract: str
    seller: str
    buyer: str
    period: int
    mw: float
    requested_mw: float
    price: float | None


class ContractAward(Frozen):
    """`transfer_price` is what a scheduled MWh pays for losses and congestion."""

    contract: str
    seller: str
    buyer: str
    period: int
    mw: float
    curtailed_mw: float
    transfer_price: float


class ContractFloor(Frozen):
    """Contracts hold a party's orders at a node at `mw` or more.

    Its sell orders clear as if the node's price were higher by `shadow_price`, and its buy
    orders as if it were lower.
    """

    participant: str
    node: str
    side: Side
    period: int
    mw: float
    shadow_price: float


Service = Literal["pool", "bilateral", "transfer", "at-maximum", "reserve", "fixed"]


class ServiceCost(Frozen):
    """One part of the Aumann-Shapley allocation.

    On the sell side it is what an order's supply of the service cost. On the buy side it is what
    an order's, a contract's or a reserve requirement's use of the service cost.
    """

    side: Side
    service: Service
    period: int
    amount: float
    mw: float
    participant: str | None = None
    order: str | None = None
    contract: str | None = None
    product: str | None = None
    node: str | None = None


class Integration(Frozen):
    """`residual` is what users were charged less what supply cost, before it was shared out."""

    solves: int
    jumps: int
    residual: float


class ContractResults(Frozen):
    contracts: tuple[ContractAward, ...] = ()
    contract_floors: tuple[ContractFloor, ...] = ()
    firm_grants: tuple[FirmGrant, ...] = ()
    services: tuple[ServiceCost, ...] = ()
    integration: Integration | None = None


def as_granted(contracts: Iterable[Contract], grants: Iterable[FirmGrant]) -> tuple[Contract, ...]:
    """Cut contracts down to the firm status they got; the rest of their request lapses."""
    granted = {(grant.contract, grant.period): grant for grant in grants}

    def cut(contract: Contract) -> Contract:
        deliveries, purchased = [], contract.purchased
        for delivery in contract.deliveries:
            grant = granted.get((contract.id, delivery.period))
            mw = delivery.mw if grant is None else min(delivery.mw, grant.mw)
            purchased |= grant is not None and grant.price is not None
            deliveries.append(
                Delivery(period=delivery.period, mw=mw, min_mw=min(mw, delivery.min_mw))
            )
        return contract.model_copy(update={"deliveries": tuple(deliveries), "purchased": purchased})

    return tuple(map(cut, contracts))
