"""One session on one delivery day, with its times as instants."""

from bisect import bisect_left, bisect_right
from datetime import date, datetime, timedelta
from functools import cached_property
from itertools import accumulate
from typing import Literal

from pydantic import AwareDatetime

from gatebell.market.base import Frozen, Name, Period
from gatebell.market.reserves import Product, Reserves
from gatebell.market.rules import Rules

Role = Literal[
    "energy",  # an auction whose awards add to positions
    "reserve",  # an auction of reserve capacity
    "continuous",
    "contracts",  # registers physical contracts
    "firm-status",  # sells the right not to be curtailed
    "notification",  # collects planned output and demand
    "offers",  # collects offers that later sessions use
    "redispatch",  # moves output until the schedules fit the network
    "balancing",  # covers the system's imbalance from upward and downward offers
    "commitment",  # decides which units run; its awards are schedules, not trades
    "dispatch",  # moves every resource from its position along its whole offer curve
    "imbalance",  # settles meters against positions
]
Process = Literal["auction", "continuous", "collect", "imbalance"]
Queue = Literal["day_ahead", "intraday", "reserve", "matcher", "settlement"]

_PROCESSES: dict[Role, Process] = {
    "continuous": "continuous",
    "notification": "collect",
    "offers": "collect",
    "imbalance": "imbalance",
}


class Border(Frozen):
    """A border whose gate differs from the other borders'."""

    between: tuple[Name, Name]
    gate_minutes: int


class Pause(Frozen):
    """While an auction holds the links, its delivery periods trade only within a zone."""

    start: AwareDatetime
    end: AwareDatetime
    first_period: Period
    last_period: Period


class Session(Frozen):
    """Takes orders from `opens` until just before `closes`, and is worked on from `clears`.

    Periods count from 1 at `delivery_start`. `name` is the design's name for the session, which
    is the same every day. `period_lengths` is set, in minutes, only where they are uneven.
    """

    id: str
    name: str
    kind: str
    role: Role
    day: date
    opens: AwareDatetime
    closes: AwareDatetime
    clears: AwareDatetime
    results: AwareDatetime
    delivery_start: AwareDatetime
    delivery_end: AwareDatetime
    periods: Period
    period_lengths: tuple[int, ...] = ()
    rules: Rules
    products: tuple[Product, ...] = ()
    takes_contracts: bool = False
    gate_minutes: int = 0
    cross_zonal_gate_minutes: int = 0
    borders: tuple[Border, ...] = ()
    pauses: tuple[Pause, ...] = ()
    block_periods: tuple[Period, ...] | None = None

    @property
    def process(self) -> Process:
        """What happens at the gate. A `collect` session keeps its book and has no result."""
        return _PROCESSES.get(self.role, "auction")

    @property
    def queue(self) -> Queue:
        if self.process != "auction":
            return "matcher" if self.process == "continuous" else "settlement"
        if self.role in ("reserve", "balancing"):
            return "reserve"
        return "day_ahead" if self.kind == "day-ahead" else "intraday"

    @property
    def takes_orders(self) -> bool:
        return self.opens < self.closes and self.role not in ("contracts", "firm-status")

    @property
    def trades_energy(self) -> bool:
        """`products` lists only the reserves that are traded here."""
        return self.role != "reserve"

    @property
    def corrects(self) -> bool:
        """Whether it moves resources from their positions, to balance or relieve the system."""
        return self.role in ("redispatch", "balancing", "commitment", "dispatch")

    @property
    def binding(self) -> bool:
        """Whether the result is paid for, and its energy awards count in positions."""
        return self.role != "commitment"

    @property
    def reserves(self) -> Reserves:
        """Its products. Each stands in only for others that are bought here too."""
        names = {product.name for product in self.products}
        products = (
            p.model_copy(update={"replaces": tuple(n for n in p.replaces if n in names)})
            for p in self.products
        )
        return Reserves(products=tuple(products))

    @cached_property
    def edges(self) -> tuple[datetime, ...]:
        """Period p lasts from `edges[p - 1]` to `edges[p]`."""
        lengths = self.period_lengths or (self.rules.period_minutes,) * self.periods
        offsets = accumulate(lengths, initial=0)
        return tuple(self.delivery_start + timedelta(minutes=offset) for offset in offsets)

    def periods_over(self, start: datetime, end: datetime) -> range:
        """The periods that overlap a stretch of time."""
        first = max(bisect_right(self.edges, start), 1)
        return range(first, min(bisect_left(self.edges, end), self.periods) + 1)

    def overlaps(self, other: "Session") -> bool:
        return self.delivery_start < other.delivery_end and other.delivery_start < self.delivery_end

    def gate(self, period: int) -> datetime:
        """When orders for a period stop being taken."""
        if self.role != "continuous":
            return self.closes
        return self.edges[period - 1] - timedelta(minutes=self.gate_minutes)

    def border_gate(self, period: int, zone: str, other: str) -> datetime:
        minutes = next(
            (border.gate_minutes for border in self.borders if {*border.between} == {zone, other}),
            self.cross_zonal_gate_minutes,
        )
        return self.edges[period - 1] - timedelta(minutes=minutes)

    def border_open(self, period: int, zone: str, other: str, now: datetime) -> bool:
        """Whether continuous trades for a period may cross a border now."""
        return now < self.border_gate(period, zone, other) and not any(
            pause.start <= now < pause.end and pause.first_period <= period <= pause.last_period
            for pause in self.pauses
        )
