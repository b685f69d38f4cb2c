"""What differs between databases: how each is made read-only, locked, and given a table's key.

SQLite, PostgreSQL and MariaDB are tested, and MySQL is treated as MariaDB is. Any other database
gets the base class, which does only what is standard SQL.
"""

import re
import sqlite3
from contextlib import suppress
from pathlib import Path
from typing import Any

from wearcast.runtime.extras import require

# A writer that waits for a lock makes later readers wait behind it. So one attempt waits only this
# long, and the writer then steps aside and tries again.
LOCK_ATTEMPT_MILLISECONDS = 100
# Most databases cannot index text of any length, so an id has at most this many characters.
LONGEST_KEY = 255
# SQLite shuts readers out from the moment that it spills a transaction to the file. Up to this many
# pages (128 MiB as a rule) stay in memory until the commit.
_SQLITE_PAGES_BEFORE_SPILLING = 32_768
# The 19th byte of a SQLite file is 2 if the database is in WAL mode.
_SQLITE_WAL_MARK = (18, b"\x02")
_POSTGRESQL_LOCK_ERRORS = ("55P03", "40P01")  # These are lock_not_available and deadlock_detected.
_MYSQL_LOCK_ERRORS = (1205, 1213)  # These are ER_LOCK_WAIT_TIMEOUT and ER_LOCK_DEADLOCK.
_MYSQL_ACCESS_DENIED = 1142  # This is ER_TABLEACCESS_DENIED_ERROR.

_SELECTING = frozenset({"select", "with", "values", "table"})


class TableBusyError(Exception):
    """Another writer holds the table."""


def sqlalchemy() -> Any:
    return require("sqlalchemy", "sql", "A database")


class Dialect:
    """This base class serves a database that wearcast knows nothing special about."""

    reading_words = _SELECTING | {"call", "declare", "exec", "execute", "from", "set", "show"}
    """A query must begin with one of these. Here some begin a procedure that returns a table."""
    has_primary_key = False
    """This says whether the key is also the primary key. Oracle refuses two indexes on a column."""

    def completed_address(self, address: Any) -> Any:
        """Return SQLAlchemy's URL with the driver and the settings that the user may leave out."""
        return address

    def configure(self, connection: Any) -> None:
        """Make a new connection give its values in the forms that wearcast reads."""

    def writes_elsewhere(self, query: str) -> bool:
        """Say whether the query writes in a way that a read-only transaction does not stop."""
        return False

    def begin_reading(self, connection: Any) -> None:
        """Make the database refuse every write on this connection."""

    def begin_writing(self, connection: Any) -> None:
        """Begin a transaction that waits only briefly for any lock."""

    def exclude_other_writers(self, connection: Any, table: str) -> None:
        """Keep other runs from the table, but not readers, until the transaction ends."""

    def is_lock_error(self, error: BaseException) -> bool:
        """Say whether the driver's error means only that the table was busy."""
        return False

    def text_type(self) -> Any:
        return sqlalchemy().Text()

    def key_type(self) -> Any:
        """Return the type of the column of ids, in which `B-01` and `b-01` differ."""
        return sqlalchemy().Text()

    def mark(self, table: Any, name: str, key: Any) -> None:
        """Give a table that is about to be made the unique index by which wearcast knows it."""
        sqlalchemy().Index(name, key, unique=True)

    def upgrade_key(self, connection: Any, table: str, key: Any) -> bool:
        """Mend the key of a table that an earlier release made, and say whether that was needed."""
        return False


class SQLite(Dialect):
    reading_words = _SELECTING
    has_primary_key = True

    def configure(self, connection: Any) -> None:
        """Read the file once, so that a fault of the file is not blamed on the query."""
        try:
            connection.connection.execute("PRAGMA schema_version")
        except sqlite3.OperationalError as error:
            if self.is_lock_error(error):
                return
            file = connection.engine.url.database
            if not _is_in_wal_mode(Path(file)):
                raise
            raise OSError(
                "it is in WAL mode, which needs a writable folder even for reading. If nothing is "
                "writing to it, write file: before its path and ?immutable=true&uri=true after"
            ) from None

    def begin_reading(self, connection: Any) -> None:
        connection.exec_driver_sql("PRAGMA query_only = 1")

    def begin_writing(self, connection: Any) -> None:
        connection.exec_driver_sql(f"PRAGMA busy_timeout = {LOCK_ATTEMPT_MILLISECONDS}")
        connection.exec_driver_sql(f"PRAGMA cache_spill = {_SQLITE_PAGES_BEFORE_SPILLING}")
        # This excludes other writers. Without it, the driver would commit a CREATE at once.
        connection.exec_driver_sql("BEGIN IMMEDIATE")

    def is_lock_error(self, error: BaseException) -> bool:
        return getattr(error, "sqlite_errorname", "").startswith("SQLITE_BUSY")


class PostgreSQL(Dialect):
    reading_words = _SELECTING
    has_primary_key = True  # A table that is replicated needs one before its rows can be deleted.

    def completed_address(self, address: Any) -> Any:
        if "+" not in address.drivername:
            require("psycopg", "sql", "PostgreSQL")
            address = address.set(drivername="postgresql+psycopg")
        if address.get_driver_name() != "psycopg" or "client_encoding" in address.query:
            return address
        # Without an encoding, the driver gives the text of a SQL_ASCII database as bytes.
        return address.update_query_dict({"client_encoding": "utf8"})

    def configure(self, connection: Any) -> None:
        if connection.dialect.driver == "psycopg":
            _keep_calendar_intervals_as_text(connection.connection.driver_connection)

    def begin_reading(self, connection: Any) -> None:
        # The rollback undoes each of these, so a pooler may pass the connection on.
        for statement in (
            "SET TRANSACTION READ ONLY",
            # This holds if a query ends the transaction with a COMMIT of its own.
            "SET default_transaction_read_only = on",
            # The driver reads dates and intervals only in these styles.
            "SET LOCAL DateStyle = ISO",
            "SET LOCAL IntervalStyle = postgres",
        ):
            connection.exec_driver_sql(statement)

    def begin_writing(self, connection: Any) -> None:
        connection.exec_driver_sql(f"SET LOCAL lock_timeout = {LOCK_ATTEMPT_MILLISECONDS}")

    def exclude_other_writers(self, connection: Any, table: str) -> None:
        """Without this lock, a DELETE would miss the rows that another run has just added."""
        connection.exec_driver_sql(f"LOCK TABLE {table} IN EXCLUSIVE MODE")

    def is_lock_error(self, error: BaseException) -> bool:
        code = getattr(error, "sqlstate", None) or getattr(error, "pgcode", None)
        return code in _POSTGRESQL_LOCK_ERRORS

    def upgrade_key(self, connection: Any, table: str, key: Any) -> bool:
        """Add a primary key only where replication needs it, since only the owner may do so."""
        needs_a_key = sqlalchemy().text(
            """SELECT 1 FROM pg_class AS class
            JOIN pg_namespace AS namespace ON namespace.oid = relnamespace
            JOIN pg_publication_tables ON schemaname = nspname AND tablename = relname
            WHERE class.oid = to_regclass(:name) AND class.relreplident = 'd' AND NOT EXISTS
                (SELECT 1 FROM pg_index WHERE indrelid = class.oid AND indisprimary)"""
        )
        if not connection.execute(needs_a_key, {"name": table.replace("%%", "%")}).first():
            return False
        connection.exec_driver_sql(f"ALTER TABLE {table} ADD PRIMARY KEY ({key.name})")
        return True


class MySQL(Dialect):
    """This dialect serves MariaDB and MySQL, which commit any CREATE, ALTER or TRUNCATE at once."""

    reading_words = _SELECTING  # A procedure could leave the read-only mode, so CALL is refused.
    has_primary_key = True

    def completed_address(self, address: Any) -> Any:
        if "+" in address.drivername:
            return address
        with suppress(ImportError):  # SQLAlchemy's default driver is kept where it is installed.
            address.get_dialect().import_dbapi()
            return address
        require("pymysql", "sql", "MariaDB or MySQL")
        return address.set(drivername=f"{address.drivername}+pymysql")

    def writes_elsewhere(self, query: str) -> bool:
        return bool(re.search(r"(?is)INTO\b.*(?:OUT|DUMP)FILE\b", query))

    def begin_reading(self, connection: Any) -> None:
        # A read-only transaction is not enough, since TRUNCATE commits it and goes on.
        connection.exec_driver_sql("SET SESSION TRANSACTION READ ONLY")

    def begin_writing(self, connection: Any) -> None:
        # These waits are in whole seconds. MariaDB takes 0 for none, and MySQL raises that to 1.
        # The strict mode makes an id that is too long an error, where it would be cut short.
        connection.exec_driver_sql(
            "SET SESSION lock_wait_timeout = 0, innodb_lock_wait_timeout = 1, "
            "sql_mode = CONCAT(@@sql_mode, ',STRICT_ALL_TABLES')"
        )

    def exclude_other_writers(self, connection: Any, table: str) -> None:
        """Take a named lock, which lasts until the connection closes. LOCK TABLES stops readers."""
        lock = sqlalchemy().text("SELECT GET_LOCK(SHA1(CONCAT_WS('.', DATABASE(), :table)), 0)")
        if not connection.execute(lock, {"table": table}).scalar():
            raise TableBusyError

    def is_lock_error(self, error: BaseException) -> bool:
        return bool(error.args) and error.args[0] in _MYSQL_LOCK_ERRORS

    def key_type(self) -> Any:
        return sqlalchemy().String(LONGEST_KEY, collation="utf8mb4_bin")

    def mark(self, table: Any, name: str, key: Any) -> None:
        """Make the index in the table's own CREATE, so that no failure leaves one without it."""
        table.append_constraint(sqlalchemy().UniqueConstraint(key, name=name))
        for dialect in ("mysql", "mariadb"):  # InnoDB is the engine that has transactions.
            table.dialect_kwargs.update({f"{dialect}_engine": "InnoDB"})
            table.dialect_kwargs.update({f"{dialect}_charset": "utf8mb4"})

    def upgrade_key(self, connection: Any, table: str, key: Any) -> bool:
        """Make the ids mind case. A writer who may not alter the table uses it as it is."""
        column = connection.exec_driver_sql(f"SHOW FULL COLUMNS FROM {table} LIKE '{key.name}'")
        if column.one().Collation.endswith("_bin"):
            return False
        definition = sqlalchemy().schema.CreateColumn(key).compile(connection)
        try:
            connection.exec_driver_sql(f"ALTER TABLE {table} MODIFY {definition}")
        except sqlalchemy().exc.DBAPIError as error:
            if error.orig.args[0] != _MYSQL_ACCESS_DENIED:
                raise
            return False
        return True


class SqlServer(Dialect):
    """SQL Server's VARCHAR holds only one code page, and its default collation ignores case."""

    def text_type(self) -> Any:
        return sqlalchemy().Unicode()

    def key_type(self) -> Any:
        return sqlalchemy().Unicode(LONGEST_KEY, collation="Latin1_General_100_BIN2")


class Oracle(Dialect):
    def key_type(self) -> Any:
        return sqlalchemy().String(LONGEST_KEY)


_DIALECTS: dict[str, type[Dialect]] = {
    "sqlite": SQLite,
    "postgres": PostgreSQL,
    "postgresql": PostgreSQL,
    "mariadb": MySQL,
    "mysql": MySQL,
    "mssql": SqlServer,
    "oracle": Oracle,
}


def dialect_of(url: str) -> Dialect:
    backend = url.partition("://")[0].partition("+")[0]
    return _DIALECTS.get(backend, Dialect)()


def _is_in_wal_mode(file: Path) -> bool:
    position, mark = _SQLITE_WAL_MARK
    with suppress(OSError), file.open("rb") as stream:
        return stream.read(position + 1)[position:] == mark
    return False


def _keep_calendar_intervals_as_text(driver_connection: Any) -> None:
    """Stop psycopg from taking a month for 30 days. The table's reader then explains the cell."""
    from psycopg.types.datetime import IntervalLoader

    class ExactIntervalLoader(IntervalLoader):
        def load(self, data: Any) -> Any:
            text = bytes(data).decode()
            return text if "mon" in text or "year" in text else super().load(data)

    driver_connection.adapters.register_loader("interval", ExactIntervalLoader)
