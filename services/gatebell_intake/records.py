"""What intake reads from SQL, and files there."""

from gatebell.bus.connection import Bus
from gatebell.bus.market import Market
from gatebell.bus.settings import Settings
from gatebell.store.accounts import Accounts
from gatebell.store.archive import Archive
from gatebell.store.database import Database


class Records:
    def __init__(self, settings: Settings, market: Market) -> None:
        database = Database(settings.require("database_url"), market.id)
        database.prepare()
        self.archive = Archive(database)
        self.accounts = Accounts(database, Bus.of(settings), market.setup)
