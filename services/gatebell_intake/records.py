"""What intake reads from SQL, and files there."""

from gatebell.bus.market import Market
from gatebell.store.archive import Archive
from gatebell.store.database import Database


class Records:
    def __init__(self, url: str, market: Market) -> None:
        database = Database(url, market.id)
        database.prepare()
        self.archive = Archive(database)
