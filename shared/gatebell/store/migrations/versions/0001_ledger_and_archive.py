"""Create the ledger and the archive."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

TEXT, INT, BIG, REAL, BYTES = sa.Text, sa.Integer, sa.BigInteger, sa.Double, sa.LargeBinary


def _create(name: str, key: dict[str, Any], values: dict[str, Any], rowid: bool = True) -> None:
    columns = [sa.Column(column, kind, nullable=False) for column, kind in (key | values).items()]
    links = [sa.ForeignKeyConstraint(["posting"], ["postings.id"])] if "posting" in key else []
    op.create_table(name, *columns, *links, sa.PrimaryKeyConstraint(*key), sqlite_with_rowid=rowid)


def upgrade() -> None:
    op.create_table(
        "postings",
        sa.Column("id", INT, primary_key=True),
        sa.Column("market", TEXT, nullable=False),
        sa.Column("session", TEXT, nullable=False),
        sa.Column("version", INT, nullable=False),
        sa.Column("day", sa.Date, nullable=False),
        sa.UniqueConstraint("market", "session", "version", name="settled_once"),
    )
    op.create_index("postings_by_day", "postings", ["market", "day"])
    posted = {"posting": INT, "participant": TEXT}
    _create(
        "entries",
        posted | {"term": TEXT, "product": TEXT, "node": TEXT, "period": INT, "reference": TEXT},
        {"mwh": REAL, "cents": BIG},
        rowid=False,
    )
    _create(
        "schedules",
        posted | {"node": TEXT, "source": TEXT, "start": BIG},
        {"minutes": INT, "mw": REAL},
        rowid=False,
    )
    _create(
        "quotes",
        {"posting": INT, "source": TEXT, "node": TEXT, "start": BIG},
        {"minutes": INT, "price": REAL, "activated_mw": REAL},
        rowid=False,
    )

    session = {"market": TEXT, "session": TEXT}
    _create("revisions", session, {"filed": INT})
    op.add_column("revisions", sa.Column("settled", INT))
    _create(
        "readings",
        session
        | {"period": INT, "participant": TEXT, "node": TEXT, "source": TEXT, "revision": INT},
        {"mw": REAL},
        rowid=False,
    )
    _create(
        "corrections",
        session | {"revision": INT, "product": TEXT, "node": TEXT, "period": INT},
        {"price": REAL},
    )

    _create(
        "sessions", {"market": TEXT, "id": TEXT}, {"day": sa.Date, "status": TEXT, "spec": BYTES}
    )
    op.create_index("sessions_by_day", "sessions", ["market", "day"])
    _create("documents", session | {"name": TEXT}, {"body": BYTES})
    _create(
        "events",
        {"market": TEXT, "id": BIG},
        {"time_ms": BIG, "type": TEXT, "addressee": TEXT, "data": BYTES},
    )
