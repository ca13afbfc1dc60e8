"""All that the services need to know to run one market."""

from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationInfo, field_validator

from gatebell.market.auction import Auction
from gatebell.market.base import SYSTEM, Frozen, Name
from gatebell.market.book import Book
from gatebell.market.design import Design, SessionPlan
from gatebell.market.grid import Grid
from gatebell.market.holdings import resource_name
from gatebell.market.reserves import Reserves
from gatebell.market.session import Session
from gatebell.market.timeline import FIRST_DAY, LAST_DAY, day_edges, timeline

_DAY = timedelta(days=1)
_CACHED_DAYS = 24
# A market needs a clock even when its one auction names no day.
_NOMINAL_START = datetime(2030, 1, 1, tzinfo=UTC)
_DAY_AHEAD = SessionPlan(
    name="day-ahead", opens="D-2 12:00", closes="D-1 12:00", takes_contracts=True
)


class MarketSetup(Frozen):
    """A design, its days, and the system that it runs on. Without `days` it never ends.

    A `period` in `grid` or `reserves` is a period of every local day, at the design's length.
    With `auction`, the market is that one auction, and its orders come through intake.
    A stepped clock first waits for `wait_for` to join, and wakes `turn_order` one at a time.
    """

    version: Literal[1] = 1
    design: Design
    first_day: date = Field(ge=FIRST_DAY, le=LAST_DAY)
    days: int | None = Field(default=None, ge=1, le=36_500)
    grid: Grid = Grid()
    nodes: tuple[Name, ...] = Field(default=(), validate_default=True)
    reserves: Reserves = Reserves()
    auction: Auction | None = None
    shared_names: bool = False
    turn_order: tuple[Name, ...] = ()
    wait_for: tuple[Name, ...] = ()

    @field_validator("nodes")
    @classmethod
    def _add_grid_nodes(cls, nodes: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        in_grid = sorted(info.data.get("grid", Grid()).nodes)
        return tuple(dict.fromkeys((*nodes, *in_grid))) or (SYSTEM,)

    @classmethod
    def of_auction(cls, auction: Auction) -> Self:
        """A market of one day-ahead session, which takes the auction's orders."""
        design = Design(
            name="auction",
            timezone=auction.timezone,
            period_minutes=auction.rules.period_minutes,
            rules={"currency": auction.rules.currency},
            products=auction.reserves.products,
            sessions=(_DAY_AHEAD,),
        )
        return cls(
            design=design,
            first_day=(auction.start or _NOMINAL_START).astimezone(design.zone).date(),
            days=1,
            nodes=auction.nodes,
            auction=auction.replace(orders=[]),
            shared_names=_shares_names(auction.orders),
        )

    @property
    def zone(self) -> ZoneInfo:
        return self.design.zone

    @property
    def last_day(self) -> date:
        return LAST_DAY if self.days is None else self.first_day + _DAY * (self.days - 1)

    @cached_property
    def start(self) -> datetime:
        """Where the clock starts: an hour before the first gate."""
        return min(s.gate(1) for s in self.sessions(self.first_day)) - timedelta(hours=1)

    @cached_property
    def lead_days(self) -> int:
        """No session opens before local midnight this many days ahead of its day."""
        first = min(session.opens for session in self.sessions(self.first_day))
        return (self.first_day - first.astimezone(self.zone).date()).days

    def sessions(self, day: date) -> tuple[Session, ...]:
        """A delivery day's sessions in the order that they clear; none on other days."""
        return tuple(self._day(day).values())

    def session(self, session_id: str) -> Session | None:
        try:
            day = date.fromisoformat(session_id[:10])
        except ValueError:
            return None
        return self._day(day).get(session_id)

    def day_edges(self, day: date) -> list[datetime]:
        """The bounds of the periods that `grid` and `reserves` speak of."""
        if (edges := self._edges.get(day)) is None:
            if len(self._edges) >= _CACHED_DAYS:
                self._edges.clear()
            edges = self._edges[day] = day_edges(self.design, day)
        return edges

    @cached_property
    def _edges(self) -> dict[date, list[datetime]]:
        return {}

    @cached_property
    def _days(self) -> dict[date, dict[str, Session]]:
        return {}

    def _day(self, day: date) -> dict[str, Session]:
        if not self.first_day <= day <= self.last_day:
            return {}
        if (known := self._days.get(day)) is None:
            if len(self._days) >= _CACHED_DAYS:
                self._days.pop(next(iter(self._days)), None)
            known = self._days[day] = {session.id: session for session in self._lay_out(day)}
        return known

    def _lay_out(self, day: date) -> list[Session]:
        midnight = datetime.combine(day, time(), self.zone).astimezone(UTC)
        if self.auction is not None:
            return [self._only_session(self.auction, self.auction.start or midnight)]
        sessions = timeline(self.design, day)
        if day > self.first_day:
            return sessions
        # Nothing is metered before the first day, so nothing may be traded for then.
        return [_from(session, midnight) for session in sessions if session.delivery_end > midnight]

    def _only_session(self, auction: Auction, start: datetime) -> Session:
        hourly = self.design.model_copy(update={"period_minutes": 60})
        length = timedelta(minutes=auction.rules.period_minutes * auction.periods)
        changes = {
            "delivery_start": start.astimezone(UTC),
            "delivery_end": start.astimezone(UTC) + length,
            "periods": auction.periods,
            "rules": auction.rules,
            "products": auction.reserves.products,
        }
        return timeline(hourly, self.first_day)[0].model_copy(update=changes)


def _shares_names(book: Book) -> bool:
    """Whether any order leans on another participant's. If none does, names can stay private."""
    users: dict[tuple[str, str], str] = {}
    for order, terms in book.terms.items() if book.shared_names else ():
        owner, parent = book.participants[order], book.find(order, terms.parent)
        names = (("group", terms.exclusive_group), ("resource", resource_name(book, order)))
        if (parent is not None and book.participants[parent] != owner) or any(
            users.setdefault((kind, name), owner) != owner for kind, name in names if name
        ):
            return True
    return False


def _from(session: Session, start: datetime) -> Session:
    """The session without its periods before `start`."""
    kept = session.periods_over(start, session.delivery_end)
    if len(kept) == session.periods:
        return session
    changes = {
        "delivery_start": session.edges[kept[0] - 1],
        "periods": len(kept),
        "period_lengths": session.period_lengths[kept[0] - 1 :],
    }
    return Session.model_validate(session.model_dump() | changes)
