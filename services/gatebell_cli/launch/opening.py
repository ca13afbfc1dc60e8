"""Opens a data folder's market, or finds it again and makes sure that it is the one meant."""

from contextlib import closing
from hashlib import sha256

from gatebell.bus import sessions
from gatebell.bus.connection import Bus
from gatebell.bus.documents import dump_auction
from gatebell.bus.market import Market, open_market, read_market
from gatebell.market.auction import Auction
from gatebell.market.errors import InputError, Problem
from gatebell.market.scenario import Scenario
from gatebell_cli.launch.data_folder import DataFolder, write_whole


def open_or_resume(
    bus: Bus, folder: DataFolder, wanted: Market | None, source: Scenario | Auction | None
) -> Market:
    """With nothing `wanted`, whichever market the folder holds will do."""
    market = bus.do(read_market())
    if market is None and folder.manifest.opened:
        raise _unusable(folder, "belongs to a market that Redis no longer holds")
    if market is None and wanted is not None:
        if isinstance(source, Scenario):
            write_whole(folder.scenario, source.model_dump_json().encode())
        folder.note(book=_digest(folder, source))
        return bus.do(open_market(wanted, "step")) or wanted
    if market is None:
        raise _unusable(folder, "holds no market yet")
    if wanted is not None and not (_is_same(market, wanted) and _has_source(folder, source)):
        resume = "leave INPUT out" if folder.manifest.opened else "give its INPUT again"
        raise _unusable(
            folder, f"holds another market; {resume} to resume it, or name a new folder"
        )
    return market


def check_database(url: str, bus: Bus, market: Market) -> None:
    """Refuses a bad address, a newer schema, and a ledger that is not the market's own."""
    from gatebell.store.database import Database
    from gatebell.store.ledger import Ledger

    settled = (
        market.setup.session(s.id) for s in bus.do(sessions.states()) if s.status == "settled"
    )
    posted = [session.id for session in settled if session and session.process == "auction"]

    with closing(Database(url, market.id)) as database:
        database.prepare()
        if posted and not Ledger(database).version(posted[-1]):
            message = (
                f"the ledger lacks the settled session {posted[-1]}; "
                "restore the database that belongs to this market"
            )
            raise InputError(Problem("bad-database", message))


def _is_same(market: Market, wanted: Market) -> bool:
    return market.setup.model_dump_json() == wanted.setup.model_dump_json()


def _has_source(folder: DataFolder, source: Scenario | Auction | None) -> bool:
    if not isinstance(source, Scenario):
        return not folder.scenario.exists() and folder.manifest.book == _digest(folder, source)
    if not folder.scenario.exists():
        return False
    stored = Scenario.model_validate_json(folder.scenario.read_bytes())
    return stored.model_dump_json(exclude={"folder"}) == source.model_dump_json(exclude={"folder"})


def _digest(folder: DataFolder, source: Scenario | Auction | None) -> str | None:
    """Two auctions may differ in nothing but their orders."""
    if isinstance(source, Auction) and not folder.temporary:
        return sha256(dump_auction(source)).hexdigest()
    return None


def _unusable(folder: DataFolder, cause: str) -> InputError:
    return InputError(Problem("bad-data-folder", cause, str(folder.path)))
