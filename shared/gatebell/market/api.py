"""What the HTTP API takes and answers, beyond the market's own vocabulary."""

from datetime import date
from typing import Annotated, Literal

from pydantic import AwareDatetime, Field, JsonValue

from gatebell.market.base import MAX_MONEY, Frozen, Name, SignedMw
from gatebell.market.grid import Flow
from gatebell.market.reserves import Product, Requirement, ReservePrice
from gatebell.market.results import Awards, Outcomes, Prices, Status, SystemPrice
from gatebell.market.rules import Rules

OPERATOR = "operator"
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
        default=None, description="The most that its orders in open auctions may make it owe."
    )
    rate_limited: bool = Field(default=True, description="False lifts the limit on requests.")


class Participant(NewParticipant):
    revoked: bool = False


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
    until: AwareDatetime | None = Field(
        default=None, description="Skip my turns before this time, and give me one then."
    )


class Advance(Frozen):
    to: AwareDatetime


class SpeedChange(Frozen):
    speed: Speed


class SessionInfo(Frozen):
    """A session of the timeline, with all that an order for it must respect."""

    id: str
    kind: str
    day: date = Field(description="The delivery day.")
    opens: AwareDatetime
    closes: AwareDatetime
    results: AwareDatetime
    delivery_start: AwareDatetime
    delivery_end: AwareDatetime
    periods: int
    status: SessionStatus
    nodes: tuple[str, ...]
    rules: Rules
    products: tuple[Product, ...] = Field(default=(), description="The reserves that it buys.")
    requirements: tuple[Requirement, ...] = ()
    reason: str | None = Field(default=None, description="Why it failed.")


class Sessions(Frozen):
    sessions: tuple[SessionInfo, ...]


class Receipt(Frozen):
    """The orders are stored. `stored` leaves out exact repeats."""

    session: str
    orders: tuple[str, ...]
    stored: int


class Receipts(Frozen):
    receipts: tuple[Receipt, ...]


class PublicResult(Frozen):
    session: str
    status: Status
    prices: Prices
    system_prices: tuple[SystemPrice, ...] = ()
    reserve_prices: tuple[ReservePrice, ...] = ()


class OwnResult(Frozen):
    """The caller's share of a result; the operator sees everyone's."""

    session: str
    awards: Awards
    outcomes: Outcomes


class SessionResult(PublicResult, OwnResult):
    gap: float | None = None
    welfare: float
    cost: float
    flows: tuple[Flow, ...] = ()


class Forecast(Frozen):
    """What one participant alone is told about one of its assets."""

    participant: Name
    asset: Name
    node: Name
    kind: Name = Field(description="What the asset is, such as `wind` or `load`.")
    start: AwareDatetime
    period_minutes: int = Field(ge=1, le=1440)
    mw: tuple[SignedMw, ...] = Field(description="One value per period from `start`.")
    data: dict[str, JsonValue] = Field(default={}, description="The asset's terms and state.")


class Stored(Frozen):
    stored: int
