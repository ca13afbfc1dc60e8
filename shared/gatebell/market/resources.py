"""What an order says about the plant, store or load behind it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gatebell.market.base import MAX_MONEY, MAX_MW, Cost, Frozen, Mw, Name, Period, SignedMw

ResourceKind = Literal["load", "unit", "storage", "reduce", "cut"]
Hours = Annotated[float, Field(ge=0, le=1e6)]
Mwh = Annotated[float, Field(ge=0, le=1e9)]
Efficiency = Annotated[float, Field(ge=0.01, le=1)]
Count = Annotated[int, Field(ge=0, le=1_000_000)]


class Unit(Frozen):
    """A generator. Its order's steps price its output; in a period with none, it is out."""

    min_mw: Mw = Field(default=0, description="The least output while it runs.")
    max_mw: Mw | None = Field(default=None, description="For energy and upward reserve together.")
    no_load_cost: float = Field(
        default=0, ge=-MAX_MONEY, le=MAX_MONEY, description="Per hour of running."
    )
    start_cost: Cost = 0
    min_up_hours: Hours = 0
    min_down_hours: Hours = 0
    must_run: bool = Field(default=False, description="Always on: the auction does not decide.")
    must_take: bool = Field(default=False, description="All that it offers is to be bought.")
    on_periods: tuple[Period, ...] = Field(default=(), description="When it has to run.")
    off_periods: tuple[Period, ...] = Field(default=(), description="When it may not run.")
    initial_mw: Mw | None = Field(default=None, description="Its output before period 1.")
    initial_on: bool | None = Field(default=None, description="If absent: initial_mw is above 0.")
    initial_hours: Hours | None = Field(
        default=None, description="How long it has been on, or off; if absent, long enough."
    )
    min_mvar: SignedMw | None = None
    max_mvar: SignedMw | None = None

    @property
    def was_on(self) -> bool:
        if self.initial_on is not None:
            return self.initial_on
        return self.must_run if self.initial_mw is None else self.initial_mw > 0

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_range(self, "min_mw", "max_mw")
        _check_range(self, "min_mvar", "max_mvar")
        if both := set(self.on_periods) & set(self.off_periods):
            raise ValueError(f"period {min(both)} is in both on_periods and off_periods")
        if self.initial_on is False and self.initial_mw:
            raise ValueError(f"initial_mw is {self.initial_mw:g} but initial_on is false")
        return self


class Storage(Frozen):
    """A store. It sends a sell order to discharge and a buy order to charge."""

    max_mwh: Mwh
    min_mwh: Mwh = 0
    initial_mwh: Mwh | None = Field(default=None, description="If absent, min_mwh.")
    final_mwh: Mwh | None = Field(default=None, description="The least level at the end.")
    charge_mw: Mw
    discharge_mw: Mw
    charge_efficiency: Efficiency = 1
    discharge_efficiency: Efficiency = 1

    @property
    def start_mwh(self) -> float:
        return self.min_mwh if self.initial_mwh is None else self.initial_mwh

    @model_validator(mode="after")
    def _check(self) -> Self:
        _check_range(self, "min_mwh", "max_mwh")
        _check_range(self, "min_mwh", "initial_mwh")
        _check_range(self, "initial_mwh", "max_mwh")
        _check_range(self, "final_mwh", "max_mwh")
        return self


class Membership(Frozen):
    """An aggregator's contracts with a member unit (Soares 3.68-3.72), each for one day.

    Energy and gradient count upward reserve as output. Pay is at the member's own prices.
    """

    min_mwh: Mwh = 0
    min_pay: Cost = 0
    max_gradient_mw: Mw | None = None
    min_running_periods: Count = 0
    max_starts: Count | None = None


class ResourceTerms(Frozen):
    """The terms of units, storage, loads and reserve offers."""

    unit: Unit | None = None
    storage: Storage | None = None
    membership: Membership | None = None
    resource: Name | None = Field(
        default=None,
        description="Orders that name one resource share its capacity, across sessions too. "
        "A unit, store or load without it goes by its id.",
    )
    capacity_mw: Mw | None = Field(
        default=None, description="What the resource has for energy and upward reserve together."
    )
    min_mw: Mw = Field(default=0, description="A reserve offer's least award, if it gets any.")
    indivisible: bool = Field(default=False, description="Each reserve step is all or nothing.")
    self_provided: bool = Field(
        default=False, description="Unpaid reserve that lowers its owner's share of the bill."
    )
    ramp_mw_per_minute: float | None = Field(
        default=None, gt=0, le=MAX_MW, description="How fast the resource delivers this reserve."
    )
    reserve_needs: dict[Name, Mw] = Field(
        default_factory=dict,
        max_length=100,
        description="A load's MW of each product: where called reserve is withdrawn.",
    )


def _check_range(model: Frozen, low: str, high: str) -> None:
    least, most = getattr(model, low), getattr(model, high)
    if least is not None and most is not None and least > most:
        raise ValueError(f"{low} {least:g} is above {high} {most:g}")
