"""What an auction decided."""

from typing import Literal

from pydantic import Field

from gatebell.market.base import ENERGY, Frozen, Side
from gatebell.market.contracts import ContractResults
from gatebell.market.grid import GridResults, NodePrice
from gatebell.market.money import Statement
from gatebell.market.reserves import ReserveResults
from gatebell.market.table import Table

Status = Literal["optimal", "local-optimum", "feasible"]
Reason = Literal[
    "accepted",
    "marginal",
    "out-of-the-money",
    "paradoxically-rejected",
    "parent-rejected",
    "other-in-group-chosen",
    "income-condition-unmet",
    "curtailed",
    "held-back",
    "out-of-merit",
]


class Award(Frozen):
    """`offered` is what the award is worth at the order's own prices, fixed terms apart."""

    order: str
    period: int
    mw: float
    participant: str
    node: str
    side: Side
    product: str = ENERGY
    offered: float = 0


class Awards(Table[Award]):
    row = Award


class Outcome(Frozen):
    """`missed_profit` is what a paradoxically rejected order would have earned."""

    order: str
    participant: str
    reason: Reason
    missed_profit: float | None = None


class Outcomes(Table[Outcome]):
    row = Outcome


class Prices(Table[NodePrice]):
    row = NodePrice


class SystemPrice(Frozen):
    period: int
    price: float | None


class Audit(Frozen):
    passed: bool
    findings: tuple[str, ...] = ()


class Result(GridResults, ContractResults, ReserveResults):
    """`outcomes` and `step_mw` follow the book's order; the audit checks the rest by them."""

    status: Status
    gap: float | None = Field(
        default=None, description="If stopped early: the share of welfare it may fall short by."
    )
    welfare: float
    cost: float
    seconds: float = 0
    prices: Prices
    system_prices: tuple[SystemPrice, ...] = ()
    awards: Awards
    outcomes: Outcomes
    step_mw: list[float] = Field(default=[], repr=False)
    before_redispatch: "Result | None" = Field(default=None, repr=False)
    statements: tuple[Statement, ...] = ()
    notes: tuple[str, ...] = ()
    audit: Audit | None = None
