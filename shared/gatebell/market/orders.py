"""An order, as a participant sends it."""

from typing import Literal

from pydantic import Field

from gatebell.market.base import (
    ANONYMOUS,
    ENERGY,
    SYSTEM,
    Cost,
    Frozen,
    Mw,
    Name,
    Period,
    Price,
    Ratio,
    Side,
    SignedMw,
)
from gatebell.market.resources import ResourceKind, ResourceTerms

ExchangeKind = Literal["curve", "block", "flexible", "mic", "scalable"]
Kind = Literal[ExchangeKind, ResourceKind]

SCHEDULED_STOP_MINUTES = 180


class Step(Frozen):
    """A volume at a price."""

    period: Period = 1
    mw: Mw = Field(description="The size of this step, not cumulative.")
    price: Price | None = Field(description="The limit price; null takes any price.")
    price_end: Price | None = Field(
        default=None, description="Makes a linear piece: the price of the step's last MW."
    )
    span: Period = Field(default=1, description="How many periods the step covers.")
    min_ratio: Ratio = Field(
        default=0, description="Of a scalable order: the share taken whenever the order is on."
    )
    mvar: SignedMw = Field(default=0, description="Of a load: its reactive demand.")


class Terms(ResourceTerms):
    """All that makes an order more than a plain energy curve."""

    kind: Kind = "curve"
    product: Name = Field(default=ENERGY, description="`energy`, or a reserve product.")
    min_ratio: Ratio | None = Field(
        default=None, description="A block's least accepted share; 1 if absent."
    )
    parent: Name | None = Field(default=None, description="The block that this one depends on.")
    exclusive_group: Name | None = Field(
        default=None, description="The ratios of a group's blocks sum to at most 1."
    )
    fixed_cost: Cost = Field(default=0, description="The fixed term of a mic or scalable order.")
    variable_cost: Price = Field(default=0, description="A mic order's term per MWh.")
    scheduled_stop: bool = Field(
        default=False, description="When a mic is off, keep its cheapest step for three hours."
    )
    ramp_up_mw: Mw | None = Field(default=None, description="The greatest rise per period.")
    ramp_down_mw: Mw | None = Field(default=None, description="The greatest fall per period.")
    virtual: bool = Field(default=False, description="Reversed in real time, never delivered.")

    @property
    def least_ratio(self) -> float:
        return 1.0 if self.min_ratio is None else self.min_ratio


PLAIN = Terms()


class Order(Terms):
    """One participant's offer to buy or sell at one node."""

    id: Name
    participant: Name = ANONYMOUS
    node: Name = SYSTEM
    side: Side
    steps: tuple[Step, ...] = Field(min_length=1)

    @property
    def terms(self) -> Terms:
        given = {
            name: value
            for name in self.model_fields_set & _TERM_NAMES
            if (value := getattr(self, name)) != getattr(PLAIN, name)
        }
        return PLAIN.model_copy(update=given) if given else PLAIN


_TERM_NAMES = frozenset(Terms.model_fields)
