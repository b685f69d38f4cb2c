"""A database of a test's own, and the commands that read and write it."""

import uuid
from contextlib import contextmanager

import pandas as pd
import sqlalchemy

from tests.support.postgres import PASSWORD
from tests.support.tools import ROOT
from wearcast.data.databases.connections import address_of
from wearcast.store.locations import bundled_models

BEARINGS = ROOT / "examples/bearings.csv"
READINGS = "SELECT * FROM readings WHERE time < 3"
PREDICT = "predict", "bearing", "--store", bundled_models(), "--workers=1"


def with_password(url):
    user, _, host = url.rpartition("@")
    return f"{user}:{PASSWORD}@{host}"


class Database:
    """Calling it runs a statement, in which double quotes are around names."""

    def __init__(self, url):
        self.url = url
        self.kind = url.partition(":")[0]
        ansi = {"sql_mode": "ANSI_QUOTES"} if self.kind == "mariadb" else {}
        self.engine = sqlalchemy.create_engine(
            address_of(url), poolclass=sqlalchemy.NullPool, connect_args=ansi
        )

    def __call__(self, statement):
        with self.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            result = connection.execute(sqlalchemy.text(statement))
            return result.all() if result.returns_rows else None

    @property
    def name(self):
        return self.engine.url.database

    def sibling(self, options=""):
        """Return a new database on the same server."""
        name = f"plant_{uuid.uuid4().hex}"
        self(f"CREATE DATABASE {name} {options}")
        return Database(f"{self.url.rpartition('/')[0]}/{name}")

    def with_readings(self):
        pd.read_csv(BEARINGS).to_sql("readings", self.engine, index=False)
        return self

    def tables(self):
        return sorted(sqlalchemy.inspect(self.engine).get_table_names())

    def scoring(self, table="lives", query=READINGS):
        return *PREDICT, self.url, "--query", query, "--output", self.url, "--table", table

    @contextmanager
    def open_transaction(self, statement):
        """Run a statement, and hold its locks until the block ends."""
        with self.engine.connect() as connection:
            if self.kind == "sqlite":
                connection.exec_driver_sql("BEGIN")
            connection.exec_driver_sql(statement)
            yield
