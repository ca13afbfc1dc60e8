"""The calls that every participant has. Orders and the like are models or plain dicts."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Any, TypeAlias, TypeVar

import orjson
from pydantic import BaseModel

from gatebell.client.calls import Call, Route, nothing, reader
from gatebell.market.api import (
    Clock,
    Fills,
    ImbalancePrices,
    MarketInfo,
    OrderBook,
    Participant,
    Positions,
    Receipt,
    Receipts,
    SessionInfo,
    Sessions,
    SessionStatus,
    Statements,
    Stored,
    Trades,
)
from gatebell.market.events import EVENT_TYPES, EventPage
from gatebell.market.metering import ImbalancePrice, Notification, Position
from gatebell.market.orders import Order
from gatebell.market.published import Curves, SessionResult
from gatebell.market.trading import ContinuousOrder, Depth, Fill, OrderState, PublicTrade

Model = TypeVar("Model", bound=BaseModel)
Given: TypeAlias = Model | Mapping[str, Any]
GivenOrder: TypeAlias = Order | ContinuousOrder | Mapping[str, Any]


def listed(given: Given[BaseModel] | Iterable[Given[BaseModel]]) -> list[Any]:
    return [given] if isinstance(given, BaseModel | Mapping) else list(given)


def _read_orders(answer: bytes) -> tuple[Order | OrderState, ...]:
    return tuple(
        (OrderState if "status" in order else Order).model_validate(order, extra="ignore")
        for order in orjson.loads(answer)["orders"]
    )


class ParticipantRoutes:
    @Route
    def me(self) -> Call[Participant]:
        """Whose key this is."""
        return Call("GET", ("me",), reader(Participant))

    @Route
    def market(self) -> Call[MarketInfo]:
        """The market's design, days, nodes and grid."""
        return Call("GET", ("market",), reader(MarketInfo))

    @Route
    def clock(self) -> Call[Clock]:
        return Call("GET", ("clock",), reader(Clock))

    @Route
    def join(self) -> Call[Clock]:
        """Makes a stepped clock wait for this participant at each stop."""
        return Call("POST", ("clock", "join"), reader(Clock))

    @Route
    def ready(
        self,
        tick: int | None = None,
        until: datetime | None = None,
        wait: float = 0,
        alarm: datetime | None = None,
    ) -> Call[Clock]:
        """Ends the turn `tick`, and waits up to `wait` seconds for the next one.

        With `until`, the next turn comes at that time and no sooner; with `alarm`, no later.
        """
        return Call(
            "POST",
            ("clock", "ready"),
            reader(Clock),
            body={"tick": tick, "until": until, "alarm": alarm},
            query={"wait": wait or None},
            repeatable=tick is not None,
            wait_seconds=wait,
        )

    @Route
    def leave(self) -> Call[Clock]:
        return Call("POST", ("clock", "leave"), reader(Clock))

    @Route
    def sessions(
        self, status: SessionStatus | None = None, day: date | None = None
    ) -> Call[tuple[SessionInfo, ...]]:
        """The sessions under way or, with `day`, those of any delivery day."""
        return Call(
            "GET",
            ("sessions",),
            lambda answer: reader(Sessions)(answer).sessions,
            query={"status": status, "day": day},
        )

    @Route
    def session(self, session: str) -> Call[SessionInfo]:
        return Call("GET", ("sessions", session), reader(SessionInfo))

    @Route
    def submit(self, session: str, orders: GivenOrder | Iterable[GivenOrder]) -> Call[Receipt]:
        """Stores one order, or several: all or none. An exact repeat changes nothing."""
        return Call("POST", ("sessions", session, "orders"), reader(Receipt), listed(orders))

    @Route
    def submit_many(self, orders: Mapping[str, Iterable[GivenOrder]]) -> Call[tuple[Receipt, ...]]:
        """Sends orders to several sessions, named by the keys, in one request."""
        body = {session: listed(batch) for session, batch in orders.items()}
        return Call("POST", ("orders",), lambda answer: reader(Receipts)(answer).receipts, body)

    @Route
    def replace(self, session: str, order: GivenOrder) -> Call[Receipt]:
        """Replaces the stored order that has the same id."""
        name = order["id"] if isinstance(order, Mapping) else order.id
        return Call("PUT", ("sessions", session, "orders", name), reader(Receipt), order)

    @Route
    def cancel(self, session: str, order: str) -> Call[None]:
        return Call("DELETE", ("sessions", session, "orders", order), nothing)

    @Route
    def orders(self, session: str) -> Call[tuple[Order | OrderState, ...]]:
        """One's own orders in a session."""
        return Call("GET", ("sessions", session, "orders"), _read_orders)

    @Route
    def result(self, session: str) -> Call[SessionResult]:
        """The public prices and flows, and one's own awards."""
        return Call("GET", ("sessions", session, "result"), reader(SessionResult))

    @Route
    def imbalance_prices(self, session: str) -> Call[tuple[ImbalancePrice, ...]]:
        """Of a settled imbalance session."""
        return Call(
            "GET",
            ("sessions", session, "imbalance-prices"),
            lambda answer: reader(ImbalancePrices)(answer).prices,
        )

    @Route
    def curves(self, session: str, period: int = 1, node: str | None = None) -> Call[Curves]:
        """A cleared auction's anonymous supply and demand, at one node or at all together."""
        query = {"period": period, "node": node}
        return Call("GET", ("sessions", session, "curves"), reader(Curves), query=query)

    @Route
    def depth(
        self, session: str, period: int | None = None, node: str | None = None
    ) -> Call[tuple[Depth, ...]]:
        """The best prices in a continuous session."""
        return Call(
            "GET",
            ("sessions", session, "depth"),
            lambda answer: reader(OrderBook)(answer).depth,
            query={"period": period, "node": node},
        )

    @Route
    def trades(self, session: str, after: int = 0) -> Call[tuple[PublicTrade, ...]]:
        """Everyone's trades that follow the trade id `after`, without names."""
        return Call(
            "GET",
            ("sessions", session, "trades"),
            lambda answer: reader(Trades)(answer).trades,
            query={"after": after},
        )

    @Route
    def fills(self, session: str, after: int = 0) -> Call[tuple[Fill, ...]]:
        """One's own side of the trades that follow the trade id `after`."""
        return Call(
            "GET",
            ("sessions", session, "fills"),
            lambda answer: reader(Fills)(answer).fills,
            query={"after": after},
        )

    @Route
    def notify(self, plans: Iterable[Given[Notification]]) -> Call[Stored]:
        """Files physical notifications: the output or demand that one plans."""
        return Call("POST", ("notifications",), reader(Stored), listed(plans))

    @Route
    def positions(
        self, day: date | None = None, start: datetime | None = None, end: datetime | None = None
    ) -> Call[tuple[Position, ...]]:
        """One's energy by node and period; with the operator's key, everyone's."""
        return Call(
            "GET",
            ("positions",),
            lambda answer: reader(Positions)(answer).positions,
            query={"day": day, "start": start, "end": end},
        )

    @Route
    def statements(self, day: date | None = None, session: str | None = None) -> Call[Statements]:
        """What each settled session paid or charged; with the operator's key, to everyone."""
        query = {"day": day, "session": session}
        return Call("GET", ("statements",), reader(Statements), query=query)

    @Route
    def events(
        self, after: int = 0, wait: float = 0, types: Iterable[str] = EVENT_TYPES
    ) -> Call[EventPage]:
        """The events that follow the id `after`; waits up to `wait` seconds for the first."""
        query = {"after": after, "wait": wait, "types": ",".join(types)}
        return Call("GET", ("events",), reader(EventPage), query=query, wait_seconds=wait)
