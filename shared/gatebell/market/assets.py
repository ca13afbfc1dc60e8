"""The plants, stores and loads of a scenario, and what befalls them."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from gatebell.market.base import SYSTEM, Cost, Frozen, Mw, Name, Price, Ratio
from gatebell.market.financial import FinancialKind
from gatebell.market.metering import Instant

AssetKind = Literal["thermal", "wind", "solar", "storage", "load", "trader"]
StrategyName = Literal["marginal-cost", "mark-up"]

CARBON = "co2"

# The terms that mean something for each kind, besides those that all have.
_TERMS: dict[AssetKind, set[str]] = {
    "thermal": {
        "min_mw",
        "fuel",
        "efficiency",
        "co2_t_per_mwh",
        "variable_cost",
        "cost_rise",
        "start_cost",
        "outage_rate",
        "reserve_mw",
        "strategy",
    },
    "wind": {"variable_cost", "forecast_error", "strategy"},
    "solar": {"variable_cost", "forecast_error", "strategy"},
    "storage": {"mwh", "efficiency", "variable_cost", "outage_rate", "reserve_mw"},
    "load": {"forecast_error", "tariff"},
    "trader": set(),
}
_OPTIONAL = frozenset().union(*_TERMS.values())


class Asset(Frozen):
    """A `trader` owns nothing physical: `mw` is the position that it may hold."""

    id: Name = Field(max_length=80)
    participant: Name = Field(default="", description="Its owner; the asset's id if absent.")
    node: Name = SYSTEM
    kind: AssetKind
    mw: Mw = Field(gt=0, description="Capacity, or a load's usual winter peak.")
    min_mw: Mw = Field(default=0, description="The least output of a plant that runs.")
    mwh: Mw = Field(default=0, description="What a store holds when full.")
    fuel: Name | None = None
    efficiency: float = Field(default=1, gt=0, le=1, description="Of a store: the round trip's.")
    co2_t_per_mwh: float = Field(default=0, ge=0, le=10)
    variable_cost: Price = Field(default=0, description="Per MWh produced, besides fuel.")
    cost_rise: Price = Field(
        default=0, ge=0, description="How much more a plant's last MWh costs than its first."
    )
    start_cost: Cost = 0
    tariff: Price = Field(default=0, description="What a load's customers pay per MWh.")
    outage_rate: Ratio = Field(default=0, description="The chance of a failure on any one day.")
    forecast_error: Ratio | None = Field(
        default=None, description="The day-ahead forecast's typical error, as a share of `mw`."
    )
    reserve_mw: Mw = Field(default=0, description="The most reserve it may hold each way.")
    strategy: StrategyName = "marginal-cost"

    @property
    def renewable(self) -> bool:
        return self.kind in ("wind", "solar")

    @model_validator(mode="before")
    @classmethod
    def _own_itself(cls, given: Any) -> Any:
        if isinstance(given, dict) and not given.get("participant") and given.get("id"):
            return given | {"participant": given["id"]}
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        for name in sorted(_OPTIONAL - _TERMS[self.kind]):
            if getattr(self, name) != Asset.model_fields[name].default:
                raise ValueError(f"{name} does not apply to a {self.kind} asset; leave it empty")
        for name in ("min_mw", "reserve_mw"):
            if getattr(self, name) > self.mw:
                raise ValueError(f"{name} {getattr(self, name):g} is above mw {self.mw:g}")
        if self.kind == "storage" and not self.mwh:
            raise ValueError("a storage asset needs mwh, the energy it holds when full")
        if self.kind == "thermal" and self.efficiency != 1 and self.fuel is None:
            raise ValueError("efficiency needs a fuel")
        return self


class AssetOutage(Frozen):
    """A time in which an asset has only `available_mw`."""

    asset: Name
    start: Instant
    end: Instant
    available_mw: Mw = 0
    planned: bool = Field(default=False, description="Known ahead, and not only once it begins.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end is not after start")
        return self


class Series(Frozen):
    """An asset's true MW, or a fuel's price. Each value holds until the next time, or `end`."""

    name: Name
    place: str = Field(default="", description="Where it was written.")
    times: tuple[Instant, ...] = Field(min_length=1)
    values: tuple[float, ...]
    end: Instant


class Deal(Frozen):
    """A contract that the owners of two assets sign anew for each day.

    A physical one runs between the assets' nodes. A contract for differences settles at the
    seller's node. A transmission right runs from the buyer's node to the seller's.
    """

    id: Name = Field(max_length=80)
    kind: Literal["physical", FinancialKind] = "physical"
    seller: Name
    buyer: Name
    mw: Mw = Field(gt=0)
    price: Price
    from_hour: int = Field(default=0, ge=0, le=23, description="On the local clock.")
    to_hour: int = Field(default=24, ge=1, le=24)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.to_hour <= self.from_hour:
            raise ValueError("to_hour is not after from_hour")
        return self
