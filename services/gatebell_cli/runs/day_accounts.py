"""What the ledger holds about one delivery day, as tables."""

from datetime import date

import polars as pl

from gatebell.formats.results import Tables, rows_table, statement_tables
from gatebell.market.money import Entry
from gatebell.store.accounts import Accounts


def account_tables(accounts: Accounts, day: date) -> Tables:
    postings = accounts.ledger.postings(day=day)
    entries = [
        (posted.session, posted.version, *row)
        for posted in postings
        for row in zip(*map(posted.entries.column, Entry.model_fields), strict=True)
    ]
    types = {name: about.annotation for name, about in Entry.model_fields.items()}
    schema = pl.Schema({"session": str, "version": int} | types)  # type: ignore[arg-type]
    ledger = pl.DataFrame(entries, schema, orient="row").select(
        pl.exclude("cents"), amount=pl.col("cents").cast(pl.Decimal(20, 2)) / 100
    )
    metered = [s for s in accounts.setup.sessions(day) if s.role == "imbalance"]
    prices = [
        {"session": session.id, "node": row.node, "period": row.period}
        | {"start": session.edges[row.period - 1], "end": session.edges[row.period]}
        | row.model_dump()
        for session in metered
        for row in accounts.imbalance_prices(session)
    ]
    tables = statement_tables([each for posted in postings for each in posted.statements()])
    tables["ledger"] = ledger
    if metered and (positions := accounts.positions(None, day)):
        tables["positions"] = rows_table(positions)
    if prices:
        tables["imbalance_prices"] = rows_table(prices)
    return tables
