"""Empty databases of each kind."""

import os
import uuid
from contextlib import contextmanager

import pytest
from sqlalchemy import make_url

from gatebell.store.database import Database

KINDS = ["sqlite", pytest.param("postgresql", marks=pytest.mark.external)]


@contextmanager
def empty_database(kind, folder):
    """Its URL. On PostgreSQL it is a schema of its own, which is dropped afterwards."""
    if kind == "sqlite":
        yield f"sqlite:///{folder / 'ledger.db'}"
        return
    import psycopg

    server = os.environ.get("GATEBELL_TEST_DATABASE_URL")
    if not server:
        pytest.skip("set GATEBELL_TEST_DATABASE_URL to a PostgreSQL database")
    schema = f"test_{uuid.uuid4().hex}"
    url = make_url(server).update_query_dict({"options": f"-csearch_path={schema}"})
    with psycopg.connect(server, autocommit=True) as admin:
        admin.execute(f"CREATE SCHEMA {schema}")
        try:
            yield url.render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP SCHEMA {schema} CASCADE")


@contextmanager
def opened(url, market="one"):
    database = Database(url, market)
    try:
        yield database
    finally:
        database.close()
