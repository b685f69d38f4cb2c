"""Replacing the rows of a table of answers, in one transaction.

The table itself stays, and so do its grants and the views on it. wearcast knows its own tables by
the name of their unique index, which goes when the table does and fits no copy under another name.

A write never queues for a lock, because readers would queue behind it. It tries briefly, steps
aside, and tries again until `LOCK_WAIT_SECONDS` have passed.
"""

import hashlib
import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import islice
from typing import Any

from wearcast.data.databases.connections import connected, driver_error, explained
from wearcast.data.databases.dialects import Dialect, TableBusyError, dialect_of, sqlalchemy
from wearcast.data.rows import Columns, Rows
from wearcast.errors import InputError
from wearcast.messages.urls import shown

# A write gives up when the table has been busy for this long. That outlasts an ordinary report.
LOCK_WAIT_SECONDS = 30.0
# Between two attempts the table is left to its readers for this long.
_PAUSE_SECONDS = 0.4
# Rows are inserted this many at a time, so that a table of any size takes little memory.
_BATCH_ROWS = 1000
_KEY = "unit"
_WRITTEN_AT = "scored_at"
_UNCHANGED = "No row was changed."


@dataclass(frozen=True)
class DatabaseTable:
    url: str = field(repr=False)
    name: str
    """This is the table's name, after its schema and a dot if it has one."""

    def __str__(self) -> str:
        return f"table {self.name} of {shown(self.url)}"

    def check(self) -> None:
        """Check that the database can be reached, and that the table is not someone else's."""
        self._transact(self._exists)

    def rehearse(self, columns: Columns) -> None:
        """Take every step of a write, with no rows, and roll back.

        This finds a missing schema, right or lock before the answers are worked out. MariaDB cannot
        roll back a new table or column, so there those stay, empty.
        """

        def write_nothing(connection: Any) -> None:
            sql = sqlalchemy()
            table, _ = self._create_or_extend(connection, columns)
            connection.execute(table.delete().where(sql.false()))
            no_rows = sql.select(sql.literal("")).where(sql.false())
            connection.execute(table.insert().from_select([self._key_of(table)], no_rows))

        self._transact(write_nothing)

    def write(self, columns: Columns, rows: Rows) -> None:
        """Replace the table's rows. `rows` is gone through again if the table was busy."""
        now = datetime.now(UTC).replace(microsecond=0)

        def replace_rows(connection: Any) -> None:
            table, was_altered = self._create_or_extend(connection, columns)
            if was_altered:  # The lock of an ALTER shuts out readers, so it is released at once.
                connection.commit()
                self._dialect.begin_writing(connection)
            quoted = connection.dialect.identifier_preparer.format_table(table)
            self._dialect.exclude_other_writers(connection, quoted)
            connection.execute(table.delete())
            keys, remaining = table.columns.keys(), iter(rows)
            while batch := list(islice(remaining, _BATCH_ROWS)):
                values = (map(_storable, [*row, now]) for row in batch)
                records = [dict(zip(keys, row, strict=True)) for row in values]
                connection.execute(table.insert(), records)
            connection.commit()

        self._transact(replace_rows)

    def _transact(self, work: Callable[[Any], object]) -> None:
        """Do the work in a transaction, and again while it fails only for want of a lock."""
        deadline = time.monotonic() + LOCK_WAIT_SECONDS
        while not self._attempt(work):
            if time.monotonic() > deadline:
                raise InputError(
                    f"The {self} was still in use by another transaction after "
                    f"{LOCK_WAIT_SECONDS:g} seconds. {_UNCHANGED} End that transaction, or run "
                    "this again later.",
                    "output",
                )
            time.sleep(_PAUSE_SECONDS)

    def _attempt(self, work: Callable[[Any], object]) -> bool:
        """Do the work in a transaction, and return False if the table was busy."""
        remedy = f"{_UNCHANGED} Check the table's schema, and your right to create and write it."
        with (
            connected(self.url, may_create=True) as connection,
            explained(self.url, "refused", remedy, "output"),
        ):
            try:
                self._dialect.begin_writing(connection)
                work(connection)
            except TableBusyError:
                return False
            except sqlalchemy().exc.DBAPIError as error:
                if not self._dialect.is_lock_error(driver_error(error)):
                    raise
                return False
        return True

    @property
    def _dialect(self) -> Dialect:
        return dialect_of(self.url)

    @property
    def _bare_name(self) -> str:
        return self.name.rpartition(".")[2]

    @property
    def _schema(self) -> str | None:
        return self.name.rpartition(".")[0] or None

    @property
    def _mark(self) -> str:
        """Return the start of the name of the table's unique index."""
        digest = hashlib.sha256(self._bare_name.casefold().encode()).hexdigest()
        return f"wearcast_{digest[:10]}_"

    def _exists(self, connection: Any) -> bool:
        """Say whether the table is there. One that wearcast did not make is an error."""
        _check_name(connection, self._bare_name)
        inspector = sqlalchemy().inspect(connection)
        if not inspector.has_table(self._bare_name, self._schema):
            return False
        indexes = inspector.get_indexes(self._bare_name, self._schema)
        if not any(str(index["name"]).startswith(self._mark) for index in indexes):
            raise InputError(
                f"The {self} was not made by wearcast, so it is left as it is. Name a new table.",
                "table",
            )
        return True

    def definition(self, columns: Columns) -> Any:
        """Return SQLAlchemy's description of a new table with these columns."""
        sql, dialect = sqlalchemy(), self._dialect
        types = {
            str: dialect.text_type(),
            int: sql.Integer(),
            float: sql.Double(),
            bool: sql.Boolean(),
            datetime: sql.DateTime(timezone=True),
        }
        table = sql.Table(self._bare_name, sql.MetaData(), schema=self._schema)
        for position, (name, kind) in enumerate({**columns, _WRITTEN_AT: datetime}.items()):
            is_key = name == _KEY
            column = sql.Column(
                name,
                dialect.key_type() if is_key else types[kind],
                key=f"c{position}",  # A column's own name may not do as a parameter's.
                primary_key=is_key and dialect.has_primary_key,
            )
            table.append_column(column)
        dialect.mark(table, self._mark + secrets.token_hex(3), self._key_of(table))
        return table

    def _create_or_extend(self, connection: Any, columns: Columns) -> tuple[Any, bool]:
        """Make the table, or add what it lacks. Return it, and whether an old one was altered."""
        for name in columns:
            _check_name(connection, name)
        sql, table = sqlalchemy(), self.definition(columns)
        if not self._exists(connection):
            table.create(connection)
            return table, False
        reflected = sql.inspect(connection).get_columns(self._bare_name, self._schema)
        present = {column["name"] for column in reflected}
        missing = [column for column in table.columns if column.name not in present]
        quoted = connection.dialect.identifier_preparer.format_table(table)
        was_upgraded = self._dialect.upgrade_key(connection, quoted, self._key_of(table))
        for column in missing:
            definition = sql.schema.CreateColumn(column).compile(connection)
            connection.exec_driver_sql(f"ALTER TABLE {quoted} ADD {definition}")
        return table, was_upgraded or bool(missing)

    @staticmethod
    def _key_of(table: Any) -> Any:
        return next(column for column in table.columns if column.name == _KEY)


def _check_name(connection: Any, name: str) -> None:
    longest = connection.dialect.max_identifier_length
    if not 0 < len(name.encode()) <= longest:
        raise InputError(
            f"{name!r} will not do as a name in that database. Use 1 to {longest} bytes.", "table"
        )


def _storable(value: object) -> object:
    """PostgreSQL's text cannot hold a NUL, so it is replaced."""
    return value.replace("\0", "\ufffd") if isinstance(value, str) else value
