"""Continuous trading: orders, trades and depth."""

import math
from typing import Literal, Self

from pydantic import AwareDatetime, Field, model_validator

from gatebell.market.base import MAX_MW, MAX_PRICE, SYSTEM, Frozen, Name, Period, Price, Side
from gatebell.market.grid import Flow
from gatebell.market.metering import Instant
from gatebell.market.orders import Order
from gatebell.market.rules import Rules

LEAST_MW = 0.001
MAX_CLIPS = 1000

Execution = Literal["limit", "immediate-or-cancel", "fill-or-kill", "all-or-none"]
OrderStatus = Literal["queued", "resting", "filled", "cancelled", "expired"]


class ContinuousStep(Frozen):
    period: Period = 1
    mw: float = Field(ge=LEAST_MW, le=MAX_MW)
    price: Price | None = Field(description="The limit; null takes any price and never rests.")
    span: Period = Field(default=1, description="More than 1 makes an all-or-none block.")


class ContinuousOrder(Frozen):
    """An order for a continuous session. It has exactly one step."""

    id: Name
    node: Name = SYSTEM
    side: Side
    steps: tuple[ContinuousStep, ...] = Field(min_length=1, max_length=1)
    execution: Execution = "limit"
    clip_mw: float | None = Field(
        default=None, ge=LEAST_MW, le=MAX_MW, description="Makes an iceberg that shows this much."
    )
    expires: Instant | None = Field(default=None, description="If absent, at its period's gate.")

    @property
    def step(self) -> ContinuousStep:
        return self.steps[0]

    @model_validator(mode="after")
    def _check_iceberg(self) -> Self:
        if self.clip_mw is None:
            return self
        if self.execution != "limit" or self.step.span > 1 or self.step.price is None:
            raise ValueError("only a limit order for one period, with a price, can have clip_mw")
        if self.step.mw > self.clip_mw * MAX_CLIPS:
            raise ValueError(f"an iceberg can have at most {MAX_CLIPS} clips: raise clip_mw")
        return self


class OrderState(ContinuousOrder):
    """An order and what has become of it. `queued` is stored but not yet matched."""

    status: OrderStatus
    filled_mw: float = 0


class PublicTrade(Frozen):
    """A trade as everyone sees it. Ids count from 1 in each session."""

    id: int
    time: AwareDatetime
    period: int
    span: int = 1
    start: AwareDatetime
    end: AwareDatetime
    mw: float
    price: float
    sell_node: str
    buy_node: str


class Fill(Frozen):
    """A trade as one of its parties sees it."""

    trade: int
    order: str
    time: AwareDatetime
    node: str
    side: Side
    period: int
    span: int = 1
    mw: float
    price: float


class Trade(PublicTrade):
    """`flows` is what the trade adds to each link that it uses."""

    seller: str
    sell_order: str
    buyer: str
    buy_order: str
    flows: tuple[Flow, ...] = ()

    def public(self) -> PublicTrade:
        return PublicTrade(**{name: getattr(self, name) for name in PublicTrade.model_fields})

    def fill(self, side: Side) -> Fill:
        sold = side == "sell"
        return Fill(
            trade=self.id,
            order=self.sell_order if sold else self.buy_order,
            time=self.time,
            node=self.sell_node if sold else self.buy_node,
            side=side,
            period=self.period,
            span=self.span,
            mw=self.mw,
            price=self.price,
        )


class Level(Frozen):
    price: float
    mw: float = Field(description="An iceberg counts with its clip alone.")
    all_or_none: bool = False


class Depth(Frozen):
    """The best levels of one zone's orders for one delivery, best first."""

    node: str
    period: int
    span: int = 1
    buys: tuple[Level, ...] = ()
    sells: tuple[Level, ...] = ()


def exposure_cents(order: Order | ContinuousOrder, rules: Rules) -> int:
    """The most that an order can make its owner pay: for buying, or for selling below zero."""
    sign, limit = (1, rules.price_cap) if order.side == "buy" else (-1, rules.price_floor)
    worst = MAX_PRICE if limit is None else sign * limit
    per_hour = sum(
        step.mw * step.span * max(0, worst if step.price is None else sign * step.price)
        for step in order.steps
    )
    return math.ceil(round(per_hour * rules.hours * 100, 6))
