"""The rows of a query, a batch at a time, from a connection that cannot write.

Two guards keep a query from changing anything. A statement that does not begin as a query is
refused before it is sent, which protects any database from a plain TRUNCATE or DROP. And each
database that wearcast knows is put in its read-only mode, which also stops a write that is hidden
in a function or a WITH clause.
"""

import re
from collections.abc import Generator, Sequence

from wearcast.data.databases.connections import connected, explained
from wearcast.data.databases.dialects import Dialect, dialect_of
from wearcast.errors import InputError

# Rows are fetched this many at a time, so that a result of any size takes little memory.
_BATCH_ROWS = 10_000
# Spaces, brackets and comments may stand before a statement's first word. MariaDB runs what is in
# a comment that begins /*! or /*M!, so such a comment is not passed over.
_FIRST_WORD = re.compile(r"(?:[\s(;\ufeff]|(?:--|#)[^\n]*\n|/\*(?!M?!).*?\*/)*+(\w*)", re.DOTALL)
_REMEDY = "Correct the query."


def query_rows(url: str, query: str) -> Generator[Sequence[object]]:
    """Yield the names of the columns, and then the rows."""
    dialect = dialect_of(url)
    _check_only_reads(query, dialect)
    with connected(url) as connection, explained(url, "refused", _REMEDY, "query"):
        dialect.begin_reading(connection)
        # With no parameters, a % or a colon in the query means nothing to the driver.
        streaming = connection.execution_options(yield_per=_BATCH_ROWS, no_parameters=True)
        with streaming.exec_driver_sql(query.strip().rstrip(";")) as result:
            if not result.returns_rows:
                raise InputError(f"The query returns no table. {_REMEDY}", "query")
            yield list(result.keys())
            yield from result


def _check_only_reads(query: str, dialect: Dialect) -> None:
    first_word = _FIRST_WORD.match(query)
    if not (first_word and first_word[1].lower() in dialect.reading_words):
        raise InputError(
            "The query was not run, because it does not begin with SELECT or WITH and so might "
            f"change the database. {_REMEDY}",
            "query",
        )
    if dialect.writes_elsewhere(query):
        raise InputError(
            f"The query was not run, because it would write a file on the server. {_REMEDY}",
            "query",
        )
