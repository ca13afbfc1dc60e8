"""Reserve products, where they are needed, and the rules for buying them."""

from datetime import UTC, datetime, timedelta
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, model_validator

from gatebell.market.base import (
    ENERGY,
    MAX_PRICE,
    SYSTEM,
    Frozen,
    Mw,
    Name,
    Period,
    Ratio,
    SignedMw,
)
from gatebell.market.reserve_results import ReservePrice, ReserveResults

__all__ = [
    "Product",
    "Region",
    "Requirement",
    "ReservePrice",
    "ReserveResults",
    "ReserveRules",
    "Reserves",
    "SharedLink",
    "Sold",
]


class Product(Frozen):
    """A kind of reserve. Its prices are per MW and hour."""

    name: Name
    direction: Literal["up", "down", "both"] = "up"
    down_ratio: float = Field(
        default=1, gt=0, le=100, description="For `both`: the MW down that go with each MW up."
    )
    minutes: int | None = Field(
        default=None, ge=1, le=1440, description="The length of a slot; one period if absent."
    )
    starts: tuple[Period, ...] = Field(
        default=(), description="The first period of each slot, where a clock change moves them."
    )
    pricing: Literal["marginal", "last-accepted", "pay-as-bid"] | None = Field(
        default=None, description="If absent, the auction's."
    )
    headroom: bool = Field(default=True, description="Its upward part uses a resource's capacity.")
    footroom: bool = Field(default=True, description="Its downward part needs output to lower.")
    offline: bool = Field(default=False, description="A unit that is off may provide it.")
    response_minutes: float = Field(default=10, gt=0, le=1440)
    replaces: tuple[Name, ...] = Field(default=(), description="What it may stand in for.")
    shortage_price: float | None = Field(default=None, gt=0, le=MAX_PRICE)
    excess_price: float | None = Field(
        default=None, gt=0, le=MAX_PRICE, description="If absent, a maximum is never passed."
    )

    @property
    def up_share(self) -> float:
        """The MW of upward movement in one MW of the product."""
        return 0.0 if self.direction == "down" else 1.0

    @property
    def down_share(self) -> float:
        return {"up": 0.0, "down": 1.0, "both": self.down_ratio}[self.direction]

    def slots(self, periods: int, period_minutes: int) -> list[range]:
        """The runs of periods that it is sold in. An offer's step covers exactly one."""
        length = max(1, (self.minutes or 0) // period_minutes)
        starts = self.starts or range(1, periods + 1, length)
        firsts = sorted({1, *(first for first in starts if first <= periods)})
        return [range(a, b) for a, b in zip(firsts, [*firsts[1:], periods + 1], strict=True)]

    def on_clock(self, start: datetime, timezone: str, periods: int, period_minutes: int) -> Self:
        """The product with slots that follow the local clock, as on a 23- or 25-hour day."""
        if self.minutes is None or self.minutes <= max(period_minutes, 60):
            return self
        step, zone = timedelta(minutes=period_minutes), ZoneInfo(timezone)
        times = [(start.astimezone(UTC) + step * i).astimezone(zone) for i in range(periods)]
        slot = [(t.date(), (t.hour * 60 + t.minute) // self.minutes) for t in times]
        starts = (i + 1 for i in range(periods) if slot[i] not in slot[max(0, i - 60) : i])
        return self.model_copy(update={"starts": tuple(starts)})

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name == ENERGY:
            raise ValueError("a reserve product cannot be called 'energy'")
        if self.down_ratio != 1 and self.direction != "both":
            raise ValueError("down_ratio needs the direction 'both'")
        return self


class Region(Frozen):
    """A set of nodes. `system` and each single node are regions without being declared."""

    name: Name
    nodes: tuple[Name, ...] = Field(min_length=1)


class Requirement(Frozen):
    """What a region needs, in one period or in all. A row for one overrides a row for all.

    The region provides it all itself, unless a local share or a limit on trade is given.
    """

    product: Name
    region: Name = SYSTEM
    period: Period | None = None
    min_mw: Mw = 0
    max_mw: Mw | None = None
    local_share: Ratio | None = None
    max_import_mw: Mw | None = None
    max_export_mw: Mw | None = None

    @property
    def trades(self) -> bool:
        return (self.local_share, self.max_import_mw, self.max_export_mw) != (None, None, None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_mw is not None and self.min_mw > self.max_mw:
            raise ValueError(f"min_mw {self.min_mw:g} is above max_mw {self.max_mw:g}")
        if self.trades and self.region == SYSTEM:
            raise ValueError("the whole system cannot import or export: name a region")
        return self


class SharedLink(Frozen):
    """A link or line on which imported reserve takes capacity from energy."""

    source: Name = Field(alias="from")
    to: Name


class Sold(Frozen):
    """What earlier sessions bought from a resource. Rows for one period add up.

    `energy_mw` is net output, and null while no session has traded the resource's energy.
    `offline_mw` is the part of `up_mw` that needs no running unit. `min_mw` is the output that
    downward reserve may not go under.
    """

    participant: Name
    resource: Name
    period: Period
    energy_mw: SignedMw | None = None
    up_mw: Mw = 0
    offline_mw: Mw = 0
    down_mw: Mw = 0
    running: bool | None = None
    capacity_mw: Mw | None = None
    min_mw: Mw | None = None


class Reserves(Frozen):
    """Products are listed in the order in which they are called."""

    products: tuple[Product, ...] = Field(default=(), max_length=100)
    requirements: tuple[Requirement, ...] = ()
    regions: tuple[Region, ...] = ()
    shared_links: tuple[SharedLink, ...] = ()
    sold: tuple[Sold, ...] = ()

    def product(self, name: str) -> Product:
        return next(product for product in self.products if product.name == name)


class ReserveRules(Frozen):
    reserve_clearing: Literal["joint", "energy-first", "reserves-first"] = "joint"
    reserve_objective: Literal["least-cost", "least-payment"] = "least-cost"
    cascade: bool = Field(default=True, description="Whether products stand in for others.")
    deliverability: Literal["none", "exact", "fully-called", "bialek"] = "none"
    counter_flow: bool = Field(
        default=False, description="Energy that flows the other way frees a shared link."
    )
    tracing: bool = Field(default=False, description="Report whose power flows where.")
    penalty_payers: Literal["loads", "providers"] = "loads"
    restart_offers: bool = Field(
        default=False,
        description="Under pay-as-bid, price contracts and pool output each from zero MW.",
    )
    value_of_lost_load: float | None = Field(
        default=None, gt=0, le=MAX_PRICE, description="If given, fixed loads are shed at it."
    )
    curtailment_price: float | None = Field(
        default=None, ge=0, le=MAX_PRICE, description="If given, must-take units are cut at it."
    )
