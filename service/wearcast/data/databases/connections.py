"""Connecting to a database, and turning its driver's errors into messages."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from wearcast.data.databases.dialects import dialect_of, sqlalchemy
from wearcast.errors import InputError, WearcastError
from wearcast.messages.urls import Url, masked, shown

_DATABASE_SCHEME = re.compile(
    r"(?:sqlite|postgres(?:ql)?|mysql|mariadb|mssql|oracle|duckdb|snowflake|\w+\+\w+)://"
)
# PostgreSQL quotes the faulty line, which shows the cursor that wearcast wraps around the query.
_QUOTED_LINE = re.compile(r"\nLINE \d+:.*\n *\^")
# A driver's message is cut to this many characters, since it may quote whole rows.
_LONGEST_CAUSE = 400


def is_database(place: str) -> bool:
    return bool(_DATABASE_SCHEME.match(place))


def file_of(url: str) -> Path | None:
    """Return the file of a SQLite database. A database on a server has none."""
    parsed = Url.parse(url)
    if not parsed.scheme.startswith("sqlite"):
        return None
    return Path(parsed.location.removeprefix("/").removeprefix("file:"))


def address_of(url: str) -> Any:
    """Return SQLAlchemy's form of a URL, with the user and the password that `Url` finds in it."""
    parsed = Url.parse(url)
    query = quote(parsed.query, safe="?&=%+;/")  # SQLAlchemy would end a password at an @ in here.
    address = sqlalchemy().make_url(f"{parsed.scheme}://{parsed.location}{query}")
    address = address.difference_update_query(["autocommit"])  # That would undo every transaction.
    credentials = {"username": parsed.user, "password": parsed.password}
    given = {name: unquote(value) for name, value in credentials.items() if value is not None}
    return dialect_of(url).completed_address(address.set(**given))


@contextmanager
def connected(url: str, may_create: bool = False) -> Iterator[Any]:
    """Yield a connection, which rolls back whatever has not been committed when it closes."""
    library = sqlalchemy()
    with ExitStack() as stack:
        with explained(url, "cannot be reached", "Check the URL and your access to it."):
            address = address_of(url)
            is_plain_file = address.get_backend_name() == "sqlite" and "uri" not in address.query
            path = None if address.database == ":memory:" else address.database
            if is_plain_file and not (path and (may_create or Path(path).is_file())):
                raise FileNotFoundError("there is no such file; an absolute path has four slashes")
            engine = library.create_engine(
                address, poolclass=library.NullPool, hide_parameters=True
            )
            connection = stack.enter_context(engine.connect())
            dialect_of(url).configure(connection)
        yield connection


@contextmanager
def explained(url: str, problem: str, remedy: str, field: str | None = None) -> Iterator[None]:
    """Turn whatever a driver raises into one message: the problem, its cause and the remedy."""
    try:
        yield
    except WearcastError:
        raise
    except Exception as error:  # Drivers also raise exceptions that SQLAlchemy does not wrap.
        if isinstance(error, ImportError):
            remedy = "Install that driver, or name another, as in mssql+pyodbc://."
        message = masked(str(driver_error(error)), [url])
        cause = " ".join(_QUOTED_LINE.sub("", message).split())[:_LONGEST_CAUSE].rstrip(".")
        raise InputError(f"The database {shown(url)} {problem}: {cause}. {remedy}", field) from None


def driver_error(error: Exception) -> BaseException:
    """Return the driver's own error, without the statement that SQLAlchemy adds to it."""
    return getattr(error, "orig", None) or error
