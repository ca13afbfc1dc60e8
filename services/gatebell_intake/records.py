"""What intake reads from SQL, and files there."""

from gatebell.store.archive import Archive
from gatebell.store.database import Database


class Records:
    def __init__(self, url: str, namespace: str) -> None:
        database = Database(url, namespace)
        database.prepare()
        self.archive = Archive(database)
