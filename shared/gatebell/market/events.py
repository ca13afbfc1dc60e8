"""The events of the feed. Each is public, or goes to one participant and the operator."""

from collections import defaultdict
from typing import Annotated, Any, Literal, get_args

import orjson
from pydantic import AwareDatetime, Field

from gatebell.market.api import (
    Clock,
    CorrectedPrices,
    Fills,
    Forecast,
    ImbalancePrices,
    OrderBook,
    Participant,
    Registration,
    Trades,
)
from gatebell.market.base import Frozen
from gatebell.market.money import SessionStatement
from gatebell.market.published import OwnAwards, PublicPrices
from gatebell.market.results import Result


class Envelope(Frozen):
    id: int = Field(description="Rises with each event; resume with `after=id`.")
    time: AwareDatetime = Field(description="Market time.")
    participant: str | None = Field(default=None, description="Whose it is; null if public.")


class ClockChanged(Envelope):
    type: Literal["clock"]
    clock: Clock


class Turn(Envelope):
    """All that was due is done, and a stepped clock waits for the participant's `ready`."""

    type: Literal["turn"]
    tick: int


class GateOpened(Envelope):
    type: Literal["gate-opened"]
    session: str


class GateClosed(Envelope):
    type: Literal["gate-closed"]
    session: str


class ResultPublished(Envelope, PublicPrices):
    type: Literal["result"]


class Awarded(Envelope, OwnAwards):
    """Follows a result, for each participant that had an order in the session."""

    type: Literal["awards"]


class SessionSettled(Envelope):
    type: Literal["session-settled"]
    session: str


class SessionFailed(Envelope):
    type: Literal["session-failed"]
    session: str
    reason: str


class StatementPosted(Envelope):
    type: Literal["statement"]
    session: str
    statement: SessionStatement


class ForecastIssued(Envelope):
    type: Literal["forecast"]
    forecast: Forecast


class OrderNotice(Envelope):
    """The market set an order aside, or changed it, before clearing."""

    type: Literal["notice"]
    session: str
    order: str
    message: str


class Traded(Envelope, Trades):
    type: Literal["trades"]


class Filled(Envelope, Fills):
    type: Literal["fills"]


class DepthChanged(Envelope, OrderBook):
    """Only the books that changed."""

    type: Literal["depth"]


class ImbalancePriced(Envelope, ImbalancePrices):
    type: Literal["imbalance-prices"]
    version: int


class PricesCorrected(Envelope, CorrectedPrices):
    type: Literal["prices-corrected"]
    version: int


class ContractChanged(Envelope, Registration):
    type: Literal["contract"]


class AccountChanged(Envelope):
    """The operator changed a participant's key or credit limit."""

    type: Literal["account"]
    account: Participant


class MarketFinished(Envelope):
    type: Literal["finished"]


AnyEvent = (
    ClockChanged
    | Turn
    | GateOpened
    | GateClosed
    | ResultPublished
    | Awarded
    | SessionSettled
    | SessionFailed
    | StatementPosted
    | ForecastIssued
    | OrderNotice
    | Traded
    | Filled
    | DepthChanged
    | ImbalancePriced
    | PricesCorrected
    | ContractChanged
    | AccountChanged
    | MarketFinished
)
Event = Annotated[AnyEvent, Field(discriminator="type")]
EVENT_TYPES: tuple[str, ...] = tuple(
    get_args(kind.model_fields["type"].annotation)[0] for kind in get_args(AnyEvent)
)


class EventPage(Frozen):
    events: tuple[Event, ...]
    last: int = Field(description="The `after` of the next request.")


def result_events(session: str, result: Result) -> list[tuple[str, bytes, str]]:
    """The type, data and addressee (empty if public) of the events that announce a result."""
    public = result.model_dump(mode="json", include=set(PublicPrices.model_fields))
    shares: dict[str, dict[str, Any]] = defaultdict(
        lambda: {"session": session, "awards": [], "outcomes": []}
    )
    for name, table in (("awards", result.awards), ("outcomes", result.outcomes)):
        for row in table.records():
            shares[row["participant"]][name].append(row)
    return [
        ("result", orjson.dumps({"session": session} | public), ""),
        *(("awards", orjson.dumps(shares[owner]), owner) for owner in sorted(shares)),
    ]
