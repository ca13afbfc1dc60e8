"""The network between nodes, and what a result says about it."""

from collections import defaultdict
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from gatebell.market.base import MAX_MW, Frozen, Mw, Name, Period, Side, SignedMw
from gatebell.market.table import Table

Network = Literal["none", "zonal", "flow-based", "dc", "dc-series", "ac"]
NODAL: frozenset[Network] = frozenset({"dc", "dc-series", "ac"})

PerUnit = Annotated[float, Field(ge=-1e6, le=1e6)]
Voltage = Annotated[float, Field(gt=0, le=10)]
Degrees = Annotated[float, Field(ge=-360, le=360)]


class Link(Frozen):
    """Bounds on a controlled, signed flow between two nodes, in one period or in all."""

    source: Name = Field(alias="from")
    to: Name
    period: Period | None = None
    min_mw: SignedMw | None = None
    max_mw: SignedMw

    @property
    def least_mw(self) -> float:
        return -self.max_mw if self.min_mw is None else self.min_mw

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.source == self.to:
            raise ValueError(f"a link cannot join {self.to!r} to itself")
        if self.least_mw > self.max_mw:
            raise ValueError(f"min_mw {self.least_mw:g} is above max_mw {self.max_mw:g}")
        return self


class Bus(Frozen):
    """What a node needs for a power flow. A node that is not listed takes these defaults."""

    node: Name
    min_voltage: Voltage = Field(default=1, description="Per unit.")
    max_voltage: Voltage = 1
    free_mvar: bool = Field(default=True, description="Reactive support without limit.")
    shunt_mw: SignedMw = Field(default=0, description="Consumed at a voltage of 1.")
    shunt_mvar: SignedMw = Field(default=0, description="Injected at a voltage of 1.")
    reference: bool = Field(default=False, description="Its price is its island's energy part.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_voltage > self.max_voltage:
            raise ValueError(
                f"min_voltage {self.min_voltage:g} is above max_voltage {self.max_voltage:g}"
            )
        return self


class Line(Frozen):
    """A line or transformer. Impedances are per unit on the grid's base."""

    id: Name | None = None
    source: Name = Field(alias="from")
    to: Name
    r: PerUnit = 0
    x: PerUnit
    b: PerUnit = Field(default=0, description="Total charging susceptance.")
    tap: float = Field(default=1, gt=0, le=100, description="The ratio at the `from` end.")
    shift_degrees: Degrees = 0
    max_mw: Mw | None = None
    max_mva: Mw | None = None
    min_angle_degrees: Degrees | None = None
    max_angle_degrees: Degrees | None = None

    @property
    def limit_mw(self) -> float:
        """The bound on active power where reactive power is not modelled."""
        return min(mw for mw in (self.max_mw, self.max_mva, float("inf")) if mw is not None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.source == self.to:
            raise ValueError(f"a line cannot join {self.to!r} to itself")
        if abs(self.r) + abs(self.x) < 1e-9:
            raise ValueError("r and x cannot both be zero; merge the two nodes instead")
        least, most = self.min_angle_degrees, self.max_angle_degrees
        if least is not None and most is not None and least > most:
            raise ValueError(f"min_angle_degrees {least:g} is above max_angle_degrees {most:g}")
        return self


class Outage(Frozen):
    """A line that is out for `span` periods from `period`, or throughout if there is none."""

    line: Name
    period: Period | None = None
    span: Period = 1

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.period is None and self.span > 1:
            raise ValueError(f"span {self.span} needs the period in which the outage starts")
        return self

    def covers(self, period: int) -> bool:
        return self.period is None or self.period <= period < self.period + self.span


class Margin(Frozen):
    """A flow-based constraint: min_mw <= sum of ptdf times net position <= max_mw."""

    id: Name
    period: Period | None = None
    min_mw: SignedMw | None = None
    max_mw: SignedMw
    ptdf: dict[Name, Annotated[float, Field(ge=-100, le=100)]] = Field(min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_mw is not None and self.min_mw > self.max_mw:
            raise ValueError(f"min_mw {self.min_mw:g} is above max_mw {self.max_mw:g}")
        return self


class Grid(Frozen):
    """Links join nodes on every network; lines and margins are the network itself."""

    links: tuple[Link, ...] = ()
    buses: tuple[Bus, ...] = ()
    lines: tuple[Line, ...] = ()
    outages: tuple[Outage, ...] = ()
    margins: tuple[Margin, ...] = ()
    base_mva: float = Field(default=100, gt=0, le=1e6)
    notes: tuple[str, ...] = Field(default=(), description="Repeated in every result.")

    @property
    def nodes(self) -> frozenset[str]:
        joins: tuple[Link | Line, ...] = (*self.links, *self.lines)
        ends = frozenset(end for join in joins for end in (join.source, join.to))
        return ends.union((bus.node for bus in self.buses), *(m.ptdf for m in self.margins))

    @property
    def natural_network(self) -> Network:
        """The network to use when the rules name none."""
        return "dc" if self.lines else "flow-based" if self.margins else "zonal"

    @property
    def line_names(self) -> list[str]:
        """Each line's id or, without one, `from-to`; its parallels get `#2` and so on."""
        seen: dict[str, int] = defaultdict(int)
        names = []
        for line in self.lines:
            name = line.id or f"{line.source}-{line.to}"
            seen[name] += 1
            names.append(name if line.id or seen[name] == 1 else f"{name}#{seen[name]}")
        return names

    def lines_out(self, period: int) -> frozenset[str]:
        return frozenset(outage.line for outage in self.outages if outage.covers(period))

    def margins_by_period(self, periods: int) -> list[list[Margin]]:
        """A row for one period overrides the row of the same id for all."""
        found: dict[int | None, dict[str, Margin]] = defaultdict(dict)
        for margin in self.margins:
            found[margin.period][margin.id] = margin
        return [list((found[None] | found[t]).values()) for t in range(1, periods + 1)]

    def link_bounds(
        self, periods: int, network: Network = "zonal"
    ) -> dict[tuple[str, str, int], tuple[float, float]]:
        """(from, to, period) -> (min, max). A row for one period overrides a row for all.

        On a zonal network each line counts as a link as wide as its limit.
        """
        bounds = {
            (link.source, link.to, period): (link.least_mw, link.max_mw)
            for link in sorted(self.links, key=lambda link: link.period is not None)
            for period in ([link.period] if link.period else range(1, periods + 1))
        }
        if network == "zonal" and self.lines:
            named = list(zip(self.line_names, self.lines, strict=True))
            for period in range(1, periods + 1):
                out = self.lines_out(period)
                for line in (line for name, line in named if name not in out):
                    back = (line.to, line.source, period)
                    key = back if back in bounds else (line.source, line.to, period)
                    least, most = bounds.get(key, (0.0, 0.0))
                    width = min(line.limit_mw, MAX_MW)
                    bounds[key] = (least - width, most + width)
        return bounds


class GridRules(Frozen):
    network: Network = "zonal"
    redispatch: Literal["marginal", "pay-as-bid"] | None = Field(
        default=None,
        description="Clear without the network, then move output to fit it; moves are paid so.",
    )
    firm_status: Literal["auction", "first-come"] | None = Field(
        default=None, description="Grant firm contracts only as much as the network can carry."
    )
    contract_basis: Literal["gross", "net"] = Field(
        default="gross",
        description="gross: the parties' orders include their contracts; net: they come on top.",
    )


class Flow(Frozen):
    """`mw` leaves `from`; `mw - loss_mw` reaches `to`. `line` is none for a link."""

    source: str = Field(alias="from")
    to: str
    period: int
    mw: float
    line: str | None = None
    loss_mw: float = 0
    mvar_from: float | None = Field(default=None, description="Into the line at `from`.")
    mvar_to: float | None = Field(default=None, description="Into the line at `to`.")
    shadow_price: float | None = Field(
        default=None, description="What one more MW or MVA of a line's limit would save."
    )


class Flows(Table[Flow]):
    row = Flow

    def records(self) -> list[dict[str, Any]]:
        return [{"from": record.pop("source"), **record} for record in super().records()]


class NodePrice(Frozen):
    """`price` is what energy settles at; `marginal` is the cost of one MWh more.

    On a nodal or flow-based network, `marginal` = `energy` + `loss` + `congestion`.
    """

    node: str
    period: int
    price: float | None
    marginal: float | None
    energy: float | None = None
    loss: float | None = None
    congestion: float | None = None
    reactive: float | None = Field(default=None, description="Per Mvar and hour.")


class BusState(Frozen):
    """`mvar` is the reactive power that units and support supply at the node."""

    node: str
    period: int
    angle_degrees: float
    voltage: float = 1
    mvar: float | None = None


class BusStates(Table[BusState]):
    row = BusState


class MarginFlow(Frozen):
    margin: str
    period: int
    mw: float
    shadow_price: float


class NetPosition(Frozen):
    """What a zone exports through the flow-based domain."""

    node: str
    period: int
    mw: float


class Move(Frozen):
    """A change to an award in redispatch. `offered` is the change in its offered worth."""

    order: str
    participant: str
    node: str
    side: Side
    period: int
    mw: float
    offered: float


class GridResults(Frozen):
    """After redispatch, awards and prices are the final ones.

    The auction itself then gave the awards less `moves`, at `auction_prices`.
    """

    flows: Flows = Flows()
    buses: BusStates = BusStates()
    margins: tuple[MarginFlow, ...] = ()
    net_positions: tuple[NetPosition, ...] = ()
    auction_prices: tuple[NodePrice, ...] = ()
    moves: tuple[Move, ...] = ()
