"""What of a result is shown to whom. A field that is not listed here is shown to nobody."""

from pydantic import Field

from gatebell.market.base import ENERGY, Frozen
from gatebell.market.contracts import ContractAward, ContractFloor, FirmGrant, ServiceCost
from gatebell.market.grid import BusStates, Flows, MarginFlow, Move, NetPosition, NodePrice
from gatebell.market.reserve_results import (
    FixedCost,
    Penalty,
    ReserveFlow,
    ReservePrice,
    Schedules,
)
from gatebell.market.results import Audit, Awards, Outcomes, Prices, Status, SystemPrice


class PublicPrices(Frozen):
    session: str
    status: Status
    prices: Prices
    system_prices: tuple[SystemPrice, ...] = ()
    reserve_prices: tuple[ReservePrice, ...] = ()


class PublicResult(PublicPrices):
    gap: float | None = None
    welfare: float
    cost: float
    seconds: float = 0
    audit: Audit | None = None
    flows: Flows = Field(default_factory=Flows)
    buses: BusStates = Field(default_factory=BusStates)
    margins: tuple[MarginFlow, ...] = ()
    net_positions: tuple[NetPosition, ...] = ()
    auction_prices: tuple[NodePrice, ...] = ()
    reserve_flows: tuple[ReserveFlow, ...] = ()
    penalties: tuple[Penalty, ...] = ()


class OwnAwards(Frozen):
    session: str
    awards: Awards
    outcomes: Outcomes


class OwnResult(OwnAwards):
    """A row is shown to its `participant`, or to its `seller` and `buyer`, and to the operator."""

    contracts: tuple[ContractAward, ...] = ()
    contract_floors: tuple[ContractFloor, ...] = ()
    firm_grants: tuple[FirmGrant, ...] = ()
    services: tuple[ServiceCost, ...] = ()
    moves: tuple[Move, ...] = ()
    schedules: Schedules = Field(default_factory=Schedules)
    fixed_costs: tuple[FixedCost, ...] = ()


class SessionResult(OwnResult, PublicResult):
    """The public part of a result, and the caller's own rows of the rest."""


class CurvePoint(Frozen):
    """`mw` is all that is offered at `price` or better. A null price takes any price."""

    price: float | None
    mw: float
    from_mw: float = Field(description="Where the step at `price` begins; a slope may lead here.")


class Curves(Frozen):
    """Supply from the cheapest up, and demand from the dearest down, without names.

    Orders with conditions, such as blocks, count at the volume that they were awarded and at
    any price, so that the curves cross where the auction cleared.
    """

    session: str
    period: int
    node: str | None = Field(description="Null for all nodes together.")
    product: str = ENERGY
    supply: tuple[CurvePoint, ...]
    demand: tuple[CurvePoint, ...]
    sold_mw: float
    bought_mw: float
