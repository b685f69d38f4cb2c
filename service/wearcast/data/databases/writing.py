"""Replacing the rows of a table of answers, in one transaction.

The table itself stays, and so do its grants and the views on it. wearcast knows its own tables by
the name of their unique index, which goes when the table does and fits no copy under another name.
"""

import hashlib
import pickle
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import islice
from tempfile import TemporaryFile
from typing import Any

from wearcast.data.databases.connections import connected, sqlalchemy
from wearcast.data.files.writing import Columns, Rows
from wearcast.errors import InputError
from wearcast.urls import shown

_BATCH_ROWS = 1000
_KEY, _WRITTEN_AT = "unit", "scored_at"
_KEY_LENGTH, _BOUNDED_KEYS = 255, ("mysql", "mariadb", "mssql", "oracle")  # which index no TEXT


@dataclass(frozen=True)
class DatabaseTable:
    url: str = field(repr=False)
    name: str
    """After its schema and a dot, if it has one."""

    def __str__(self) -> str:
        return f"table {self.name} of {shown(self.url)}"

    def check(self) -> None:
        """Before the work: that the table can be reached, and is ours to replace."""
        with self._transaction() as connection:
            self._exists(connection)

    def write(self, columns: Columns, rows: Rows) -> None:
        """Rows wait in a file until the last has come, so that the transaction is short."""
        remaining, batches = iter(rows), 0
        with TemporaryFile() as spool:
            while batch := list(islice(remaining, _BATCH_ROWS)):
                pickle.dump(batch, spool)
                batches += 1
            spool.seek(0)
            now = datetime.now(UTC).replace(microsecond=0)
            with self._transaction() as connection:
                table = self._prepared(connection, {**columns, _WRITTEN_AT: datetime})
                connection.execute(table.delete())
                for _ in range(batches):
                    whole = (map(_storable, [*row, now]) for row in pickle.load(spool))
                    records = [dict(zip(table.columns.keys(), row, strict=True)) for row in whole]
                    connection.execute(table.insert(), records)
                connection.commit()

    @contextmanager
    def _transaction(self) -> Iterator[Any]:
        remedy = "Nothing was changed. Check your right to create and write the table."
        with connected(self.url, "output", remedy, may_create=True) as connection:
            if connection.dialect.name == "sqlite":  # whose driver would commit a CREATE at once
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @property
    def _parts(self) -> tuple[str, str | None]:
        schema, _, name = self.name.rpartition(".")
        return name, schema or None

    @property
    def _mark(self) -> str:
        return f"wearcast_{hashlib.sha256(self._parts[0].casefold().encode()).hexdigest()[:10]}_"

    def _exists(self, connection: Any) -> bool:
        self._check_name(connection, self._parts[0])
        inspector = sqlalchemy().inspect(connection)
        if not inspector.has_table(*self._parts):
            return False
        names = (str(index["name"]) for index in inspector.get_indexes(*self._parts))
        if not any(name.startswith(self._mark) for name in names):
            raise InputError(
                f"The {self} was not made by wearcast, so it is left as it is. Name a new table.",
                "table",
            )
        return True

    def _prepared(self, connection: Any, columns: Columns) -> Any:
        """The table, made or given the columns that it lacks."""
        sql, (name, schema) = sqlalchemy(), self._parts
        kinds = {str: sql.Text(), int: sql.Integer(), float: sql.Double(), bool: sql.Boolean()}
        kinds[datetime] = sql.DateTime(timezone=True)
        key = sql.Text().with_variant(sql.String(_KEY_LENGTH), *_BOUNDED_KEYS)
        own = [
            sql.Column(column, key if column == _KEY else kinds[kind], key=f"c{at}")
            for at, (column, kind) in enumerate(columns.items())
        ]
        for column in columns:
            self._check_name(connection, column)
        table = sql.Table(name, sql.MetaData(), *own, schema=schema)
        if not self._exists(connection):
            sql.Index(
                self._mark + secrets.token_hex(3), own[list(columns).index(_KEY)], unique=True
            )
            table.create(connection)
            return table
        quoted = connection.dialect.identifier_preparer.format_table(table)
        if connection.dialect.name == "postgresql":  # where a DELETE misses another run's new rows
            connection.exec_driver_sql(f"LOCK TABLE {quoted} IN EXCLUSIVE MODE")
        there = {each["name"] for each in sql.inspect(connection).get_columns(name, schema)}
        for column in (each for each in own if each.name not in there):
            definition = sql.schema.CreateColumn(column).compile(connection)
            connection.exec_driver_sql(f"ALTER TABLE {quoted} ADD {definition}")
        return table

    @staticmethod
    def _check_name(connection: Any, name: str) -> None:
        if not 0 < len(name.encode()) <= (most := connection.dialect.max_identifier_length):
            raise InputError(
                f"{name!r} will not do as a name there. Use 1 to {most} bytes.", "table"
            )


def _storable(value: object) -> object:
    """PostgreSQL's text cannot hold a NUL."""
    return value.replace("\0", "\ufffd") if isinstance(value, str) else value
