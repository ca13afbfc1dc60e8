"""Collects each session of a running market as it finishes, for the tables and the report."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import polars as pl

from gatebell.bus import continuous, documents, retention, sessions
from gatebell.bus.connection import Bus
from gatebell.bus.sessions import SessionState
from gatebell.formats.results import Tables, auction_tables, rows_table, stack, statement_tables
from gatebell.market.money import Entry
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell.market.trading import Trade
from gatebell.store.ledger import Ledger
from gatebell_cli.books import BookWriter


@dataclass(frozen=True)
class PlayedSession:
    """`prices` and `reserve_prices` are rows as in the JSON of `clear`."""

    session: Session
    state: SessionState
    prices: list[dict[str, Any]]
    reserve_prices: list[dict[str, Any]]


class Recorder:
    """A day stays in Redis until it has been recorded."""

    def __init__(self, bus: Bus, setup: MarketSetup, books: BookWriter | None) -> None:
        self._bus, self._setup, self._books = bus, setup, books
        self._played: dict[str, PlayedSession] = {}
        self._tables: dict[str, Tables] = {}

    @property
    def sessions(self) -> list[PlayedSession]:
        """In clearing order, whichever finished first."""
        return sorted(self._played.values(), key=lambda p: (p.session.clears, p.session.id))

    def collect(self) -> list[PlayedSession]:
        """The sessions that have finished since the last call."""
        states = [s for s in self._bus.do(sessions.states()) if s.id not in self._played]
        fresh = [
            self._record(session, state)
            for state in states
            if state.status in sessions.FINISHED and (session := self._setup.session(state.id))
        ]
        if unfinished := [s.id[:10] for s in states if s.id not in self._played]:
            self._bus.do(retention.keep_from(date.fromisoformat(min(unfinished))))
        return fresh

    def tables(self, ledger: Ledger) -> Tables:
        parts = [self._tables[played.session.id] for played in self.sessions]
        postings = ledger.postings()
        statements = [statement for posted in postings for statement in posted.statements()]
        entries = [
            pl.DataFrame({name: posted.entries.column(name) for name in Entry.model_fields}).select(
                pl.lit(posted.session).alias("session"),
                pl.exclude("cents"),
                amount=pl.col("cents").cast(pl.Decimal(20, 2)) / 100,
            )
            for posted in postings
            if len(posted.entries)
        ]
        overview = rows_table(
            {"session": p.session.id, "kind": p.session.kind}
            | {name: getattr(p.state, name) for name in ("status", "orders", "reason")}
            | {
                name: getattr(p.session, name)
                for name in ("closes", "delivery_start", "delivery_end")
            }
            for p in self.sessions
        ).with_columns(pl.col(pl.Datetime).dt.convert_time_zone(self._setup.design.timezone))
        money = [statement_tables(statements), *({"ledger": table} for table in entries)]
        return stack([*parts, *money, {"sessions": overview}])

    def _record(self, session: Session, state: SessionState) -> PlayedSession:
        stored = self._bus.do(sessions.documents(session.id))
        played, tables = PlayedSession(session, state, [], []), Tables()
        if sessions.AUCTION in stored:
            auction, result = documents.load(stored)
            tables = auction_tables(auction, result, session.id)
            del tables["statements"]
            played.prices.extend(tables["prices"].select("node", "period", "price").to_dicts())
            played.reserve_prices.extend(row.model_dump() for row in result.reserve_prices)
            if self._books:
                self._books.add(session.id, stored)
        elif session.process == "continuous":
            trades = self._bus.do(continuous.trades(session.id))
            played.prices.extend(_mean_prices(trades))
            if trades:
                rows = ({"session": session.id} | t.model_dump(exclude={"flows"}) for t in trades)
                local = pl.col(pl.Datetime).dt.convert_time_zone(self._setup.design.timezone)
                tables = {"trades": rows_table(rows).with_columns(local)}
        self._played[session.id], self._tables[session.id] = played, tables
        return played


def _mean_prices(trades: list[Trade]) -> list[dict[str, Any]]:
    """For each node and period, the mean price of the trades that touch it, by volume."""
    sums: dict[tuple[str, int], tuple[float, float]] = {}
    for trade in trades:
        for node in {trade.sell_node, trade.buy_node}:
            for period in range(trade.period, trade.period + trade.span):
                value, mw = sums.get((node, period), (0, 0))
                sums[node, period] = value + trade.price * trade.mw, mw + trade.mw
    return [
        {"node": node, "period": period, "price": round(value / mw, 2)}
        for (node, period), (value, mw) in sorted(sums.items())
    ]
