"""Contracts that settle against day-ahead prices and do not touch dispatch."""

from typing import Literal, Self

from pydantic import Field, model_validator

from gatebell.market.base import Frozen, Mw, Name, Price
from gatebell.market.metering import Instant

FinancialKind = Literal["future", "contract-for-differences", "transmission-right"]


class FinancialContract(Frozen):
    """The seller pays the buyer (reference - price) for each MWh from `start` to `end`.

    The reference is the system price for a future, the price at `node` for a contract for
    differences, and the price at `node` less that at `from` for a transmission right.
    """

    id: Name
    kind: FinancialKind
    seller: Name
    buyer: Name
    start: Instant
    end: Instant
    mw: Mw = Field(gt=0)
    price: Price
    node: Name | None = None
    source: Name | None = Field(default=None, alias="from")
    option: bool = Field(
        default=False, description="Of a transmission right: a negative reference counts as 0."
    )

    @property
    def nodes(self) -> tuple[str, ...]:
        return tuple(node for node in (self.source, self.node) if node is not None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        right = self.kind == "transmission-right"
        if self.seller == self.buyer:
            raise ValueError(f"{self.seller!r} cannot be both seller and buyer")
        if self.end <= self.start:
            raise ValueError("end must come after start")
        if self.kind == "future" and self.node is not None:
            raise ValueError("a future settles on the system price and takes no node")
        if self.kind != "future" and self.node is None:
            raise ValueError(f"a {self.kind} needs a node")
        if right and self.source in (None, self.node):
            raise ValueError("a transmission-right needs a `from` other than its node")
        if not right and (self.source is not None or self.option):
            raise ValueError("only a transmission-right takes `from` and `option`")
        return self
