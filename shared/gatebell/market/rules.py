"""The rules of one auction."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from gatebell.market.base import Name, Price
from gatebell.market.grid import NODAL, GridRules
from gatebell.market.money import MoneyRules
from gatebell.market.orders import Kind
from gatebell.market.reserves import ReserveRules

Pricing = Literal["marginal", "last-accepted", "pay-as-bid", "aumann-shapley"]


class Rules(GridRules, ReserveRules, MoneyRules):
    """Ticks, step limits and lists of kinds apply only where they are set."""

    period_minutes: int = Field(default=60, ge=1, le=1440)
    currency: Name = "EUR"
    pricing: Pricing = "marginal"
    price_floor: Price | None = -500
    price_cap: Price | None = 4000
    price_tick: float | None = Field(default=None, gt=0)
    mw_tick: float | None = Field(default=None, gt=0)
    max_steps: int | None = Field(default=None, ge=1, description="Per order and period.")
    min_block_periods: int = Field(default=1, ge=1)
    sell_kinds: tuple[Kind, ...] | None = None
    buy_kinds: tuple[Kind, ...] | None = None
    virtual_bids: bool = False
    system_price: bool = Field(
        default=True, description="Also publish the one price that zones would have with no links."
    )
    time_limit_seconds: float = Field(default=60, gt=0, le=86_400)
    exhaustive: bool = Field(
        default=False, description="Search until the time limit even if the gap stops closing."
    )
    gap: float = Field(
        default=0, ge=0, lt=1, description="Stop this close to the bound, as a share of it."
    )

    @property
    def hours(self) -> float:
        """The length of a period."""
        return self.period_minutes / 60

    @model_validator(mode="before")
    @classmethod
    def _leave_nodal_prices_free(cls, given: Any) -> Any:
        if isinstance(given, dict) and str(given.get("network")) in NODAL:
            return {"price_floor": None, "price_cap": None} | given
        return given

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        floor, cap = self.price_floor, self.price_cap
        if floor is not None and cap is not None and floor >= cap:
            raise ValueError(f"price_floor {floor:g} is not below price_cap {cap:g}")
        return self
