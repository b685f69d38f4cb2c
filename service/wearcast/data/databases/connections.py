"""Connecting to a database, with no password in any message."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from wearcast.errors import InputError, WearcastError
from wearcast.extras import require
from wearcast.urls import shown, with_password_quoted, without_secrets

_DIALECT = re.compile(
    r"(?:sqlite|postgres(?:ql)?|mysql|mariadb|mssql|oracle|duckdb|snowflake|\w+\+\w+)://"
)
_EXCERPT = re.compile(r"\nLINE \d+:.*\n *\^")  # of the query, inside the cursor that streams it
_LONGEST_CAUSE = 400  # A driver may quote whole rows.


def is_database(place: str) -> bool:
    return bool(_DIALECT.match(place))


def sqlalchemy() -> Any:
    return require("sqlalchemy", "sql", "A database")


@contextmanager
def connected(url: str, field: str, remedy: str, may_create: bool = False) -> Iterator[Any]:
    """A connection that rolls back whatever it has not committed. `remedy` is for its errors."""
    library = sqlalchemy()
    with _explained(url, None, "cannot be reached", "Check the URL and your access to it."):
        address = library.make_url(with_password_quoted(url))
        if address.drivername in ("postgres", "postgresql"):
            require("psycopg", "sql", "PostgreSQL")
            address = address.set(drivername="postgresql+psycopg")
        file = address.get_backend_name() == "sqlite" and "uri" not in address.query
        if file and not (address.database and (may_create or Path(address.database).is_file())):
            raise FileNotFoundError("there is no such file; an absolute path has four slashes")
        engine = library.create_engine(address, poolclass=library.NullPool, hide_parameters=True)
        connection = engine.connect()
    with _explained(url, field, "refused", remedy, library.exc.SQLAlchemyError), connection:
        yield connection


@contextmanager
def _explained(
    url: str, field: str | None, what: str, remedy: str, caught: type[Exception] = Exception
) -> Iterator[None]:
    try:
        yield
    except WearcastError:
        raise
    except caught as error:
        if isinstance(error, ImportError):
            remedy = "Install that driver, or name another, as in mysql+pymysql://."
        said = without_secrets(str(getattr(error, "orig", None) or error), url)
        cause = " ".join(_EXCERPT.sub("", said).split())[:_LONGEST_CAUSE].rstrip(".")
        raise InputError(f"The database {shown(url)} {what}: {cause}. {remedy}", field) from None
