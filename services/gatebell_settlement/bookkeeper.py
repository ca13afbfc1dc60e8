"""Posts each kind of session to the ledger, and says which events announce it."""

import orjson
from prometheus_client import Counter

from gatebell.bus import continuous, contracts, corrections, orders, sessions
from gatebell.bus.connection import UnavailableError
from gatebell.bus.events import PUBLIC, Notice, notice
from gatebell.market.money import Entries
from gatebell.market.session import Session
from gatebell.sequence.notifications import notifications
from gatebell.settlement.calendar import overlapping
from gatebell.settlement.corrections import correction_posting, difference
from gatebell.settlement.postings import Posting
from gatebell.settlement.sessions import auction_posting, trades_posting
from gatebell.store.accounts import Accounts
from gatebell.store.deliveries import Deliveries
from gatebell.store.filings import Filings
from gatebell.store.ledger import Posted, add_posting, last_version, read_postings

ENTRIES = Counter("gatebell_ledger_entries", "Entries posted to the ledger.")
CORRECTIONS = Counter("gatebell_corrections", "Versions posted after a session's first.")


class Bookkeeper:
    """Every method may be cut short and called again: nothing is posted twice."""

    def __init__(self, accounts: Accounts) -> None:
        self._accounts = accounts
        self._bus, self._setup, self._database = accounts.bus, accounts.setup, accounts.database

    def settle(self, session: Session) -> list[Notice]:
        """Posts a session's first version, and gives the events that go with it."""
        if session.role == "notification":
            book = self._bus.do(orders.read_book(session.id))
            self._accounts.file_first_notifications(session, notifications(session, book))
        if session.process == "collect":
            return []
        if session.role == "imbalance":
            if first := self._settle_delivery(session):
                return self._announcement(session, first)
            # An earlier attempt posted it, and this one may have added a version to announce.
            self._bus.do(corrections.request(session.id))
            return self._announcement(session, self._posted(session)[0])
        posting = self._trades(session) if session.role == "continuous" else self._awards(session)
        if self._accounts.ledger.post(session, posting):
            ENTRIES.inc(len(posting.entries))
        self._reopen_deliveries(session)
        return self._announcement(session, Posted(session.id, 1, posting.entries))

    def correct(self, session: Session) -> None:
        """Posts and announces what has changed since a session was settled."""
        if not self._accounts.ledger.version(session.id):
            return
        if session.role == "imbalance":
            self._settle_delivery(session)
        else:
            self._correct_prices(session)
            self._reopen_deliveries(session)
        announced = self._bus.do(corrections.announced(session.id))
        for posted in self._posted(session)[announced:]:
            notices = self._announcement(session, posted)
            self._bus.do(corrections.announce(session.id, posted.version, notices))

    def _posted(self, session: Session) -> list[Posted]:
        """Every version in order, even one that moved no money."""
        versions = range(1, self._accounts.ledger.version(session.id) + 1)
        found = {each.version: each for each in self._accounts.ledger.postings(session=session.id)}
        return [
            found.get(version) or Posted(session.id, version, Entries()) for version in versions
        ]

    def _awards(self, session: Session) -> Posting:
        auction, result = self._accounts.cleared(session)
        return auction_posting(session, auction, result, self._is_reference(session))

    def _trades(self, session: Session) -> Posting:
        requests = self._bus.do(continuous.request_count(session.id))
        if not self._bus.do(continuous.matched(session.id, requests, wait_seconds=1)):
            raise UnavailableError("the matcher has not finished the session")
        trades = self._bus.do(continuous.trades(session.id))
        states = self._bus.do(continuous.orders(session.id))
        self._bus.do(continuous.keep_for_archive(session.id, trades, states))
        return trades_posting(session, trades)

    def _settle_delivery(self, session: Session) -> Posted | None:
        """Brings the ledger into line with all that is known. Gives the first version, if new."""
        financial = self._bus.do(contracts.read_financial())
        market = self._database.market
        with self._database.write() as sql:
            filings = Filings(sql, market, session.id)
            revision = filings.hold()
            delivery = Deliveries(sql, market, self._setup, session).delivery()
            entries = delivery.entries(financial)
            version = last_version(sql, market, session.id)
            if version:
                posted = read_postings(sql, market, session=session.id)
                entries = difference(entries, [each.entries for each in posted])
            repriced = any(filed > (revision.settled or 0) for filed, _ in filings.corrections())
            changed = not version or len(entries) > 0 or repriced
            if changed:
                add_posting(sql, market, session, version + 1, Posting(entries))
            filings.note_settled()
        if changed:
            ENTRIES.inc(len(entries))
            CORRECTIONS.inc(bool(version))
        return None if version else Posted(session.id, 1, entries)

    def _correct_prices(self, session: Session) -> None:
        auction, result = self._accounts.cleared(session)
        market = self._database.market
        with self._database.write() as sql:
            filings = Filings(sql, market, session.id)
            settled = filings.hold().settled or 0
            filed = filings.corrections()
            old = [correction for revision, correction in filed if revision <= settled]
            new = [correction for revision, correction in filed if revision > settled]
            if not new:
                return
            reference = self._is_reference(session)
            posting = correction_posting(session, auction, result, reference, old, new)
            add_posting(sql, market, session, last_version(sql, market, session.id) + 1, posting)
            filings.note_settled()
        ENTRIES.inc(len(posting.entries))
        CORRECTIONS.inc()

    def _reopen_deliveries(self, session: Session) -> None:
        """A session that is corrected, or run again late, changes days that are settled."""
        for delivery in overlapping(self._setup, session, "imbalance"):
            state = self._bus.do(sessions.state(delivery.id))
            if state is None or state.status not in ("scheduled", "open"):
                self._bus.do(corrections.request(delivery.id))

    def _is_reference(self, session: Session) -> bool:
        return session.name == self._setup.design.reference

    def _announcement(self, session: Session, posted: Posted) -> list[Notice]:
        about = {"session": session.id, "version": posted.version}
        notices: list[Notice] = []
        if session.role == "imbalance":
            prices = [price.model_dump() for price in self._accounts.imbalance_prices(session)]
            notices.append(notice("imbalance-prices", PUBLIC, **about, prices=prices))
        elif posted.version > 1:
            prices = [price.model_dump() for price in self._accounts.corrected_prices(session)]
            notices.append(notice("prices-corrected", PUBLIC, **about, prices=prices))
        for each in posted.statements():
            statement = orjson.Fragment(each.model_dump_json())
            notices.append(
                notice("statement", each.participant, session=session.id, statement=statement)
            )
        return notices
