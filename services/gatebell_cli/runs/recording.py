"""Collects each session of a running market as it finishes, for the tables and the report."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from typing import Any

import polars as pl

from gatebell.bus import clock, continuous, documents, request_logs, retention, sessions
from gatebell.bus.sessions import SessionState
from gatebell.formats.results import Tables, rows_table, session_tables
from gatebell.market.auction import Auction
from gatebell.market.base import ENERGY
from gatebell.market.money import OPERATOR
from gatebell.market.results import Result
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell.market.trading import Trade
from gatebell.settlement.postings import Periods
from gatebell.store.accounts import Accounts
from gatebell.web.tape import Tape
from gatebell_cli.runs.books import BookWriter
from gatebell_cli.runs.day_accounts import account_tables
from gatebell_cli.runs.spool import Spool

_HOUR = timedelta(hours=1)
_SESSIONS_IN_FULL = 750


@dataclass(frozen=True)
class PlayedSession:
    """`prices` and `reserve_prices` are rows as in the JSON of `clear`.

    `mwh` is the energy sold at each node or, where a session corrects the system, moved.
    `cleared` is kept only for the days that the report shows in full.
    """

    session: Session
    state: SessionState
    prices: list[dict[str, Any]] = field(default_factory=list)
    reserve_prices: list[dict[str, Any]] = field(default_factory=list)
    mwh: dict[str, float] = field(default_factory=lambda: defaultdict(float))
    cleared: tuple[Auction, Result] | None = None


def days_in_full(setup: MarketSetup) -> int:
    """Up to a week; less where a day has many sessions or nodes."""
    size = len(setup.sessions(setup.first_day)) * max(len(setup.nodes) / 20, 1)
    return min(max(int(_SESSIONS_IN_FULL / size), 1), 7)


class Recorder:
    """A day stays in Redis until it has been recorded, and then leaves memory for the spool."""

    def __init__(self, accounts: Accounts, spool: Spool, books: BookWriter | None) -> None:
        self._accounts, self._bus, self._setup = accounts, accounts.bus, accounts.setup
        self._spool, self._books = spool, books
        self._played: dict[str, PlayedSession] = {}
        self._cleared: dict[str, tuple[Auction, Result]] = {}
        self._trades: dict[str, list[Trade]] = {}
        self._entries: dict[date, int] = {}
        self._day = self._setup.first_day

    @property
    def sessions(self) -> list[PlayedSession]:
        """In clearing order, whichever finished first."""
        return sorted(self._played.values(), key=lambda p: (p.session.clears, p.session.id))

    def collect(self) -> list[PlayedSession]:
        """The sessions that have finished since the last call."""
        now = self._bus.do(clock.read()).now
        days = (self._day + timedelta(days=n) for n in range(self._days_in_reach(now)))
        due = {
            session.id: session
            for day in days
            for session in self._setup.sessions(day)
            if session.clears <= now and session.id not in self._played
        }
        states = self._bus.do(sessions.states(due)) if due else []
        fresh = [self._record(due[s.id], s) for s in states if s.status in sessions.FINISHED]
        while (listed := self._setup.sessions(self._day)) and all(
            session.id in self._played for session in reversed(listed)
        ):
            self._set_down_accounts(self._day)
            self._set_down_sessions(self._day)
            self._day += timedelta(days=1)
            self._bus.do(retention.keep_from(self._day))
        return fresh

    def finish(self, entries: int) -> bool:
        """Reads the accounts again if a day was corrected after it had been set down."""
        if entries != sum(self._entries.values()):
            for day in self._entries:
                self._set_down_accounts(day)
        return True

    def _days_in_reach(self, now: datetime) -> int:
        today = now.astimezone(self._setup.zone).date()
        return (today - self._day).days + self._setup.lead_days + 2

    def _record(self, session: Session, state: SessionState) -> PlayedSession:
        stored = self._bus.do(sessions.documents(session.id))
        played, periods = PlayedSession(session, state), Periods(session)
        if sessions.AUCTION in stored:
            auction, result = self._cleared[session.id] = documents.load(stored)
            # Contracts, and offers that stand from earlier sessions, take part too.
            taking_part = sum(name != OPERATOR for name in auction.orders.participants)
            orders = max(state.orders, taking_part + len(auction.contracts))
            played = PlayedSession(session, state._replace(orders=orders))
            names = "node", "period", "price"
            rows = zip(*map(result.prices.column, names), strict=True)
            played.prices.extend(dict(zip(names, row, strict=True)) for row in rows)
            played.reserve_prices.extend(row.model_dump() for row in result.reserve_prices)
            columns = ("participant", "product", "side", "node", "period", "mw")
            for owner, product, side, node, period, mw in zip(
                *map(result.awards.column, columns), strict=True
            ):
                if owner != OPERATOR and product == ENERGY and (side == "sell" or session.corrects):
                    played.mwh[node] += mw * periods.minutes(period) / 60
            if (session.day - self._setup.first_day).days < days_in_full(self._setup):
                played = replace(played, cleared=self._cleared[session.id])
            if self._books:
                self._books.add(session.id, stored)
        elif session.process == "continuous":
            trades = self._trades[session.id] = self._bus.do(continuous.trades(session.id))
            played.prices.extend(Tape(trades).mean_prices())
            if self._books and continuous.TRADES in stored:
                self._books.add(
                    session.id,
                    stored | {request_logs.REQUESTS: request_logs.record(self._bus, session)},
                )
            for trade in trades:
                played.mwh[trade.sell_node] += trade.mw * ((trade.end - trade.start) / _HOUR)
        elif session.role == "imbalance":
            prices = self._accounts.imbalance_prices(session)
            played.prices.extend(p.model_dump(include={"node", "period", "price"}) for p in prices)
        self._played[session.id] = played
        return played

    def _set_down_sessions(self, day: date) -> None:
        listed = [self._played[session.id] for session in self._setup.sessions(day)]
        ids = [played.session.id for played in listed]
        cleared = [(id_, *self._cleared.pop(id_)) for id_ in ids if id_ in self._cleared]
        tables = session_tables(cleared) if cleared else {}
        no_energy = [p.session.id for p in listed if not p.session.trades_energy]
        for name in tables.keys() & {"prices", "system_prices", "flows"}:
            tables[name] = tables[name].filter(~pl.col("session").is_in(no_energy))
        if trades := [(id_, trade) for id_ in ids for trade in self._trades.pop(id_, ())]:
            rows = ({"session": id_} | t.model_dump(exclude={"flows"}) for id_, t in trades)
            tables["trades"] = rows_table(rows)
        tables["sessions"] = rows_table(
            {"session": p.session.id, "kind": p.session.kind}
            | {name: getattr(p.state, name) for name in ("status", "orders", "reason")}
            | {n: getattr(p.session, n) for n in ("closes", "delivery_start", "delivery_end")}
            for p in listed
        )
        self._put(day, tables)

    def _set_down_accounts(self, day: date) -> None:
        tables = account_tables(self._accounts, day)
        self._entries[day] = len(tables["ledger"])
        self._put(day, tables)

    def _put(self, day: date, tables: Tables) -> None:
        local = pl.col(pl.Datetime).dt.convert_time_zone(self._setup.design.timezone)
        self._spool.put(str(day), {name: t.with_columns(local) for name, t in tables.items()})
