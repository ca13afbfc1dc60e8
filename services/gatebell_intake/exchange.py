"""The running market, as intake reaches it: in Redis, or in SQL once a day is archived."""

import asyncio
import threading
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, TypeVar

from gatebell.bus import sessions
from gatebell.bus.connection import AsyncBus, UnavailableError
from gatebell.bus.convoy import Convoy
from gatebell.bus.events import StoredEvent
from gatebell.bus.market import Market, read_market
from gatebell.bus.settings import Settings
from gatebell.market.errors import GatebellError
from gatebell.market.session import Session
from gatebell.market.setup import MarketSetup
from gatebell_intake.feed import Feed
from gatebell_intake.keys import Keys
from gatebell_intake.throttle import Throttle

if TYPE_CHECKING:
    from gatebell_intake.records import Records

T = TypeVar("T")


class Exchange:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.bus = AsyncBus.of(settings)
        self.convoy = Convoy(self.bus)
        self.keys = Keys(self.bus, settings.require("operator_key"))
        self.feed = Feed(self.bus, self._archived_events, self.keys.forget)
        self.throttle = Throttle(settings.requests_per_second)
        self._market: Market | None = None
        self._records: Records | None = None
        self._opening = threading.Lock()

    async def market(self) -> Market:
        self._market = self._market or await self.bus.do(read_market())
        if self._market is None:
            raise GatebellError("the scheduler has not opened the market yet", "no-market")
        return self._market

    async def setup(self) -> MarketSetup:
        return (await self.market()).setup

    async def session(self, session_id: str) -> Session:
        session = (await self.setup()).session(session_id)
        if session is None:
            message = f"there is no session {session_id!r}; GET /v1/sessions lists them"
            raise GatebellError(message, "unknown-session")
        return session

    async def stored(self, use: Callable[["Records"], T]) -> T:
        """Runs SQL in a thread, so that orders keep flowing."""
        market = await self.market()
        return await asyncio.to_thread(lambda: use(self._open_records(market)))

    async def archived(self, session: Session, name: str) -> bytes | None:
        """A document of a session that has left Redis.

        Read Redis first and ask here after: the archive is written before Redis is cleared.
        """
        if await self.bus.do(sessions.state(session.id)) is not None:
            return None
        return await self.stored(lambda records: records.archive.document(session.id, name))

    async def document(self, session: Session, name: str) -> bytes | None:
        live = await self.bus.do(sessions.document(session.id, name))
        return live or await self.archived(session, name)

    async def in_hindsight(self, session: Session, error: GatebellError) -> GatebellError:
        """Redis knows nothing of an archived session, and takes it for one still to come."""
        if error.code == "gate-not-open" and await self.archived(session, sessions.STATE):
            return GatebellError(f"the gate of {session.id!r} has closed", "gate-closed")
        return error

    async def _archived_events(self, after: int, count: int) -> Sequence[StoredEvent]:
        found = await self.stored(lambda records: records.archive.events_after(after, count))
        return [StoredEvent(*event) for event in found]

    def _open_records(self, market: Market) -> "Records":
        # SQLAlchemy is slow to import, and a short run may never need it here.
        from gatebell_intake.records import Records

        with self._opening:
            if self._records is None:
                try:
                    self._records = Records(self.settings, market)
                except GatebellError as error:
                    raise UnavailableError(str(error)) from None
            return self._records
