"""What the HTTP API takes and answers, beyond the market's own vocabulary."""

from datetime import date, timedelta
from itertools import pairwise
from typing import Annotated, Literal, cast

from pydantic import AwareDatetime, Field, JsonValue

from gatebell.market.base import MAX_MONEY, Frozen, Name, Price, SignedMw
from gatebell.market.contracts import Contract
from gatebell.market.financial import FinancialContract
from gatebell.market.grid import Grid
from gatebell.market.metering import ImbalancePrice, Instant, Position, PriceCorrection
from gatebell.market.money import Money, SessionStatement
from gatebell.market.orders import Order
from gatebell.market.reserves import Requirement
from gatebell.market.session import Session
from gatebell.market.trading import Depth, Fill, OrderState, PublicTrade

MAX_SPEED = 1e6

SessionStatus = Literal["scheduled", "open", "closed", "cleared", "settled", "failed"]
Speed = Annotated[float, Field(gt=0, le=MAX_SPEED)] | Literal["step"]
CreditLimit = Annotated[float, Field(ge=0, le=MAX_MONEY)]


class Fault(Frozen):
    """One of the causes of a refusal."""

    code: str
    message: str
    place: str = ""


class ProblemDocument(Frozen):
    """A refusal, as RFC 9457 describes. Programs should read `code`, which never changes."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    errors: tuple[Fault, ...] = ()


class NewParticipant(Frozen):
    id: Name
    credit_limit: CreditLimit | None = Field(
        default=None, description="The most that its unsettled orders may make it owe."
    )
    trusted: bool = Field(
        default=False,
        description="No limit on its requests, and it may send terms that an auction has to "
        "meet, such as fixed loads.",
    )


class Participant(NewParticipant):
    revoked: bool = False


class Participants(Frozen):
    participants: tuple[Participant, ...]


class IssuedKey(Frozen):
    """The key is shown only here: the market keeps a hash of it."""

    id: str
    key: str = Field(repr=False)


class CreditChange(Frozen):
    credit_limit: CreditLimit | None


class Clock(Frozen):
    """The market's time, by which every gate opens and closes."""

    now: AwareDatetime
    speed: Speed = Field(description="Market seconds per second, or `step`.")
    paused: bool = False
    finished: bool = Field(default=False, description="The last session has been played.")
    tick: int = Field(description="Counts the clock's stops.")
    your_turn: bool = Field(default=False, description="The clock awaits the caller's `ready`.")
    waiting_for: tuple[str, ...] = Field(default=(), description="Shown to the operator only.")
    last_event: int = Field(default=0, description="The id of the newest event.")


class Ready(Frozen):
    tick: int | None = Field(
        default=None, ge=0, le=2**53, description="The turn answered; makes a retry harmless."
    )
    until: Instant | None = Field(
        default=None, description="Skip my turns before this time, and give me one then."
    )
    alarm: Instant | None = Field(
        default=None, description="Give me a turn at this time, if none has come by then."
    )


class Advance(Frozen):
    to: Instant


class SpeedChange(Frozen):
    speed: Speed


class SessionInfo(Session):
    """A session of the timeline, with all that an order for it must respect."""

    status: SessionStatus = Field(description="`open` while it takes orders.")
    nodes: tuple[str, ...]
    requirements: tuple[Requirement, ...] = Field(default=(), description="The reserves it buys.")
    reason: str | None = Field(default=None, description="Why it failed.")


class Sessions(Frozen):
    sessions: tuple[SessionInfo, ...]


class SessionTiming(Frozen):
    """In wall seconds. Null for a step that has not ended, and once the day is archived."""

    gate_late_seconds: float | None = Field(description="From the gate's time to its sealing.")
    clear_wait_seconds: float | None = Field(description="From falling due to the last attempt.")
    clear_seconds: float | None = Field(description="To read the book, clear, audit and publish.")
    settle_wait_seconds: float | None
    settle_seconds: float | None


class Receipt(Frozen):
    """The orders are stored. `stored` leaves out exact repeats."""

    session: str
    orders: tuple[str, ...]
    stored: int
    states: tuple[OrderState, ...] = Field(
        default=(), description="In a continuous session: what has become of each order."
    )


class Receipts(Frozen):
    receipts: tuple[Receipt, ...]


class Orders(Frozen):
    """In a continuous session, each order comes with what has become of it."""

    orders: tuple[Order, ...] | tuple[OrderState, ...]


class OrderBook(Frozen):
    session: str
    depth: tuple[Depth, ...]


class Trades(Frozen):
    session: str
    trades: tuple[PublicTrade, ...]


class Fills(Frozen):
    session: str
    fills: tuple[Fill, ...]


class Registration(Frozen):
    """A contract as its two parties see it. It counts once both have confirmed it."""

    contract: Contract | FinancialContract
    session: str | None = Field(default=None, description="Null for a financial contract.")
    status: Literal["proposed", "confirmed", "withdrawn"]
    confirmed_by: tuple[str, ...]


class Registrations(Frozen):
    contracts: tuple[Registration, ...]


class CurtailmentBid(Frozen):
    bid: Price | None = Field(description="The caller's `seller_bid` or `buyer_bid`.")


class ImbalancePrices(Frozen):
    session: str
    prices: tuple[ImbalancePrice, ...]


class CorrectedPrices(Frozen):
    session: str
    prices: tuple[PriceCorrection, ...]


class Positions(Frozen):
    positions: tuple[Position, ...]


class Statements(Frozen):
    statements: tuple[SessionStatement, ...]
    total: Money


class Forecast(Frozen):
    """What one participant alone is told about one of its assets."""

    participant: Name
    asset: Name
    node: Name
    kind: Name = Field(description="What the asset is, such as `wind` or `load`.")
    start: Instant
    period_minutes: int = Field(ge=1, le=1440)
    mw: tuple[SignedMw, ...] = Field(description="One value per period from `start`.")
    data: dict[str, JsonValue] = Field(default={}, description="The asset's terms and state.")

    def by_period(self, session: Session, series: str = "mw") -> dict[int, float]:
        """The mean of `mw`, or of a list in `data`, in each of the periods that it reaches."""
        values = self.mw if series == "mw" else cast(list[float], self.data[series])
        step, means = timedelta(minutes=self.period_minutes), {}
        for period, (start, end) in enumerate(pairwise(session.edges), 1):
            first, stop = (start - self.start) // step, -((self.start - end) // step)
            if covered := values[max(first, 0) : max(stop, 0)]:
                means[period] = sum(covered) / len(covered)
        return means


class Stored(Frozen):
    stored: int


class MarketInfo(Frozen):
    design: str
    timezone: str
    first_day: date
    days: int | None = Field(description="Null for a market that never ends.")
    nodes: tuple[str, ...]
    grid: Grid


class Queue(Frozen):
    name: str
    waiting: int = Field(description="Tasks that no worker has taken yet.")
    working: tuple[str, ...] = Field(description="The sessions that its workers have in hand.")


class Workload(Frozen):
    queues: tuple[Queue, ...]
    services: dict[str, int] = Field(description="How many processes of each service are alive.")
    memory_mb: dict[str, float] = Field(
        default={}, description="For the operator: the resident memory of each service."
    )


class Health(Frozen):
    status: Literal["ok"] = "ok"
