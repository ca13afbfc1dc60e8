"""Plays the same market days whatever is killed, and keeps what came of them."""

import time
from collections import Counter
from dataclasses import dataclass, field
from datetime import timedelta
from itertools import islice
from typing import Any

import orjson

from gatebell.client import ApiError
from gatebell.client.calls import Call
from gatebell.market.api import SessionInfo
from gatebell.market.setup import MarketSetup
from gatebell_cli.loadtest.checks import MATCHED, NONE_LATE
from gatebell_cli.loadtest.kills import Killer
from gatebell_cli.loadtest.orders import book_for, small_orders
from gatebell_cli.loadtest.target import Target

STEPS = 600
_ORDERS_PER_REQUEST = 40
_TRADING_REQUESTS, _ORDERS_PER_TRADING_REQUEST = 10, 4
_TRADED_PERIODS = (10, 11, 12)
# Orders go in this long before a gate: clear of the pauses in trading that auctions bring.
_ORDER_SECONDS = 1800
_RUN_UP_SECONDS = 0.1
# These tell how a result was reached, not what it is.
_INCIDENTAL = ("seconds", "notes")


@dataclass
class Record:
    """By session. `events` counts each type of event for each session and addressee."""

    results: dict[str, Any] = field(default_factory=dict)
    trades: dict[str, Any] = field(default_factory=dict)
    statements: dict[str, list[Any]] = field(default_factory=dict)
    events: Counter[tuple[str, str, str | None]] = field(default_factory=Counter)
    event_ids: list[int] = field(default_factory=list)


class MarketDays:
    """A trader who repeats each request until it is answered, as the client does by itself.

    The clock runs in real time through each gate, so a gate may fall while the scheduler is dead.
    """

    def __init__(self, target: Target, setup: MarketSetup, killer: Killer, seed: int) -> None:
        self._target, self._killer, self._seed = target, killer, seed
        days = (setup.first_day + timedelta(days=ahead) for ahead in range(setup.days or 1))
        listed = (session for day in days for session in target.operator.sessions(day=day))
        self._sessions = sorted(listed, key=lambda session: session.clears)
        self._trading = {s.day: s for s in self._sessions if s.process == "continuous"}
        self._traded: dict[str, set[str]] = {
            session.id: set() for session in self._trading.values()
        }
        self._record = Record()

    def play(self) -> Record:
        target, operator = self._target, self._target.operator
        operator.resume()
        for number, session in enumerate(self._sessions):
            if session.process == "auction":
                self._play_auction(session, self._seed + number)
        target.advance(self._sessions[-1].clears)
        target.await_end([s for s in self._sessions if s.process != "auction"], 0)
        for trading in self._trading.values():
            self._read_trading(trading.id)
        for statement in target.get("statements")["statements"]:
            self._record.statements.setdefault(statement["session"], []).append(statement)
        self._read_events()
        return self._record

    def _play_auction(self, session: SessionInfo, seed: int) -> None:
        target, killer = self._target, self._killer
        book = book_for(session, STEPS, "blocks", target.prefix, seed)
        target.approach(session, _ORDER_SECONDS)
        after, acknowledged = target.operator.clock().last_event, set()
        killer.reach(session.id, "orders")
        for first in range(0, len(book), _ORDERS_PER_REQUEST):
            acknowledged |= target.send_book(session, book[first : first + _ORDERS_PER_REQUEST])
        killer.reach(session.id, "trading")
        if session.kind == "intraday":
            self._trade(self._trading[session.day], seed)
        target.approach(session, _RUN_UP_SECONDS)
        killer.reach(session.id, "gate", "clearing", "settling")
        while (left := (session.closes - target.operator.clock().now).total_seconds()) > 0:
            time.sleep(left)
        self._send_late(session, book[0] | {"id": "late-1"})
        failed = bool(target.await_end([session], after))
        killer.await_recovery()
        self._send_late(session, book[0] | {"id": "late-2"})
        cleared = target.check_cleared(session.id, acknowledged, failed)
        late = (f"{order} in {session.id}" for _, order in cleared if order.startswith("late-"))
        target.checks.record(NONE_LATE, 0, late)
        if not failed:
            result = target.get("sessions", session.id, "result")
            self._record.results[session.id] = result | dict.fromkeys(_INCIDENTAL)

    def _send_late(self, session: SessionInfo, order: dict[str, Any]) -> None:
        try:
            self._target.operator.submit(session.id, order)
        except ApiError as error:
            if error.code != "gate-closed":
                raise
            self._target.counts["late"] += 1
            self._target.checks.record(NONE_LATE, 1, ())
        else:
            self._target.checks.record(NONE_LATE, 1, [f"{order['id']} in {session.id}"])

    def _trade(self, session: SessionInfo, seed: int) -> None:
        """One request at a time, so that the trades do not depend on what is killed."""
        target = self._target
        orders = small_orders(session, _TRADED_PERIODS, 1, f"t{seed}-", seed)
        for key in target.keys[:_TRADING_REQUESTS]:
            batch = list(islice(orders, _ORDERS_PER_TRADING_REQUEST))
            receipt = target.operator.with_key(key).submit(session.id, batch)
            self._traded[session.id].update(receipt.orders)
            target.counts["accepted"] += len(batch)

    def _read_trading(self, session: str) -> None:
        target, acknowledged = self._target, self._traded[session]
        states = target.get("sessions", session, "orders")["orders"]
        matched = {order["id"] for order in states if order["status"] != "queued"}
        target.checks.record(MATCHED, len(acknowledged), sorted(acknowledged - matched))
        trades = target.get("sessions", session, "trades")["trades"]
        self._record.trades[session] = [trade | {"time": None} for trade in trades]

    def _read_events(self) -> None:
        record, after = self._record, 0
        while True:
            call = Call("GET", ("events",), orjson.loads, query={"after": after})
            page = self._target.operator.send(call)
            if not page["events"]:
                return
            after = page["last"]
            for event in page["events"]:
                record.event_ids.append(event["id"])
                if "session" in event:
                    record.events[event["type"], event["session"], event["participant"]] += 1
