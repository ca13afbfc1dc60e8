"""What a result says about reserves, units and storage."""

from typing import Literal

from pydantic import Field

from gatebell.market.base import ENERGY, Frozen
from gatebell.market.table import Table


class ReservePrice(Frozen):
    """One product in one region and period.

    `price` is what providers there get (their mean, if paid as bid) and `marginal` is the cost
    of one MW more. `mw` is bought there; `passed_mw` of it stands in for lesser products.
    """

    product: str
    region: str
    period: int
    price: float | None
    marginal: float | None = None
    slot_price: float | None = Field(default=None, description="`price` for a whole slot.")
    required_mw: float = 0
    mw: float = 0
    passed_mw: float = 0
    received_mw: float = 0
    shortage_mw: float = 0
    excess_mw: float = 0


class ReserveFlow(Frozen):
    """Reserve that `source` holds for `to` over a shared link."""

    product: str
    source: str = Field(alias="from")
    to: str
    period: int
    mw: float


class Penalty(Frozen):
    """A limit that was missed at a declared price. `where` is a region or a node.

    `unbacked` is reserve from an earlier session that the output bought here cannot carry.
    """

    kind: Literal["shortage", "excess", "lost-load", "curtailment", "unbacked"]
    product: str = ENERGY
    where: str
    period: int
    mw: float
    amount: float


class Schedule(Frozen):
    """A unit or store at the end of a period. `hours` is how long it has been on, or off."""

    participant: str
    resource: str
    period: int
    mw: float
    on: bool | None = None
    hours: float | None = None
    level_mwh: float | None = None


class Schedules(Table[Schedule]):
    row = Schedule


class FixedCost(Frozen):
    """A unit's start-up and no-load costs over the auction."""

    order: str
    participant: str
    starts: int
    start_cost: float
    no_load_cost: float


class Call(Frozen):
    """A node once every upward product up to `stage` is called."""

    stage: str
    period: int
    node: str
    called_mw: float
    withdrawn_mw: float
    mvar: float | None = None
    voltage: float = 1
    angle_degrees: float = 0


class Calls(Table[Call]):
    row = Call


class Trace(Frozen):
    """The power of a node's sellers that flows into a line, or to the loads at a node."""

    period: int
    origin: str
    kind: Literal["line", "load"]
    source: str = Field(alias="from")
    to: str
    mw: float


class ReserveResults(Frozen):
    """`reserve_prices`, `reserve_flows` and `penalties` are public; the rest are not."""

    reserve_prices: tuple[ReservePrice, ...] = ()
    reserve_flows: tuple[ReserveFlow, ...] = ()
    penalties: tuple[Penalty, ...] = ()
    schedules: Schedules = Field(default_factory=Schedules)
    fixed_costs: tuple[FixedCost, ...] = ()
    calls: Calls = Field(default_factory=Calls)
    traces: tuple[Trace, ...] = ()
